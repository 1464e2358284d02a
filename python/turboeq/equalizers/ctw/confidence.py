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
from ...support.arrays import Array

# Up to this correlation of pulses, or this cut in the variance, the LLRs are true as they stand.
_HARMLESS_LIKENESS, _HARMLESS_GAIN = 0.65, 1.4
_EXPONENT_SLOPE, _MAX_EXPONENT = 2.6, 0.5  # how fast the factor falls beyond them
_LEAST, _WHEN_MOVING = 0.55, 0.85  # its floor, and a further factor for moving taps


@kernel
def confidence(first_variances: Array, variances: Array, taps: Array, is_moving: bool) -> float:
    """A factor up to 1, from the error variances of the first iteration and of the last."""
    first = last = ZERO
    for index in range(len(variances)):
        first += ONE / first_variances[index]
        last += ONE / variances[index]
    gain = last / first
    exponent = min(max(_EXPONENT_SLOPE * (_likeness(taps) - _HARMLESS_LIKENESS), 0), _MAX_EXPONENT)
    factor = min(max((gain / _HARMLESS_GAIN) ** -exponent, _LEAST), 1.0)
    return float(factor * (_WHEN_MOVING if is_moving else 1))


@kernel
def _likeness(taps: Array) -> float:
    """The largest correlation between the received pulses of two symbols."""
    products = np.zeros(taps.shape[1], np.complex128)
    for branch in range(len(taps)):
        for delay in range(taps.shape[1]):
            tap = np.complex128(taps[branch, delay])
            for lag in range(delay + 1 if tap else 0):
                products[lag] += tap * taps[branch, delay - lag].conjugate()
    largest = 0.0
    for lag in range(1, len(products)):  # After a loop over a slice, numba 0.56 frees `products`.
        largest = max(largest, squared(products[lag]))
    return math.sqrt(largest) / (products[0].real + 1e-300)
