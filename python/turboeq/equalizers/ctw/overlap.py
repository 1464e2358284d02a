"""Filtering by FFT in overlapping blocks, whose response may differ from block to block.

Responses are real, and in the order of `fourier.transform`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.fourier import power_of_two, taper_for, transform, transform_back, twiddles_for
from ...kernels.jit import kernel
from ...kernels.scalars import scaled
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
def filter_complex(blocks: Blocks, signal: Array, responses: Array) -> Array:
    """Apply one response to all the blocks, or one each."""
    stretch, guard, taper, twiddles = blocks
    count, block = -(-len(signal) // stretch), np.empty(len(taper), np.complex64)
    guarded = np.zeros(count * stretch + len(taper), np.complex64)
    output = np.empty(count * stretch, np.complex64)
    for index in range(len(signal)):
        guarded[np.uintp(guard + index)] = signal[index]
    for number in range(count):
        source, target = guarded[number * stretch :], output[number * stretch :]
        for index in range(len(block)):
            block[index] = scaled(source[index], taper[index])
        _filter(block, responses[min(number, len(responses) - 1)], twiddles)
        for index in range(stretch):
            target[index] = block[np.uintp(guard + index)]
    return output[: len(signal)]


@kernel
def filter_real(blocks: Blocks, signal: Array, responses: Array) -> Array:
    """As `filter_complex`, for the real part alone and responses that are even.

    Two blocks with one response go through together, as a real and an imaginary part.
    """
    stretch, guard, taper, twiddles = blocks
    count, block = -(-len(signal) // stretch), np.empty(len(taper), np.complex64)
    guarded = np.zeros(count * stretch + len(taper), np.float32)
    output = np.empty((count + 1) * stretch, np.float32)
    for index in range(len(signal)):
        guarded[np.uintp(guard + index)] = signal[index].real
    for number in range(0, count, 2 if len(responses) == 1 else 1):
        start = number * stretch
        first, second = guarded[start:], guarded[start + stretch :]
        for index in range(len(block)):
            block[index] = scaled(complex(first[index], second[index]), taper[index])
        _filter(block, responses[min(number, len(responses) - 1)], twiddles)
        first, second = output[start:], output[start + stretch :]
        for index in range(stretch):
            value = block[np.uintp(guard + index)]
            first[index], second[index] = value.real, value.imag
    return output[: len(signal)]


@kernel
def _filter(block: Array, response: Array, twiddles: Array) -> None:
    transform(block, twiddles)
    for index in range(len(block)):
        block[index] = scaled(block[index], response[index])
    transform_back(block, twiddles)
