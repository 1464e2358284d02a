"""Filtering by FFT in overlapping blocks, whose response may differ from block to block.

Signals are (streams, time). Responses are (blocks, streams out, streams in, frequencies), with the
frequencies in the order of `fourier.transform`. One response may serve all the blocks.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.fourier import power_of_two, taper_for, transform, transform_back, twiddles_for
from ...kernels.jit import kernel
from ...kernels.scalars import real_part, scaled
from ...support.arrays import Complex2D, Complex3D, Complex4D, Float1D, Float2D


class Blocks(NamedTuple):
    """A block is a `hop` of the signal between two guards. One hop may be the whole signal."""

    hop: int
    guard: int
    taper: Float1D
    twiddles: Float2D


@lru_cache(maxsize=32)
def blocks_for(length: int, hop: int, least_guard: int) -> Blocks:
    is_whole = hop >= length  # Then the zeros that follow it are the guard at both ends.
    size = power_of_two(hop + (least_guard if is_whole else 2 * least_guard))
    guard = 0 if is_whole else (size - hop) // 2
    # The guards fade out, so that a sharp filter does not ring at a block's ends.
    taper = taper_for(size, max(0.75 * guard, 0.5)) / np.float32(size)  # the transforms' gain
    return Blocks(hop, guard, taper, twiddles_for(size))


def filter_complex(blocks: Blocks, signals: Complex2D, responses: Complex4D) -> Complex2D:
    hop, guard, taper, twiddles = blocks
    windows = _windows(signals, hop, guard, taper)
    _filter(windows, responses, twiddles)
    joined = windows[:, :, guard : guard + hop].transpose(1, 0, 2).reshape(len(signals), -1)
    return np.ascontiguousarray(joined[:, : signals.shape[1]])


def filter_real(blocks: Blocks, signals: Complex2D, responses: Complex4D) -> Float2D:
    """Filter the real part alone, by responses that are real in time.

    Two blocks with one response go through together, as a real and an imaginary part.
    """
    hop, guard, taper, twiddles = blocks
    if len(responses) > 1 or hop >= signals.shape[1]:
        return np.ascontiguousarray(filter_complex(blocks, signals, responses).real)
    windows = _paired_windows(signals, hop, guard, taper)
    _filter(windows, responses, twiddles)
    return _unpaired(windows, hop, guard, signals.shape[1])


@kernel
def _windows(signals: Complex2D, hop: int, guard: int, taper: Float1D) -> Complex3D:
    """Cut the signals, padded with zeros, into tapered blocks: (blocks, streams, time)."""
    streams, length = signals.shape
    windows = np.zeros((-(-length // hop), streams, len(taper)), np.complex64)
    for number in range(len(windows)):
        start = number * hop - guard
        for stream in range(streams):
            for index in range(np.uintp(max(-start, 0)), np.uintp(min(len(taper), length - start))):
                value = signals[stream, np.uintp(start) + index]
                windows[number, stream, index] = scaled(value, taper[index])
    return windows


@kernel
def _paired_windows(signals: Complex2D, hop: int, guard: int, taper: Float1D) -> Complex3D:
    """Cut the real parts likewise, with every second block as the imaginary part of the last."""
    (streams, length), size = signals.shape, len(taper)
    windows = np.empty((-(-length // (2 * hop)), streams, size), np.complex64)
    reals = np.zeros(2 * hop * len(windows) + size, np.float32)
    for stream in range(streams):
        for index in range(np.uintp(length)):
            reals[np.uintp(guard) + index] = real_part(signals[stream, index])
        for number in range(len(windows)):
            early, later = np.uintp(2 * number * hop), np.uintp((2 * number + 1) * hop)
            for index in range(np.uintp(size)):
                pair = complex(reals[early + index], reals[later + index])
                windows[number, stream, index] = scaled(pair, taper[index])
    return windows


@kernel
def _unpaired(windows: Complex3D, hop: int, guard: int, length: int) -> Float2D:
    result = np.empty((windows.shape[1], length), np.float32)
    early, later = np.empty(hop, np.float32), np.empty(hop, np.float32)
    for number in range(len(windows)):
        start = 2 * number * hop
        for stream in range(len(result)):
            for index in range(np.uintp(hop)):
                pair = windows[number, stream, np.uintp(guard) + index]
                early[index], later[index] = pair.real, pair.imag
            for index in range(np.uintp(min(hop, length - start))):
                result[stream, np.uintp(start) + index] = early[index]
            for index in range(np.uintp(max(min(hop, length - start - hop), 0))):
                result[stream, np.uintp(start + hop) + index] = later[index]
    return result


@kernel
def _filter(windows: Complex3D, responses: Complex4D, twiddles: Float2D) -> None:
    """Multiply the spectrum of each block by its response, in place."""
    count, streams, size = windows.shape
    outputs = np.empty((streams, size), np.complex64)
    for number in range(count):
        own = min(number, len(responses) - 1)
        for stream in range(streams):
            transform(windows[number, stream], twiddles)
        for stream in range(streams):
            for index in range(size):
                outputs[stream, index] = (
                    responses[own, stream, 0, index] * windows[number, 0, index]
                )
            for other in range(1, streams):
                for index in range(size):
                    gain = responses[own, stream, other, index]
                    outputs[stream, index] += gain * windows[number, other, index]
        for stream in range(streams):
            for index in range(size):
                windows[number, stream, index] = outputs[stream, index]
            transform_back(windows[number, stream], twiddles)
