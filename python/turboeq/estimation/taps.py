"""Sparse filters whose taps change from one segment of time to the next.

Signals are whole segments long, and complex64; their powers are float32. Taps are
(segments, delays), or one row that serves for all time. Signals are 0 past their end.
"""

from typing import Any

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import scaled
from ..kernels.simd import LANES, filled, load, store, times_minus_j, total
from ..support.arrays import Array

SEGMENT = 16
"""Samples over which taps stand still: four vectors. At 2400 Bd and 5 Hz that errs by -30 dB."""


def whole_segments(length: int) -> int:
    """`length`, rounded up to a multiple of `SEGMENT`."""
    return -(-length // SEGMENT) * SEGMENT


@kernel
def _with_margins(floats: Array, margin: int, before: float) -> Array:
    extended = np.empty(len(floats) + 2 * margin, np.float32)
    extended[:margin] = before
    extended[margin + len(floats) :] = 0
    for index in range(len(floats)):
        extended[np.uintp(margin + index)] = floats[index]
    return extended


@inline
def _reach(delays: Array) -> int:
    """In whole vectors, so that a copy which starts there is aligned."""
    reach = 0
    for delay in delays:
        reach = max(reach, abs(delay))
    return -(-reach // LANES) * LANES


@inline
def _multiply_add(sums: Any, values: Any, tap: complex) -> Any:
    return sums[0] + values * tap.real, sums[1] + values * tap.imag


@kernel
def convolve(taps: Array, delays: Array, signal: Array) -> Array:
    """Σ taps[segment of t, a] × signal[t - delays[a]]."""
    origin = 2 * _reach(delays)
    source = _with_margins(signal.view(np.float32), origin, 0.0)
    result = np.empty(len(signal), np.complex64)
    floats = result.view(np.float32)
    for segment in range(len(signal) // SEGMENT):
        row, start = np.uintp(min(segment, len(taps) - 1)), 2 * SEGMENT * segment
        # The segment stays in registers, as products with the taps' real and imaginary parts.
        first = second = third = fourth = (filled(source, 0.0), filled(source, 0.0))
        for index in range(np.uintp(len(delays))):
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
def convolve_powers(taps: Array, delays: Array, powers: Array, before: float) -> Array:
    """As `convolve`, for real values, which are taken to be `before` ahead of their start."""
    origin = _reach(delays)
    source = _with_margins(powers, origin, before)
    result = np.empty_like(powers)
    for segment in range(len(powers) // SEGMENT):
        row, start = np.uintp(min(segment, len(taps) - 1)), SEGMENT * segment
        first = second = filled(source, 0.0)
        for index in range(np.uintp(len(delays))):
            tap, at = taps[row, index], origin + start - delays[index]
            first += load(source, at) * tap
            second += load(source, at + LANES) * tap
        store(result, start, first)
        store(result, start + LANES, second)
    return result


@kernel
def correlate(signal: Array, delays: Array, other: Array, span: int) -> Array:
    """Σ conj(signal[t - delays[a]]) × other[t] over each `span` of time: (spans, delays)."""
    origin = 2 * _reach(delays)
    source = _with_margins(signal.view(np.float32), origin, 0.0)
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


@kernel
def correlate_powers(powers: Array, delays: Array, other: Array) -> Array:
    """As `correlate`, for real values, over each segment."""
    origin = _reach(delays)
    source = _with_margins(powers, origin, 0.0)
    result = np.empty((len(other) // SEGMENT, len(delays)), np.float32)
    for row in range(len(result)):
        first, second = load(other, row * SEGMENT), load(other, row * SEGMENT + LANES)
        for index in range(len(delays)):
            at = origin + row * SEGMENT - delays[index]
            result[row, index] = total(load(source, at) * first + load(source, at + LANES) * second)
    return result


@kernel
def weighted(signal: Array, weights: Array) -> Array:
    """A complex signal times real weights."""
    result = np.empty_like(signal)
    for index in range(len(signal)):
        result[index] = scaled(signal[index], weights[index])
    return result
