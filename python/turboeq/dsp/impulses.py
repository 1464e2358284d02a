"""Impulses: samples so much larger than the others that one of them would drown a whole burst.

`limit` and `blank` work in place, on whatever exceeds the ceiling that they are given.
"""

import math

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, squared
from ..support.arrays import Samples
from .levels import LARGEST_AMPLITUDE, amplitude_quantile, inverse_of

_IMPULSE = 30  # times the amplitude of an ordinary sample; less would cut into a strong burst


def impulse_ceiling(samples: Samples, ordinary_quantile: float) -> float:
    """Return the amplitude above which a sample is an impulse, given which quantile is ordinary."""
    return _IMPULSE * amplitude_quantile(samples, ordinary_quantile) or math.inf


@kernel
def limit(samples: Samples, ceiling: float) -> None:
    """Attenuate every sample whose amplitude exceeds the ceiling to that amplitude."""
    row, inverse = samples.reshape(samples.size), inverse_of(ceiling)
    for index in range(len(row)):
        excess = max(squared(scaled(row[index], inverse)), ONE)
        # A power that overflows would make its root NaN, so such a sample is dropped.
        gain = ONE / np.sqrt(min(excess, LARGEST_AMPLITUDE))
        row[index] = scaled(row[index], gain if excess < LARGEST_AMPLITUDE else ZERO)


@kernel
def blank(samples: Samples, ceiling: float) -> None:
    """Set every sample whose amplitude exceeds the ceiling to 0, which marks it as lost."""
    row, inverse, impulses = samples.reshape(samples.size), inverse_of(ceiling), 0
    for index in range(len(row)):  # as vector code, which the loop below cannot be
        impulses += squared(scaled(row[index], inverse)) > ONE
    for index in range(len(row) if impulses else 0):
        if squared(scaled(row[index], inverse)) > ONE:
            row[index] = 0
