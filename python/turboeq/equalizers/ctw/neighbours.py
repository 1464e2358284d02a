"""Which neighbours of a symbol interfere with it most, once the Wiener filter has run."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, single, squared
from ...support.arrays import Complex3D, Complex4D, Float1D, Float2D, Index2D

CONTEXT = 8
"""A context has so many positions: the symbol itself, then its neighbours."""

EXACT_NEIGHBOURS = 4
"""The first so many are followed symbol by symbol in the passes of EP, at a cubic cost."""


class Neighbours(NamedTuple):
    """These are the positions in the context of a symbol, itself first. They may lie in any stream.

    Attributes:
        streams: This is the stream of each position, for a symbol of each stream.
        lags: This is its time from the symbol, likewise.
        coverage: The exact neighbours account for this fraction of the interference.
        assumed: The filter took each position to have this variance: (intervals, positions).
        isi_gains: This fraction of each neighbour's variance passes: (intervals, neighbours).
        covariances: This is B among the positions: (intervals, positions, positions).
    """

    streams: Index2D
    lags: Index2D
    coverage: float
    assumed: Float2D
    isi_gains: Float2D
    covariances: Complex3D


def strongest_neighbours(responses: Complex4D, assumed: Float1D) -> Neighbours:
    """Find them from B: `responses[r, i, j, k]` links stream i at t + k to stream j at t."""
    streams, lags, coverage = _strongest(responses)
    return Neighbours(streams, lags, coverage, *_couplings(responses, assumed, streams, lags))


@kernel
def _strongest(responses: Complex4D) -> tuple[Index2D, Index2D, float]:
    times, streams, _, size = responses.shape
    others, lags = np.empty((streams, CONTEXT), np.intp), np.empty((streams, CONTEXT), np.intp)
    covered = everything = single(1e-30)
    for stream in range(streams):
        strengths = np.zeros((streams, size), np.float32)
        for time in range(times):
            scale = ONE / (squared(responses[time, stream, stream, 0]) + single(1e-30))
            for other in range(streams):
                for lag in range(size):
                    strengths[other, lag] += squared(responses[time, other, stream, lag]) * scale
        strengths[stream, 0], ranked = ZERO, np.empty(CONTEXT, np.float32)
        for rank in range(CONTEXT):
            others[stream, rank], lags[stream, rank], ranked[rank] = stream, 0, -ONE
        for other in range(streams):
            for lag in range(size):  # an insertion sort, behind the symbol itself
                strength, rank = strengths[other, lag], CONTEXT
                everything += strength
                while rank > 1 and strength > ranked[np.uintp(rank - 1)]:
                    if rank < CONTEXT:
                        others[stream, rank] = others[stream, rank - 1]
                        lags[stream, rank], ranked[rank] = lags[stream, rank - 1], ranked[rank - 1]
                    rank -= 1
                if rank < CONTEXT:
                    others[stream, rank], ranked[rank] = other, strength
                    lags[stream, rank] = (lag + size // 2) % size - size // 2
        for rank in range(1, EXACT_NEIGHBOURS + 1):
            covered += ranked[rank]
    return others, lags, covered / everything


@kernel
def _couplings(
    responses: Complex4D, assumed: Float1D, others: Index2D, lags: Index2D
) -> tuple[Float2D, Float2D, Complex3D]:
    times, size = len(responses), responses.shape[3]
    covariances = np.empty((len(assumed), CONTEXT, CONTEXT), np.complex64)
    variances = np.empty((len(assumed), CONTEXT), np.float32)
    isi_gains = np.empty((len(assumed), CONTEXT - 1), np.float32)
    for interval in range(len(assumed)):
        stream, time = interval // times, interval % times
        for i in range(CONTEXT):
            variances[interval, i] = assumed[others[stream, i] * times + time]
            for j in range(CONTEXT):
                lag = np.uintp((lags[stream, i] - lags[stream, j]) & (size - 1))
                coupling = responses[time, others[stream, i], others[stream, j], lag]
                covariances[interval, i, j] = coupling
        own = squared(covariances[interval, 0, 0]) + single(1e-30)
        for i in range(1, CONTEXT):
            isi_gains[interval, i - 1] = squared(covariances[interval, i, 0]) / own
    return variances, isi_gains, covariances
