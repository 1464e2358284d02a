"""Bringing samples of any level into the range of single precision."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.ranks import ranked
from ..kernels.scalars import single, squared
from ..support.arrays import Array, Samples

_SMALLEST_PEAK = 1e-36
_ALL_BUT_SIGN = 0x7FFFFFFF


@kernel
def largest_part(samples: Array) -> float:
    """The largest size of any real or imaginary part in a row of finite samples."""
    # Sizes are in the order of their bits, and the maximum of integers becomes vector code.
    bits, largest = samples.view(np.int32), np.int32(0)
    for index in range(len(bits)):
        largest = max(largest, np.int32(bits[index] & _ALL_BUT_SIGN))
    return single(np.int32(largest).view(np.float32))


@inline
def normalizing_gain(samples: Array) -> float:
    """What makes the powers of contiguous samples fit single precision, at any level."""
    return single(1 / max(largest_part(samples.reshape(samples.size)), _SMALLEST_PEAK))


@kernel
def normalized(samples: Samples) -> Samples:
    row, gain = samples.reshape(samples.size), normalizing_gain(samples)
    result = np.empty(samples.shape, np.complex64)
    parts, scaled = row.view(np.float32), result.reshape(samples.size).view(np.float32)
    for index in range(len(parts)):
        scaled[index] = parts[index] * gain
    return result


@kernel
def typical_amplitude(samples: Samples) -> float:
    """About the RMS, but not moved by a few huge samples or by lost ones; never 0."""
    stride = 1 + samples.shape[1] // 128
    powers, count = np.empty(len(samples) * 128), 0
    for branch in range(len(samples)):
        for index in range(0, samples.shape[1], stride):
            powers[count] = squared(samples[branch, index] * 1.0)  # in double, for any level
            count += powers[count] > 0
    return min(math.sqrt(ranked(powers[:count], count * 7 // 10)), 1e38) if count else 1.0
