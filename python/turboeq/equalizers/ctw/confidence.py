"""How far the final LLRs of `ctw` can be believed.

Cancelling a symbol's neighbours brings back a little of what they learned from it, so a wrong
pair can confirm each other. The LLRs then overstate: more so as neighbours' pulses are alike, and
as the iterations have cut the error variance. The errors of moving taps last for many symbols,
which does the same. The constants are fits to simulated error counts; docs/results.md checks them.
"""

import math

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, squared
from ...support.arrays import Complex3D, Float1D

# Up to this correlation of pulses, or this cut in the variance, the LLRs are true as they stand.
_HARMLESS_LIKENESS, _HARMLESS_GAIN = 0.65, 1.4
_EXPONENT_SLOPE, _MAX_EXPONENT = 2.6, 0.5  # how fast the factor falls beyond them
_LEAST, _WHEN_MOVING = 0.55, 0.85  # its floor, and a further factor for moving taps


def confidence(
    first_variances: Float1D, variances: Float1D, taps: Complex3D, is_moving: bool
) -> float:
    """Return a factor up to 1, from the error variances of the first iteration and of the last."""
    factor, gain = 1.0, _total_precision(variances) / _total_precision(first_variances)
    if gain > _HARMLESS_GAIN:
        exponent = min(
            max(_EXPONENT_SLOPE * (_likeness(taps) - _HARMLESS_LIKENESS), 0), _MAX_EXPONENT
        )
        factor = max((gain / _HARMLESS_GAIN) ** -exponent, _LEAST)
    return factor * (_WHEN_MOVING if is_moving else 1)


@kernel
def _total_precision(variances: Float1D) -> float:
    total = ZERO
    for index in range(len(variances)):
        total += ONE / variances[index]
    return total


@kernel
def _likeness(taps: Complex3D) -> float:
    """Return the largest correlation between the received pulses of two symbols."""
    branches, streams, length = taps.shape
    products = np.zeros((streams, streams, length), np.complex128)
    for branch in range(branches):
        for stream in range(streams):
            for delay in range(length):
                tap = np.complex128(taps[branch, stream, delay])
                for other in range(streams if tap else 0):
                    for lag in range(delay + 1):
                        earlier = taps[branch, other, delay - lag]
                        products[stream, other, lag] += tap * earlier.conjugate()
    largest = 0.0
    for stream in range(streams):
        for other in range(streams):
            energies = products[stream, stream, 0].real * products[other, other, 0].real + 1e-300
            for lag in range(stream == other, length):
                largest = max(largest, squared(products[stream, other, lag]) / energies)
    return math.sqrt(largest)
