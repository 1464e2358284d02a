"""Estimates of the symbols from the Wiener filter's output, and from each symbol's context.

A context is the variances of the neighbours that interfere with a symbol most. The filter assumes
one variance for all symbols. If a few neighbours deviate from it by Δ, the matrix inversion lemma
makes the better filter a short one, c, on its output: (I + Δ B) c = e₀. So a context costs the same
on any length of channel.
"""

from typing import NamedTuple

import numpy as np

from ...estimation.taps import SEGMENT, Paths, convolve_powers
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, scaled, single
from ...support.arrays import (
    Array,
    Complex1D,
    Complex2D,
    Complex3D,
    Float1D,
    Float2D,
    Float3D,
    Index1D,
    Index2D,
)
from ...waveforms.placement import extract, select, spread
from .neighbours import CONTEXT, EXACT_NEIGHBOURS
from .wiener import Estimates, Filtered, WienerFilter

_BATCH = 192  # symbols solved side by side, as vector code


class _Positions(NamedTuple):
    """This holds the neighbours' streams and lags, and where the data and its intervals lie."""

    streams: Index2D
    lags: Index2D
    interval: int
    first: int
    end: int


def wiener_estimates(wiener: WienerFilter, filtered: Filtered) -> Estimates:
    """Return x̄ + u / B[t, t], with error variances that follow the contexts."""
    feedback, near = filtered.feedback, filtered.neighbours
    priors = spread(wiener.placement, feedback.variances, wiener.length)
    isi_gains = near.isi_gains.reshape(wiener.streams, -1, CONTEXT - 1)
    if isi_gains.shape[1] > 1:
        isi_gains = isi_gains.repeat(wiener.interval // SEGMENT, axis=1)
    interference = [
        convolve_powers(gains, Paths(streams[1:], -lags[1:]), priors)
        for gains, streams, lags in zip(isi_gains, near.streams, near.lags)  # noqa: B905
    ]
    rows = interference[0][None] if wiener.streams == 1 else np.array(interference)
    corrections, variances = (
        extract(wiener.placement, filtered.output),
        select(wiener.placement, rows),
    )
    floors = _error_floors(filtered.gains, near.assumed, near.isi_gains)
    _unbias(corrections, variances, wiener.levels.bounds, filtered.gains, floors)
    return wiener.estimates(feedback.means, corrections, variances)


def exact_estimates(wiener: WienerFilter, filtered: Filtered) -> Estimates:
    """Give each symbol its own Wiener filter over its strongest neighbours.

    That is the limit of an ever deeper tree.
    """
    placement, feedback, near = wiener.placement, filtered.feedback, filtered.neighbours
    priors, runs = spread(placement, feedback.variances, wiener.length), placement.runs
    data = runs.item(0, 0), runs.item(-1, 0) + runs.item(-1, 2)
    positions = _Positions(near.streams, near.lags, wiener.interval, *data)
    corrections, variances = _eliminate(
        filtered.output, covariances_of(wiener, filtered), priors, near.assumed, positions
    )
    return wiener.estimates(
        feedback.means, extract(placement, corrections), select(placement, variances)
    )


def covariances_of(wiener: WienerFilter, filtered: Filtered) -> Array:
    """Return B among the positions of a context, in the type of the filter's output."""
    covariances = filtered.neighbours.covariances
    return covariances.real.copy() if wiener.is_real else covariances


@kernel
def _error_floors(gains: Float1D, assumed: Float2D, isi_gains: Float2D) -> Float1D:
    """Return each interval's error variance without the part that the neighbours account for.

    The whole of it is 1 / B[t, t] - v on average (Tüchler, Singer and Koetter, 2002).
    """
    floors = np.empty(len(gains), np.float32)
    for interval in range(len(gains)):
        floors[interval] = max(ONE / gains[interval] - assumed[interval, 0], single(1e-6))
        for index in range(1, CONTEXT):
            floors[interval] -= isi_gains[interval, index - 1] * assumed[interval, index]
    return floors


@kernel
def _unbias(
    corrections: Complex1D, variances: Float1D, bounds: Index1D, gains: Float1D, floors: Float1D
) -> None:
    for interval in range(len(gains)):
        scale, floor = ONE / gains[interval], floors[interval]
        for index in range(np.uintp(bounds[interval]), np.uintp(bounds[interval + 1])):
            corrections[index] = scaled(corrections[index], scale)
            variances[index] += floor


@kernel
def _eliminate(
    output: Float2D | Complex2D,
    covariances: Float3D | Complex3D,
    priors: Float2D,
    assumed: Float2D,
    positions: _Positions,
) -> tuple[Float2D | Complex2D, Float2D]:
    """Take in one neighbour's deviation after another, until the symbol itself is left.

    By Sherman and Morrison's formula, a deviation δ of the neighbour p changes the output to
    u - g B[:, p] u[p] and its covariance to B - g B[:, p] B[p, :], where g = δ / (1 + δ B[p, p]).
    """
    streams, lags, interval_length, first, last = positions
    size, times, length = EXACT_NEIGHBOURS + 1, len(assumed) // len(output), output.shape[1]
    corrections, variances = (
        np.empty(output.shape, output.dtype),
        np.empty(priors.shape, np.float32),
    )
    gram = np.empty((size, size, _BATCH), output.dtype)
    values, trust = np.empty((size, _BATCH), output.dtype), np.empty((size, _BATCH), np.float32)
    for interval in range(len(assumed)):
        stream, time = interval // times, interval % times
        end = min((time + 1) * interval_length, last)
        for start in range(max(time * interval_length, first), end, _BATCH):
            lanes = np.uintp(min(_BATCH, end - start))
            for i in range(size):
                other, at = np.uintp(streams[stream, i]), start + lags[stream, i]
                if at < 0 or at + _BATCH > length:  # Beyond the frame there is nothing.
                    for lane in range(lanes):
                        values[i, lane], trust[i, lane] = 0, 0
                inside = max(min(length - at, np.intp(lanes)), 0)
                for lane in range(np.uintp(max(-at, 0)), np.uintp(inside)):
                    values[i, lane] = output[other, np.uintp(at) + lane]
                    trust[i, lane] = priors[other, np.uintp(at) + lane]
                for j in range(i + 1):
                    covariance = covariances[interval, j, i]
                    for lane in range(lanes):
                        gram[j, i, lane] = covariance

            for pivot in range(size - 1, 0, -1):
                # This is the interval's own assumption, even for a neighbour that lies in the next.
                usual = assumed[interval, pivot]
                for lane in range(lanes):
                    change = trust[pivot, lane] - usual
                    remaining = max(ONE + change * gram[pivot, pivot, lane].real, single(1e-4))
                    trust[pivot, lane] = change / remaining
                for i in range(pivot):
                    for lane in range(lanes):
                        values[i, lane] -= (
                            trust[pivot, lane] * gram[i, pivot, lane] * values[pivot, lane]
                        )
                    for j in range(i, pivot):
                        for lane in range(lanes):
                            coupling = gram[i, pivot, lane] * gram[j, pivot, lane].conjugate()
                            gram[i, j, lane] -= trust[pivot, lane] * coupling

            for lane in range(lanes):
                scale = ONE / max(gram[0, 0, lane].real, single(1e-9))
                corrections[stream, np.uintp(start) + lane] = values[0, lane] * scale
                variances[stream, np.uintp(start) + lane] = scale - assumed[interval, 0]
    return corrections, variances
