"""Sparse filters whose taps change from one segment of time to the next.

Signals are whole segments long, and complex64; their powers are float32. Taps are
(segments, paths), or one row that serves for all time. What goes into a filter is (streams, time),
and 0 past its end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..kernels import fast_convolution
from ..kernels.jit import inline, kernel
from ..kernels.scalars import scaled, variable
from ..kernels.simd import LANES, filled, load, store, times_minus_j, total
from ..support.arrays import Array

SEGMENT = 16
"""Samples over which taps stand still: four vectors. At 2400 Bd and 5 Hz that errs by -30 dB."""


class Paths(NamedTuple):
    """For each tap: the stream that it takes, and its delay. Both rise, the stream more slowly."""

    streams: Array
    delays: Array


def one_stream(delays: Array) -> Paths:
    return Paths(np.zeros_like(delays), delays)


@kernel
def paths_of(columns: Array, channel_length: int) -> Paths:
    """From their numbers in the list of all: each delay of one stream, then those of the next."""
    paths = Paths(np.empty_like(columns), np.empty_like(columns))
    for index, column in enumerate(columns):
        paths.streams[index], paths.delays[index] = divmod(column, channel_length)
    return paths


def whole_segments(length: int) -> int:
    """`length`, rounded up to a multiple of `SEGMENT`."""
    return -(-length // SEGMENT) * SEGMENT


class _Piece(NamedTuple):
    """Segments that read from one row of floats, in which each path has its time 0 somewhere."""

    first: int
    end: int
    source: Array
    origins: Array


@kernel
def _pieces(floats: Array, width: int, paths: Paths, before: float) -> tuple[_Piece, ...]:
    """The middle of the signals as they lie, and their two ends in a copy that has margins."""
    reach, (streams, length) = 0, floats.shape
    for delay in paths.delays:
        reach = max(reach, abs(delay))
    edge, count = -(-reach // SEGMENT), length // (width * SEGMENT)
    margin, first, last = (
        edge * SEGMENT * width,
        min(edge, count),
        max(count - edge, min(edge, count)),
    )
    copy = np.empty((streams, length + 2 * margin), np.float32)
    for stream in range(streams):
        source, target = floats[stream], copy[stream, margin:]
        for index in range(margin):
            copy[stream, index], target[np.uintp(length + index)] = before, 0
        for index in range(min(2 * margin, length)):
            mirrored = np.uintp(length - 1 - index)
            target[index], target[mirrored] = source[index], source[mirrored]
    direct, copied = np.empty_like(paths.delays), np.empty_like(paths.delays)
    for index, delay in enumerate(paths.delays):
        direct[index] = paths.streams[index] * length - width * delay
        copied[index] = paths.streams[index] * copy.shape[1] + margin - width * delay
    ends, middle = copy.ravel(), _Piece(first, last, floats.ravel(), direct)
    return _Piece(variable(0), first, ends, copied), middle, _Piece(last, count, ends, copied)


@inline
def _multiply_add(sums: Any, values: Any, tap: complex) -> Any:
    return sums[0] + values * tap.real, sums[1] + values * tap.imag


@inline
def _segment(floats: Array, at: int) -> Any:
    first, second = load(floats, at), load(floats, at + LANES)
    return first, second, load(floats, at + 2 * LANES), load(floats, at + 3 * LANES)


@inline
def add(floats: Array, at: int, vector: Any) -> None:
    store(floats, at, load(floats, at) + vector)


@kernel
def convolve(taps: Array, paths: Paths, signals: Array) -> Array:
    """Σ taps[segment of t, a] × signals[streams[a], t - delays[a]]."""
    if len(taps) == 1 and fast_convolution.is_faster(paths.delays, len(signals)):
        return fast_convolution.convolve(taps[0], paths.streams, paths.delays, signals)
    result = np.empty(signals.shape[1], np.complex64)
    floats = result.view(np.float32)
    for begin, end, source, origins in _pieces(signals.view(np.float32), 2, paths, 0.0):
        for segment in range(begin, end):
            row, start = np.uintp(min(segment, len(taps) - 1)), 2 * SEGMENT * segment
            # The segment stays in registers, as products with the taps' real and imaginary parts.
            first = second = third = fourth = (filled(source, 0.0), filled(source, 0.0))
            for index in range(np.uintp(len(origins))):
                tap, (a, b, c, d) = taps[row, index], _segment(source, origins[index] + start)
                first, second = _multiply_add(first, a, tap), _multiply_add(second, b, tap)
                third, fourth = _multiply_add(third, c, tap), _multiply_add(fourth, d, tap)
            store(floats, start, first[0] - times_minus_j(first[1]))
            store(floats, start + LANES, second[0] - times_minus_j(second[1]))
            store(floats, start + 2 * LANES, third[0] - times_minus_j(third[1]))
            store(floats, start + 3 * LANES, fourth[0] - times_minus_j(fourth[1]))
    return result


@kernel
def convolve_powers(taps: Array, paths: Paths, powers: Array, before: float) -> Array:
    """As `convolve`, for real values, which are taken to be `before` ahead of their start."""
    result = np.empty(powers.shape[1], np.float32)
    for begin, end, source, origins in _pieces(powers, 1, paths, before):
        for segment in range(begin, end):
            row, start = np.uintp(min(segment, len(taps) - 1)), SEGMENT * segment
            first = second = filled(source, 0.0)
            for index in range(np.uintp(len(origins))):
                tap, at = taps[row, index], origins[index] + start
                first += load(source, at) * tap
                second += load(source, at + LANES) * tap
            store(result, start, first)
            store(result, start + LANES, second)
    return result


@kernel
def correlate(signals: Array, paths: Paths, other: Array, span: int) -> Array:
    """Σ conj(signals[streams[a], t - delays[a]]) × other[t] over each `span`: (spans, paths)."""
    if span == len(other) and fast_convolution.is_faster(paths.delays, len(signals)):
        return fast_convolution.correlate(signals, paths.streams, paths.delays, other)
    count, row = len(paths.delays), 0
    floats, sums = other.view(np.float32), np.zeros(2 * LANES * count, np.float32)
    result = np.empty((len(other) // span, count), np.complex64)
    for begin, end, source, origins in _pieces(signals.view(np.float32), 2, paths, 0.0):
        for segment in range(begin, end):
            a, b, c, d = _segment(floats, 2 * SEGMENT * segment)
            ja, jb, jc, jd = times_minus_j(a), times_minus_j(b), times_minus_j(c), times_minus_j(d)
            for index in range(count):
                e, f, g, h = _segment(source, origins[index] + 2 * SEGMENT * segment)
                add(sums, 2 * LANES * index, e * a + f * b + g * c + h * d)
                add(sums, 2 * LANES * index + LANES, e * ja + f * jb + g * jc + h * jd)
            if (segment + 1) * SEGMENT == (row + 1) * span:
                for index in range(count):
                    at = 2 * LANES * index
                    result[row, index] = complex(
                        total(load(sums, at)), total(load(sums, at + LANES))
                    )
                sums.fill(0)
                row += 1
    return result


@kernel
def correlate_every_delay(
    signals: Array, powers: Array, other: Array, other_powers: Array, width: int
) -> tuple[Array, Array]:
    """As `correlate` by segments, at each stream's first `width` delays; and so for the powers.

    A whole segment of a signal counts toward the segment in which most of its echo lies, so that a
    silent one costs nothing. `width` is whole vectors, and the others are longer by as much.
    """
    (streams, length), floats = signals.shape, other.view(np.float32)
    shape = length // SEGMENT, streams * width
    products, power_products = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
    result = products.view(np.float32)
    for stream in range(streams):
        for start in range(0, length, SEGMENT):
            own = stream * length + start
            is_silent = total(load(powers, own) + load(powers, own + LANES)) == 0
            for delay in range(0, 0 if is_silent else width, LANES):
                first = second = (filled(floats, 0.0), filled(floats, 0.0))
                power = filled(floats, 0.0)
                for time in range(start, start + SEGMENT):
                    symbol, late = signals[stream, np.uintp(time)], time + delay
                    first = _multiply_add(first, load(floats, 2 * late), symbol)
                    second = _multiply_add(second, load(floats, 2 * late + LANES), symbol)
                    power += load(other_powers, late) * powers[stream, np.uintp(time)]
                row = min((start + delay + SEGMENT // 2) // SEGMENT, shape[0] - 1)
                at = row * shape[1] + stream * width + delay
                add(power_products, at, power)
                add(result, 2 * at, first[0] + times_minus_j(first[1]))
                add(result, 2 * at + LANES, second[0] + times_minus_j(second[1]))
    return products, power_products


@kernel
def weighted(signal: Array, weights: Array) -> Array:
    """A complex signal times real weights."""
    result = np.empty_like(signal)
    for index in range(len(signal)):
        result[index] = scaled(signal[index], weights[index])
    return result
