"""Bringing samples of any level into the range of single precision."""

import numpy as np

from ...kernels.jit import inline, kernel
from ...kernels.scalars import single
from ...support.arrays import Array, Samples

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
