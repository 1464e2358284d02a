"""Sparse filters whose taps change from one segment of time to the next.

Signals are whole segments long, and complex64; their powers are float32. Taps are
(segments, paths), or one row that serves for all time. What goes into a filter is (streams, time),
and 0 past its end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..dsp.transforms import padded_spectra, signals_of
from ..kernels.fourier import power_of_two
from ..kernels.jit import inline, kernel
from ..kernels.scalars import scaled
from ..kernels.simd import LANES, filled, load, store, times_minus_j, total
from ..support.arrays import Complex1D, Complex2D, Float1D, Float2D, Index1D

SEGMENT = 16
"""Taps stand still for so many samples: four vectors. At 2400 Bd and 5 Hz that errs by -30 dB."""

TAPS_A_TRANSFORM = 64
"""Applying so many taps one by one costs as much as an FFT of the signal."""


class Paths(NamedTuple):
    """Each tap takes one stream at one delay. Both rise from tap to tap, the stream more slowly."""

    streams: Index1D
    delays: Index1D


def one_stream(delays: Index1D) -> Paths:
    return Paths(np.zeros(len(delays), np.intp), delays)


def paths_of(columns: Index1D, delays_a_stream: int) -> Paths:
    """Return the paths with these numbers, counting all the delays of one stream after another."""
    return Paths(*np.divmod(columns, delays_a_stream))


def whole_segments(length: int) -> int:
    """Round a length up to a multiple of `SEGMENT`."""
    return -(-length // SEGMENT) * SEGMENT


def convolve(taps: Complex2D, paths: Paths, signals: Complex2D) -> Complex1D:
    """Return Σ taps[segment of t, a] × signals[streams[a], t - delays[a]], over the paths a."""
    if len(taps) > 1 or not (size := _transform_size(paths, signals)):
        return _convolve(taps, paths.streams, paths.delays, signals)
    responses = np.zeros((len(signals), size), np.complex64)
    responses[paths] = taps[0]
    spectra = padded_spectra(responses, size) * padded_spectra(signals, size)
    return signals_of(spectra.sum(axis=0, keepdims=True))[0, : signals.shape[1]]


def convolve_powers(taps: Float2D, paths: Paths, powers: Float2D, before: float = 0.0) -> Float1D:
    """Convolve real values likewise. They are taken to be `before` ahead of their start."""
    return _convolve_powers(taps, paths.streams, paths.delays, powers, before)


def correlate(signals: Complex2D, paths: Paths, other: Complex1D, span: int) -> Complex2D:
    """Sum conj(signals[streams[a], t - delays[a]]) × other[t] over each `span`: (spans, paths)."""
    if span < len(other) or not (size := _transform_size(paths, signals)):
        return _correlate(signals, paths.streams, paths.delays, other, span)
    spectra = padded_spectra(signals, size).conj() * padded_spectra(other[None], size)
    return signals_of(spectra)[paths][None]


def _transform_size(paths: Paths, signals: Complex2D) -> int:
    """Return the size of the FFT that applies these static taps, or 0 if it would be slower."""
    if len(paths.delays) <= TAPS_A_TRANSFORM * (len(signals) + 1):
        return 0
    return power_of_two(signals.shape[1] + int(abs(paths.delays).max()))


@inline
def _with_margins(
    rows: Float2D, width: int, streams: Index1D, delays: Index1D, before: float
) -> tuple[Float1D, Index1D]:
    """Copy the rows between margins, and find where each path has its time 0 in the copy."""
    margin, length = 0, rows.shape[1]
    for index in range(len(delays)):
        margin = max(margin, width * abs(delays[index]))
    copy = np.empty(len(rows) * (length + 2 * margin), np.float32)
    for stream in range(len(rows)):
        start = np.uintp(stream * (length + 2 * margin))
        first, end = start + np.uintp(margin), start + np.uintp(margin + length)
        for at in range(np.uintp(margin)):
            copy[start + at], copy[end + at] = before, 0
        for at in range(np.uintp(length)):
            copy[first + at] = rows[stream, at]
    origins = np.empty(len(delays), np.intp)
    for index in range(len(delays)):
        origins[index] = streams[index] * (length + 2 * margin) + margin - width * delays[index]
    return copy, origins


@inline
def _multiply_add(sums: Any, values: Any, tap: complex) -> Any:
    return sums[0] + values * tap.real, sums[1] + values * tap.imag


@inline
def _segment(floats: Float1D, at: int) -> Any:
    first, second = load(floats, at), load(floats, at + LANES)
    return first, second, load(floats, at + 2 * LANES), load(floats, at + 3 * LANES)


@kernel
def _convolve(taps: Complex2D, streams: Index1D, delays: Index1D, signals: Complex2D) -> Complex1D:
    source, origins = _with_margins(signals.view(np.float32), 2, streams, delays, 0.0)
    result = np.empty(signals.shape[1], np.complex64)
    floats = result.view(np.float32)
    for segment in range(len(result) // SEGMENT):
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
def _convolve_powers(
    taps: Float2D, streams: Index1D, delays: Index1D, powers: Float2D, before: float
) -> Float1D:
    source, origins = _with_margins(powers, 1, streams, delays, before)
    result = np.empty(powers.shape[1], np.float32)
    for segment in range(len(result) // SEGMENT):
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
def _correlate(
    signals: Complex2D, streams: Index1D, delays: Index1D, other: Complex1D, span: int
) -> Complex2D:
    source, origins = _with_margins(signals.view(np.float32), 2, streams, delays, 0.0)
    floats, sums = other.view(np.float32), np.empty(2 * LANES * len(delays), np.float32)
    result = np.empty((len(other) // span, len(delays)), np.complex64)
    for row in range(len(result)):
        for at in range(len(sums)):
            sums[at] = 0
        for start in range(2 * row * span, 2 * (row + 1) * span, 2 * SEGMENT):
            a, b, c, d = _segment(floats, start)
            ja, jb, jc, jd = times_minus_j(a), times_minus_j(b), times_minus_j(c), times_minus_j(d)
            for index in range(len(delays)):
                (e, f, g, h), at = _segment(source, origins[index] + start), 2 * LANES * index
                store(sums, at, load(sums, at) + (e * a + f * b + g * c + h * d))
                at += LANES
                store(sums, at, load(sums, at) + (e * ja + f * jb + g * jc + h * jd))
        for index in range(len(delays)):
            at = 2 * LANES * index
            result[row, index] = complex(total(load(sums, at)), total(load(sums, at + LANES)))
    return result


@kernel
def correlate_every_delay(
    signals: Complex2D, powers: Float2D, other: Complex1D, other_powers: Float1D, width: int
) -> tuple[Complex2D, Float2D]:
    """Correlate by segments at each stream's first `width` delays: the signals, and their powers.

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
                store(power_products, at, load(power_products, at) + power)
                store(result, 2 * at, load(result, 2 * at) + first[0] + times_minus_j(first[1]))
                at = 2 * at + LANES
                store(result, at, load(result, at) + second[0] + times_minus_j(second[1]))
    return products, power_products


@kernel
def weighted(signal: Complex1D, weights: Float1D) -> Complex1D:
    """Multiply a signal by real weights, as far as the weights reach."""
    result = np.empty(len(weights), np.complex64)
    for index in range(len(result)):
        result[index] = scaled(signal[index], weights[index])
    return result


@kernel
def subtract_from(samples: Complex1D, predicted: Complex1D, weights: Float1D) -> None:
    """Replace `predicted` by the weighted error, (samples - predicted) × weights."""
    for index in range(len(predicted)):
        predicted[index] = scaled(samples[index] - predicted[index], weights[index])
