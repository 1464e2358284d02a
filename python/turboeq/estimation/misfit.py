"""Signs that a branch's taps are out of date, in the residual that the data leaves."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, single, squared
from ..support.arrays import Complex1D, Float1D
from .branch import Branch
from .residual import Residual
from .taps import SEGMENT

DRIFT_PARTS = 4
"""The phase is compared in so many parts of the frame. More would show slow turns less clearly."""

_WRONG_SIGNAL = single(6)  # about the most that wrong taps can leave; more is an impulse
_RUN = 2 * SEGMENT  # samples summed before their scatter is measured, since neighbours are alike


class Misfit(NamedTuple):
    """All of these are means over the data.

    Attributes:
        excess: This is the residual's power over the expected.
        unexplained: This is its power less the expected, where the samples have a power of 1.
        drift: This is the squared turn of the phase in each part of the frame, over its variance.
        impulses: This is their power over that of the noise.
        gain: The soft symbols would have to be scaled by this to fit best.
    """

    excess: float
    unexplained: float
    drift: float
    impulses: float
    gain: float


def misfit_of(branch: Branch, residual: Residual, first_data: int) -> Misfit:
    samples, values = branch.samples[first_data:], residual.values[first_data:]
    interference, impulses = residual.interference[first_data:], residual.impulses[first_data:]
    return Misfit(*_measure(samples, values, interference, impulses, branch.noise))


@kernel
def _measure(
    samples: Complex1D, values: Complex1D, interference: Float1D, impulses: Float1D, noise: float
) -> tuple[float, float, float, float, float]:
    runs, drift = len(values) // _RUN, 0.0
    excess = unexplained = impulsive = shortfall = energy = single(1e-20)
    for part in range(DRIFT_PARTS):
        turns, scatter = 0.0, 1e-20
        for run in range(part * runs // DRIFT_PARTS, (part + 1) * runs // DRIFT_PARTS):
            turn = ZERO
            for index in range(np.uintp(run * _RUN), np.uintp((run + 1) * _RUN)):
                value, expected = values[index], single(noise) + interference[index]
                output, weight = samples[index] - value, ONE / (expected + impulses[index])
                turn += (output.real * value.imag - output.imag * value.real) * weight
                shortfall += (output.real * value.real + output.imag * value.imag) * weight
                energy += squared(output) * weight
                excess += squared(value) * weight
                unexplained += min(squared(value), _WRONG_SIGNAL) - expected
                impulsive += impulses[index]
            turns, scatter = turns + turn, scatter + turn * turn
        drift += turns * turns / scatter / DRIFT_PARTS
    count = max(runs * _RUN, 1)
    gain = 1.0 + shortfall / energy
    return excess / count, unexplained / count, drift, impulsive / count / noise, gain
