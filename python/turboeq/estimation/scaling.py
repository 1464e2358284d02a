"""Bringing a frame's samples to a power of about 1, which the estimator's priors assume."""

import math

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, scaled, single
from ..support.arrays import Array

_LOUDEST = single(1e4)  # times the typical amplitude; its square must survive in float32


@kernel
def divided(samples: Array, gain: float, length: int) -> Array:
    """Divided by `gain` and padded; a sample too loud to compute with is lost."""
    result = np.zeros(length, np.complex64)
    root = single(1 / math.sqrt(gain))  # in two steps, since 1 / gain may not fit
    for index in range(len(samples)):
        value = scaled(scaled(samples[index], root), root)
        is_usable = (abs(value.real) < _LOUDEST) & (abs(value.imag) < _LOUDEST)
        result[index] = complex(
            value.real if is_usable else ZERO, value.imag if is_usable else ZERO
        )
    return result
