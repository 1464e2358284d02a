"""Each tap in each segment as the samples show it, as if the other taps were right."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..kernels.simd import LANES, filled, load, padded, store, total
from ..support.arrays import Complex1D, Complex2D, Float1D, Float2D, Index1D
from .branch import Taps
from .evidence import Evidence
from .residual import Residual
from .taps import correlate_every_delay

WITNESS_COST = 3.0
"""A tap must bring so many nats to count toward movement, or the empty delays would decide."""


class Observation(NamedTuple):
    """Each delay of each stream has a column. A stream's delays are padded to whole vectors.

    A tap's precision is taken to be `in_time[segment] * by_delay[column]`. That lets all the taps
    share one basis in time.

    Attributes:
        weighted_taps: These are the observed taps times their precisions: (segments, columns).
        exact_precisions: These are the precisions without that approximation.
        known_symbols: This counts the symbols that were known; soft ones count in part.
        width: A stream has so many columns.
    """

    weighted_taps: Complex2D
    exact_precisions: Float2D
    in_time: Float1D
    by_delay: Float1D
    known_symbols: float
    channel_length: int
    width: int


def observe(evidence: Evidence, taps: Taps, residual: Residual, channel_length: int) -> Observation:
    """Look at every delay, whether `taps` has it or not."""
    width = padded(channel_length)
    pulls, weights = _pulls(
        residual.values, residual.weights, residual.misestimation, residual.is_fitted, width
    )
    known = _moderate(pulls, weights, evidence.energies)
    observed, exact = correlate_every_delay(
        evidence.means, evidence.energies, pulls, weights, width
    )
    in_time, by_delay = _factors(exact)
    _add_taps(
        observed, taps.values, taps.paths.streams * width + taps.paths.delays, in_time, by_delay
    )
    return Observation(observed, exact, in_time, by_delay, known, channel_length, width)


def evidence_of_movement(seen: Observation) -> float:
    """Return the nats by which taps differ between parts of the frame, in a cheap test.

    The frame is cut into 2, 6, 18... parts, and the division with the most evidence counts.
    """
    parts = 2
    while 3 * parts <= len(seen.in_time) // 3:
        parts *= 3
    sums = pooled(seen.weighted_taps, seen.exact_precisions, seen.in_time, parts)
    return _scatter(*sums, seen.by_delay)


@kernel
def _pulls(
    values: Complex1D, weights: Float1D, misestimation: Float1D, is_fitted: bool, margin: int
) -> tuple[Complex1D, Float1D]:
    """Weight the residual with the taps' errors counted too, and pad it and the weights."""
    count = len(values)
    pulls, result = np.zeros(count + margin, np.complex64), np.zeros(count + margin, np.float32)
    for index in range(count):
        weight = weights[index]
        result[index] = weight / (ONE + misestimation[index] * weight)
        # A fit has already shrunk the residual of the samples that it saw.
        pulls[index] = scaled(values[index], weight if is_fitted else result[index])
    return pulls, result


@kernel
def _moderate(pulls: Complex1D, weights: Float1D, energies: Float2D) -> float:
    """Scale both down if the residual is above the expected, which would pass for movement.

    It returns the number of known symbols in a stream.
    """
    scatter = expected = known = single(1e-20)
    for stream in range(len(energies)):
        for index in range(energies.shape[1]):
            scatter += energies[stream, index] * squared(pulls[index])
            expected += energies[stream, index] * weights[index]
            known += energies[stream, index]
    trust = expected / scatter
    for index in range(energies.shape[1] if trust < ONE else 0):
        pulls[index], weights[index] = scaled(pulls[index], trust), weights[index] * trust
    return known / len(energies)


@kernel
def _factors(precisions: Float2D) -> tuple[Float1D, Float1D]:
    """Return `Observation.in_time` and `Observation.by_delay`."""
    (segments, columns), whole = precisions.shape, single(1e-20)
    in_time, by_delay = np.empty(segments, np.float32), np.zeros(columns, np.float32)
    for segment in range(segments):
        sums = squares = filled(precisions, 0.0)
        for column in range(0, columns, LANES):
            own = load(precisions, segment * columns + column)
            sums, squares = sums + own, squares + own * own
            store(by_delay, column, load(by_delay, column) + own)
        # Weighted by itself: where the symbols run out, it is that of the taps that still see some.
        in_time[segment] = total(squares) / total(sums) if total(sums) > 1e-20 else ZERO
        whole += in_time[segment]
    for column in range(columns):
        by_delay[column] /= whole
    return in_time, by_delay


@kernel
def _add_taps(
    observed: Complex2D, taps: Complex2D, columns: Index1D, in_time: Float1D, by_delay: Float1D
) -> None:
    """Add the taps that made the residual to the corrections that it shows."""
    for segment in range(len(observed)):
        row = min(segment, len(taps) - 1)
        for index in range(len(columns) if in_time[segment] else 0):
            column = np.uintp(columns[index])
            observed[segment, column] += scaled(
                taps[row, index], in_time[segment] * by_delay[column]
            )


@kernel
def pooled(
    weighted_taps: Complex2D, precisions: Float2D, in_time: Float1D, parts: int
) -> tuple[Complex2D, Float2D, Float1D]:
    """Sum the segments of these arrays of an `Observation` into so many parts of the frame."""
    segments, columns = weighted_taps.shape
    taps, exact = np.zeros((parts, columns), np.complex64), np.zeros((parts, columns), np.float32)
    totals = np.zeros(parts, np.float32)
    source, target = weighted_taps.view(np.float32), taps.view(np.float32)
    for segment in range(segments):
        part = segment * parts // segments
        totals[part] += in_time[segment]
        for column in range(0, columns if in_time[segment] else 0, LANES):
            at, to = segment * columns + column, part * columns + column
            store(exact, to, load(exact, to) + load(precisions, at))
            for half in range(0, 2 * LANES, LANES):
                store(
                    target, 2 * to + half, load(target, 2 * to + half) + load(source, 2 * at + half)
                )
    return taps, exact, totals


@kernel
def _scatter(taps: Complex2D, exact: Float2D, in_time: Float1D, by_delay: Float1D) -> float:
    """Test the parts that `pooled` gave, and then every three of them together, in place."""
    (parts, columns), whole, best = taps.shape, single(1e-30), 0.0
    sums = np.zeros(columns, np.complex64)
    for part in range(parts):
        whole += in_time[part]
        for column in range(columns):
            sums[column] += taps[part, column]
    while parts >= 2:
        scatters, freedom, evidence = np.zeros(columns, np.float32), -1, 0.0
        for part in range(parts):
            fraction = in_time[part] / whole
            freedom += fraction > 0
            for column in range(columns if fraction > 0 else 0):
                miss = taps[part, column] - scaled(sums[column], fraction)
                # A far delay sees a probe in another part than the strong taps do.
                precision = max(in_time[part] * by_delay[column], exact[part, column])
                scatters[column] += squared(miss) / (precision + single(1e-30))
        for column in range(columns):
            if scatters[column] > freedom > 0:
                ratio = scatters[column] / freedom
                evidence += max(freedom * (ratio - 1 - math.log(ratio)) - WITNESS_COST, 0.0)
        best, parts = max(best, evidence), parts // 3
        for part in range(parts):
            a, b, c = 3 * part, 3 * part + 1, 3 * part + 2
            in_time[part] = in_time[a] + in_time[b] + in_time[c]
            for column in range(columns):
                taps[part, column] = taps[a, column] + taps[b, column] + taps[c, column]
                exact[part, column] = exact[a, column] + exact[b, column] + exact[c, column]
    return best
