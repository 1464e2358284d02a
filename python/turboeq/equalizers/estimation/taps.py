"""Sparse filters whose taps change from one segment of time to the next.

Signals are complex64. Taps are (segments, delays); one row of taps serves for all time.
"""

from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.jit import inline, kernel
from ...support.simd import LANES, filled, load, store, times_minus_j, total

SEGMENT = 16
"""Samples over which taps stand still: four vectors. At 2400 Bd and 5 Hz that errs by -30 dB."""


def whole_segments(length: int) -> int:
    """`length`, rounded up to a multiple of `SEGMENT`."""
    return -(-length // SEGMENT) * SEGMENT


def convolve(taps: Array, delays: Array, signal: Array, before: float = 0.0) -> Array:
    """Σ taps[segment of t, a] × signal[t - delays[a]], for a signal of whole segments.

    The signal is taken to be `before` ahead of its start, and 0 past its end.
    """
    return _convolve(_complex(taps), delays, _complex(signal), before)


def correlate(signal: Array, delays: Array, other: Array, by_segment: bool) -> Array:
    """Σ conj(signal[t - delays[a]]) × other[t], over each segment or all: (segments, delays)."""
    return _correlate(_complex(signal), delays, _complex(other), SEGMENT if by_segment else 0)


def _complex(values: Array) -> Array:
    return np.ascontiguousarray(values, np.complex64)


@inline
def _with_margins(signal: Array, delays: Array, before: float) -> tuple[Array, int]:
    """The signal as floats, extended as far as the delays reach, and where it starts."""
    reach = 0
    for delay in delays:
        reach = max(reach, abs(delay))
    extended = np.empty(len(signal) + 2 * reach, np.complex64)
    extended[:reach] = before
    extended[reach + len(signal) :] = 0
    floats, source = extended.view(np.float32), signal.view(np.float32)
    for at in range(0, len(source), LANES):
        store(floats, 2 * reach + at, load(source, at))
    return floats, 2 * reach


@inline
def _multiply_add(sums: Any, values: Any, tap: complex) -> Any:
    return sums[0] + values * tap.real, sums[1] + values * tap.imag


@kernel
def _convolve(taps: Array, delays: Array, signal: Array, before: float) -> Array:
    source, origin = _with_margins(signal, delays, before)
    result = np.empty(len(signal), np.complex64)
    floats = result.view(np.float32)
    for segment in range(len(signal) // SEGMENT):
        row, start = min(segment, len(taps) - 1), 2 * SEGMENT * segment
        # The segment stays in registers, as products with the taps' real and imaginary parts.
        first = second = third = fourth = (filled(source, 0.0), filled(source, 0.0))
        for index in range(len(delays)):
            tap, at = taps[row, index], origin + start - 2 * delays[index]
            first = _multiply_add(first, load(source, at), tap)
            second = _multiply_add(second, load(source, at + LANES), tap)
            third = _multiply_add(third, load(source, at + 2 * LANES), tap)
            fourth = _multiply_add(fourth, load(source, at + 3 * LANES), tap)
        store(floats, start, first[0] - times_minus_j(first[1]))
        store(floats, start + LANES, second[0] - times_minus_j(second[1]))
        store(floats, start + 2 * LANES, third[0] - times_minus_j(third[1]))
        store(floats, start + 3 * LANES, fourth[0] - times_minus_j(fourth[1]))
    return result


@kernel
def _correlate(signal: Array, delays: Array, other: Array, span: int) -> Array:
    source, origin = _with_margins(signal, delays, 0.0)
    span = span or len(other)
    floats = other.view(np.float32)
    result = np.empty((len(other) // span, len(delays)), np.complex64)
    for row in range(len(result)):
        for index in range(len(delays)):
            shift = origin - 2 * delays[index]
            real = imaginary = filled(source, 0.0)
            for at in range(2 * span * row, 2 * span * (row + 1), 2 * LANES):
                early, late = load(source, shift + at), load(source, shift + at + LANES)
                this, following = load(floats, at), load(floats, at + LANES)
                real += early * this + late * following
                imaginary += early * times_minus_j(this) + late * times_minus_j(following)
            result[row, index] = complex(total(real), total(imaginary))
    return result
