"""Filtering by FFT in overlapping blocks, whose response may differ from block to block.

Signals are (streams, time). A response is (streams out, streams in, frequencies), with the
frequencies in the order of `fourier.transform`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.fourier import power_of_two, taper_for, transform, transform_back, twiddles_for
from ...kernels.jit import kernel
from ...kernels.scalars import real_part
from ...support.arrays import Array


class Blocks(NamedTuple):
    """A signal cut into stretches, each between two guards. One stretch may be the whole signal."""

    stretch: int
    guard: int
    taper: Array  # as long as a block
    twiddles: Array


@lru_cache(maxsize=32)
def blocks_for(length: int, stretch: int, least_guard: int) -> Blocks:
    is_whole = stretch >= length  # Then the zeros that follow it are the guard at both ends.
    size = power_of_two(stretch + (least_guard if is_whole else 2 * least_guard))
    guard = 0 if is_whole else (size - stretch) // 2
    # The guards fade out, so that a sharp filter does not ring at a block's ends.
    taper = taper_for(size, max(0.75 * guard, 0.5)) / np.float32(size)  # the transforms' gain
    return Blocks(stretch, guard, taper, twiddles_for(size))


@kernel
def filter_complex(blocks: Blocks, signals: Array, responses: Array, result: Array) -> None:
    """Apply one response to all the blocks, or one each."""
    (stretch, guard, taper, twiddles), (streams, length) = blocks, signals.shape
    inputs = np.empty((streams, len(taper)), np.complex64)
    outputs = np.empty_like(inputs)
    for number in range(-(-length // stretch)):
        start = number * stretch
        for stream in range(streams):
            _take(inputs[stream], signals[stream], start - guard, taper)
        _filter(inputs, responses[min(number, len(responses) - 1)], twiddles, outputs)
        for stream in range(streams):
            source, target = outputs[stream, guard:], result[stream, start : start + stretch]
            for index in range(len(target)):
                target[index] = source[index]


@kernel
def filter_real(blocks: Blocks, signals: Array, responses: Array, result: Array) -> None:
    """As `filter_complex`, for the real part alone and filters that are real in time.

    Two blocks with one response go through together, as a real and an imaginary part.
    """
    (stretch, guard, taper, twiddles), (streams, length) = blocks, signals.shape
    inputs = np.empty((streams, len(taper)), np.complex64)
    outputs = np.empty_like(inputs)
    reals = narrowed(signals, result[0])
    early, later = np.empty_like(taper), np.empty_like(taper)
    for number in range(0, -(-length // stretch), 2 if len(responses) == 1 else 1):
        start = number * stretch
        for stream in range(streams):
            _take(early, reals[stream], start - guard, taper)
            _take(later, reals[stream], start + stretch - guard, taper)
            for index in range(len(taper)):
                inputs[stream, index] = complex(early[index], later[index])
        _filter(inputs, responses[min(number, len(responses) - 1)], twiddles, outputs)
        for stream in range(streams):
            source, first, second = (
                outputs[stream, guard:],
                result[stream, start:],
                result[stream, start + stretch :],
            )
            for index in range(stretch):
                early[index], later[index] = source[index].real, source[index].imag
            for index in range(min(stretch, len(first))):
                first[index] = early[index]
            for index in range(min(stretch, len(second))):
                second[index] = later[index]


@kernel
def narrowed(values: Array, like: Array) -> Array:
    """Complex values, or their real parts if `like` is real."""
    if like.itemsize == values.itemsize:
        return values.view(like.dtype)
    source, result = values.ravel(), np.empty(values.size, like.dtype)
    for index in range(len(result)):
        result[index] = real_part(source[index])
    return result.reshape(values.shape)


@kernel
def _take(block: Array, signal: Array, start: int, taper: Array) -> None:
    """The tapered signal from `start` on, which is 0 beyond its ends."""
    first = max(-start, 0)
    end = max(min(len(signal) - start, len(block)), first)
    for index in range(first):
        block[index] = 0
    source, target, weights = signal[start + first :], block[first:end], taper[first:]
    for index in range(len(target)):
        target[index] = source[index] * weights[index]
    for index in range(np.uintp(end), np.uintp(len(block))):
        block[index] = 0


@kernel
def _filter(inputs: Array, response: Array, twiddles: Array, outputs: Array) -> None:
    streams, size = inputs.shape
    for stream in range(streams):
        transform(inputs[stream], twiddles)
    for stream in range(streams):
        for index in range(size):
            outputs[stream, index] = response[stream, 0, index] * inputs[0, index]
        for other in range(1, streams):
            for index in range(size):
                outputs[stream, index] += response[stream, other, index] * inputs[other, index]
        transform_back(outputs[stream], twiddles)
