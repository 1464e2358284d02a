"""Each tap in each segment as the samples show it, as if the other taps were right."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, single, squared, variable
from ..kernels.simd import LANES, filled, load, total
from ..support.arrays import Array
from .residual import Evidence, Residual, Taps
from .taps import add, correlate_every_delay

_HINT_COST = 2.5  # nats that one tap's scatter must bring before it counts
_HINT_THRESHOLD = 4.0  # nats in all; less would spend a moving fit on more static frames


class Observation(NamedTuple):
    """A column for each delay of each stream, whose delays are padded to whole vectors.

    A tap's precision is taken to be `in_time[segment] * by_delay[column]`. That lets all the taps
    share one basis in time.
    """

    weighted_taps: Array  # the observed taps times their precisions, (segments seen, columns)
    exact_precisions: Array  # likewise
    in_time: Array
    by_delay: Array
    known_symbols: float  # soft ones count in part
    channel_length: int
    width: int  # the columns of a stream


@kernel
def observe(
    symbols: Evidence, taps: Taps, residual: Residual, channel_length: int, is_fitted: bool
) -> Observation:
    """Look at every delay, in `taps` or not. `is_fitted` says that they came from these symbols."""
    (streams, length), width = symbols.means.shape, -(-channel_length // LANES) * LANES
    weights, pulls = np.zeros(length + width, np.float32), np.zeros(length + width, np.complex64)
    for index in range(length):
        weight = residual.weights[index]
        weights[index] = weight / (ONE + residual.misestimation[index] * weight)
        # A fit has already shrunk the residual of the samples that it saw.
        pulls[index] = scaled(residual.values[index], weight if is_fitted else weights[index])

    # A residual above the expected would pass for movement at every speed.
    scatter = expected = known = single(1e-20)
    for stream in range(streams):
        for index in range(length):
            scatter += symbols.energies[stream, index] * squared(pulls[index])
            expected += symbols.energies[stream, index] * weights[index]
            known += symbols.energies[stream, index]
    trust = min(expected / scatter, ONE)
    for index in range(length):
        pulls[index], weights[index] = scaled(pulls[index], trust), weights[index] * trust

    observed, exact = correlate_every_delay(symbols.means, symbols.energies, pulls, weights, width)
    in_time, by_delay = _factors(exact)
    for segment in range(len(observed)):
        row = min(segment, len(taps.values) - 1)
        for index in range(taps.values.shape[1] if in_time[segment] else 0):
            column = np.uintp(taps.paths.streams[index] * width + taps.paths.delays[index])
            precision = in_time[segment] * by_delay[column]
            observed[segment, column] += scaled(taps.values[row, index], precision)
    return Observation(observed, exact, in_time, by_delay, known / streams, channel_length, width)


@kernel
def _factors(precisions: Array) -> tuple[Array, Array]:
    """`Observation.in_time` and `Observation.by_delay`."""
    (segments, columns), whole = precisions.shape, single(1e-20)
    in_time, by_delay = np.empty(segments, np.float32), np.zeros(columns, np.float32)
    for segment in range(segments):
        sums = squares = filled(precisions, 0.0)
        for column in range(0, columns, LANES):
            own = load(precisions, segment * columns + column)
            sums, squares = sums + own, squares + own * own
            add(by_delay, column, own)
        # Weighted by itself: where the symbols run out, it is that of the taps that still see some.
        in_time[segment] = total(squares) / total(sums) if total(sums) > 1e-20 else ZERO
        whole += in_time[segment]
    for column in range(columns):
        by_delay[column] /= whole
    return in_time, by_delay


@kernel
def pooled(seen: Observation, parts: int) -> Observation:
    """With the segments summed into so many parts of the frame."""
    segments, columns = seen.weighted_taps.shape
    sums, exact = np.zeros((parts, columns), np.complex64), np.zeros((parts, columns), np.float32)
    in_time = np.zeros(parts, np.float32)
    source, target = seen.weighted_taps.view(np.float32), sums.view(np.float32)
    for segment in range(segments):
        part = segment * parts // segments
        in_time[part] += seen.in_time[segment]
        for column in range(0, columns if seen.in_time[segment] else 0, LANES):
            at, to = segment * columns + column, part * columns + column
            add(exact, to, load(seen.exact_precisions, at))
            add(target, 2 * to, load(source, 2 * at))
            add(target, 2 * to + LANES, load(source, 2 * at + LANES))
    _, _, _, by_delay, known, channel_length, width = seen
    return Observation(sums, exact, in_time, by_delay, known, channel_length, width)


@kernel
def hints_at_movement(seen: Observation) -> bool:
    """Whether taps differ between parts of the frame: a cheap test that spares static channels."""
    parts = variable(2)
    while 3 * parts <= len(seen.in_time) // 3:
        parts *= 3
    seen = pooled(seen, parts)
    whole = pooled(seen, variable(1))
    while parts >= 2:
        if _evidence_of_scatter(seen, whole) > _HINT_THRESHOLD:
            return True
        parts //= 3
        seen = pooled(seen, max(parts, 1))
    return False


@kernel
def _evidence_of_scatter(seen: Observation, whole: Observation) -> float:
    parts, columns = seen.weighted_taps.shape
    scatters, freedom = np.zeros(columns, np.float32), -1
    for part in range(parts):
        share = seen.in_time[part] / whole.in_time[0]
        if share > 0:
            freedom += 1
            for column in range(columns):
                miss = seen.weighted_taps[part, column] - scaled(
                    whole.weighted_taps[0, column], share
                )
                # A far delay sees a probe in another part than the strong taps do.
                precision = seen.in_time[part] * seen.by_delay[column]
                precision = max(precision, seen.exact_precisions[part, column])
                scatters[column] += squared(miss) / (precision + single(1e-30))

    evidence = 0.0
    for scatter in scatters:
        if scatter > freedom > 0:
            ratio = scatter / freedom
            evidence += max(freedom * (ratio - 1 - math.log(ratio)) - _HINT_COST, 0.0)
    return evidence
