"""Single-precision steps for kernels, written so that LLVM can vectorize the loop around them."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..support.arrays import LLR_LIMIT, Array
from .jit import inline

single = cast(Callable[[Any], float], np.float32)
"""Rounds to single precision. In a kernel, a plain float would widen everything it touches."""

variable = cast(Callable[[int], int], np.intp)
"""A kernel that is given a literal number is compiled again for it; not so for this."""

ZERO, HALF, ONE, TWO = single(0), single(0.5), single(1), single(2)

_LN2_HIGH, _LN2_LOW = single(0.693359375), single(-2.12194440e-4)
_LOG2_E = single(1.4426950409)
_EXP_RANGE = single(85)
_EXP_SERIES = tuple(single(1 / n) for n in (720, 120, 24, 6, 2, 1, 1))
_SQRT_HALF_BITS = 0x3F3504F3
_LOG_SERIES = tuple(single(2 / n) for n in (9, 7, 5, 3, 1))


@inline
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def scaled(value: complex, factor: float) -> complex:
    """Multiply a complex number by a real one, in two products instead of four."""
    return complex(value.real * factor, value.imag * factor)


@inline
def real_part(value: complex) -> float:
    """Return a finite number's real part. Reading only every other float stops vector code."""
    return value.real + ZERO * value.imag


@inline
def saturated(llr: float) -> float:
    return min(max(llr, single(-LLR_LIMIT)), single(LLR_LIMIT))


@inline
def mean(values: Array) -> float:
    total = ZERO
    for index in range(len(values)):
        total += values[index]
    return total / single(len(values))


@inline
def exp(value: float) -> float:
    """Return e ** value to about six digits, with value clipped to ±85. Loops over it vectorize."""
    value = min(max(value, -_EXP_RANGE), _EXP_RANGE)
    twos = np.floor(value * _LOG2_E + HALF)
    rest = value - twos * _LN2_HIGH - twos * _LN2_LOW
    a, b, c, d, e, f, g = _EXP_SERIES
    series = (((((a * rest + b) * rest + c) * rest + d) * rest + e) * rest + f) * rest + g
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@inline
def log(value: float) -> float:
    """Return the logarithm of a positive, normal number, to about seven digits."""
    bits = np.float32(value).view(np.int32)
    twos = np.int32(bits - _SQRT_HALF_BITS) >> 23
    rest = single(np.int32(bits - (twos << 23)).view(np.float32))  # within a factor √2 of 1
    ratio = (rest - ONE) / (rest + ONE)
    square, (a, b, c, d, e) = ratio * ratio, _LOG_SERIES
    series = (((a * square + b) * square + c) * square + d) * square + e
    return single(np.int32(twos)) * (_LN2_HIGH + _LN2_LOW) + ratio * series
