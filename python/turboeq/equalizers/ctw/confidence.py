"""How far the final LLRs of `ctw` can be believed.

Cancelling a symbol's neighbours brings back a little of what they learned from it, so a wrong
pair can confirm each other. The LLRs then overstate. Of the precision that the iterations have
added, a fraction is discounted: a power of the correlation between neighbours' pulses. The errors
of moving taps last for many symbols, which overstates too, and costs a constant factor.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import squared
from ...support.arrays import Complex3D, Float1D

# benchmarks/fit_confidence.py fits both to simulated bit errors.
_CORRELATION_EXPONENT = 5.1
_WHEN_MOVING = 0.78


class Conditions(NamedTuple):
    """These are the facts about a frame that its confidence depends on.

    Attributes:
        correlation: This is the largest between the received pulses of two symbols.
        added: The iterations after the first added this fraction of the estimates' precision.
    """

    correlation: float
    added: float
    is_moving: bool

    @classmethod
    def of(
        cls, first_variances: Float1D, variances: Float1D, taps: Complex3D, is_moving: bool
    ) -> "Conditions":
        first, last = float((1 / first_variances).sum()), float((1 / variances).sum())
        if not last > first:  # The correlation is then of no account, and takes time.
            return cls(0.0, 0.0, is_moving)
        return cls(_largest_correlation(taps), 1 - first / last, is_moving)

    def factor(self, exponent: float, when_moving: float) -> float:
        """Return the confidence by the law with these two numbers."""
        return (1 - self.correlation**exponent * self.added) * when_moving**self.is_moving


def confidence(
    first_variances: Float1D, variances: Float1D, taps: Complex3D, is_moving: bool
) -> float:
    """Return a factor up to 1, from the error variances of the first iteration and of the last."""
    conditions = Conditions.of(first_variances, variances, taps, is_moving)
    return conditions.factor(_CORRELATION_EXPONENT, _WHEN_MOVING)


@kernel
def _largest_correlation(taps: Complex3D) -> float:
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
