"""Which neighbours of a symbol interfere with it most, once the root has filtered it."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, single, squared
from ...kernels.simd import LANES
from ...support.arrays import Array

CONTEXT = LANES
"""Positions in a context: the symbol itself, then its neighbours."""

EXACT_NEIGHBOURS = 4
"""The first so many are followed symbol by symbol in the passes of EP, at a cubic cost."""


class Neighbours(NamedTuple):
    """The positions in the context of a symbol, itself first. They may lie in other streams."""

    streams: Array  # (streams, positions)
    lags: Array  # likewise
    assumed: Array  # the variance that the root took each to have, (stretches, positions)
    isi_gains: Array  # the share of each one's variance that passes, (stretches, neighbours)
    coverage: float  # the exact neighbours' share of all the interference that passes it


@kernel
def strongest_neighbours(responses: Array, assumed: Array) -> tuple[Neighbours, Array]:
    """With the covariance B of the root's output over them: (stretches, positions, positions).

    `responses[r, i, j, k]` is B between stream i at the time t + k and stream j at t, for the
    r-th stretch of time.
    """
    times, streams, _, size = responses.shape
    others, lags = np.empty((streams, CONTEXT), np.intp), np.empty((streams, CONTEXT), np.intp)
    covered = everything = single(1e-30)
    for stream in range(streams):
        strengths = _strengths(responses, stream)
        others[stream, 0], lags[stream, 0], strengths[stream * size] = stream, 0, 0
        for strength in strengths:
            everything += strength
        for index, place in enumerate(_strongest(strengths)):
            others[stream, index + 1] = place // size
            lags[stream, index + 1] = (place + size // 2) % size - size // 2
            covered += strengths[place] if index < EXACT_NEIGHBOURS else ZERO

    covariances = np.empty((len(assumed), CONTEXT, CONTEXT), responses.dtype)
    variances = np.empty((len(assumed), CONTEXT), np.float32)
    isi_gains = np.empty((len(assumed), CONTEXT - 1), np.float32)
    for stretch in range(len(assumed)):
        stream, time = divmod(stretch, times)
        for i in range(CONTEXT):
            variances[stretch, i] = assumed[others[stream, i] * times + time]
            for j in range(CONTEXT):
                lag = np.uintp((lags[stream, i] - lags[stream, j]) & (size - 1))
                covariances[stretch, i, j] = responses[
                    time, others[stream, i], others[stream, j], lag
                ]
        own = squared(covariances[stretch, 0, 0]) + single(1e-30)
        for i in range(1, CONTEXT):
            isi_gains[stretch, i - 1] = squared(covariances[stretch, i, 0]) / own
    coverage = np.float64(covered / everything)  # as Python hands it back, or all compiles twice
    return Neighbours(others, lags, variances, isi_gains, coverage), covariances  # type: ignore[arg-type]


@kernel
def _strengths(responses: Array, stream: int) -> Array:
    """With which each lag of each stream reaches this stream's output."""
    times, streams, _, size = responses.shape
    strengths = np.zeros(streams * size, np.float32)
    for time in range(times):
        scale = ONE / (squared(responses[time, stream, stream, 0]) + single(1e-30))
        for other in range(streams):
            own = strengths[other * size :]
            for lag in range(size):
                own[lag] += squared(responses[time, other, stream, lag]) * scale
    return strengths


@kernel
def _strongest(strengths: Array) -> Array:
    """The places of as many as a context holds, strongest first."""
    places, ranked = np.zeros(CONTEXT, np.intp), np.full(CONTEXT, -ONE)
    for place in range(len(strengths)):
        rank = CONTEXT - 1
        while rank and strengths[place] > ranked[np.uintp(rank - 1)]:
            places[rank], ranked[rank] = places[rank - 1], ranked[rank - 1]
            rank -= 1
            places[rank], ranked[rank] = place, strengths[place]
    return places[:-1]
