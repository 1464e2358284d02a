"""The level of samples, measured so that it works anywhere in the range of single precision."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import single, squared
from ..support.arrays import Complex1D, Double1D, Samples

LARGEST_AMPLITUDE = single(1e36)
"""A sample or a gain up to this size leaves a filter's sums room in single precision."""

LEAST_NOISE = 1e-5
"""Single precision cannot show less noise than this fraction of the received power."""

_ALL_BUT_SIGN = 0x7FFFFFFF


@inline
def power_quantile(powers: Double1D, fraction: float) -> float:
    """Return the power that this fraction of the powers stay under, to six digits.

    Powers are in the order of their bits, which are found one by one by counting. That becomes
    vector code, and takes a fifth of the time of a selection that branches.
    """
    keys, rank, found = np.empty(len(powers), np.int32), int(fraction * len(powers)), 0
    bits = powers.view(np.int64)
    for index in range(len(keys)):
        keys[index] = bits[index] >> 32
    for bit in range(30, -1, -1):
        trial, under = np.int32(found | 1 << bit), np.int32(0)
        for index in range(len(keys)):
            under = np.int32(under + (keys[index] < trial))
        found |= int(under <= rank) << bit
    return float(np.int64(found << 32).view(np.float64))


@kernel
def amplitude_quantile(samples: Samples, fraction: float) -> float:
    """Return the amplitude that this fraction of the samples stay under, or 0 if all are lost.

    Lost samples do not count. It looks at no more than 128 samples of each row, evenly spaced.
    """
    stride = 1 + samples.shape[1] // 128
    powers, count = np.empty(len(samples) * 128), 0
    for branch in range(len(samples)):
        for index in range(0, samples.shape[1], stride):
            powers[count] = squared(samples[branch, index] * 1.0)  # in double, for any level
            count += powers[count] > 0
    return min(math.sqrt(power_quantile(powers[:count], fraction)), 1e38) if count else 0.0


def typical_amplitude(samples: Samples) -> float:
    """Return about the RMS, unmoved by a few huge samples or by lost ones. It is never 0."""
    return amplitude_quantile(samples, 0.7) or 1.0


@inline
def largest_part(samples: Complex1D) -> float:
    """Return the largest size of any real or imaginary part in a row of finite samples."""
    # Sizes are in the order of their bits, and the maximum of integers becomes vector code.
    bits, largest = samples.view(np.int32), np.int32(0)
    for index in range(len(bits)):
        largest = max(largest, np.int32(bits[index] & _ALL_BUT_SIGN))
    return single(np.int32(largest).view(np.float32))


@inline
def inverse_of(amplitude: float) -> float:
    """Return one over an amplitude in single precision. It is finite even for 0."""
    return single(min(1 / amplitude, LARGEST_AMPLITUDE))


@kernel
def normalized(samples: Samples) -> Samples:
    """Return the samples scaled to a largest part of 1, so that their powers cannot overflow."""
    row, result = samples.reshape(samples.size), np.empty(samples.shape, np.complex64)
    parts, scaled = row.view(np.float32), result.reshape(samples.size).view(np.float32)
    gain = inverse_of(largest_part(row))
    for index in range(len(parts)):
        scaled[index] = parts[index] * gain
    return result
