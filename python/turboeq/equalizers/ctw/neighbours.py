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
    offsets: Array  # of the positions in a context; the first is 0
    isi_gains: Array  # the share of each one's variance that passes, (stretches, neighbours)
    coverage: float  # the exact neighbours' share of all the interference that passes it


@kernel
def strongest_neighbours(responses: Array) -> Neighbours:
    """From the root's response to one symbol, (stretches, lags), which is as strong either way."""
    strengths, everything = np.zeros(responses.shape[1] // 2, np.float32), single(1e-30)
    for stretch in range(len(responses)):
        scale = ONE / (squared(responses[stretch, 0]) + single(1e-30))
        for lag in range(1, np.uintp(len(strengths))):
            strength = squared(responses[stretch, np.uintp(lag)]) * scale
            strengths[np.uintp(lag)] += strength
            everything += strength

    offsets, covered = np.zeros(CONTEXT, np.intp), ZERO
    for index in range(1, CONTEXT, 2):
        lag = _strongest(strengths)
        offsets[index] = -lag
        if index + 1 < CONTEXT:
            offsets[index + 1] = lag
        covered += strengths[lag] if index < EXACT_NEIGHBOURS else ZERO
        strengths[lag] = -1

    isi_gains = np.empty((len(responses), CONTEXT - 1), np.float32)
    for stretch in range(len(responses)):
        own = squared(responses[stretch, 0]) + single(1e-30)
        for index in range(1, CONTEXT):
            isi_gains[stretch, index - 1] = squared(responses[stretch, offsets[index]]) / own
    return Neighbours(offsets, isi_gains, float(covered / everything))


@kernel
def _strongest(strengths: Array) -> int:
    """Among the lags from 1 on."""
    best, most = 1, strengths[1]
    for lag in range(2, len(strengths)):
        if strengths[lag] > most:
            best, most = lag, strengths[lag]
    return best
