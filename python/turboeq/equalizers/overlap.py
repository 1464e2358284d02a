"""Filtering by FFT in overlapping blocks, whose response may differ from block to block.

Responses are real, and in the order of `fourier.transform`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import inline, kernel
from ..support.scalars import scaled
from .fourier import transform, transform_back, twiddles_for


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
    from_edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    risen = np.minimum(from_edge / max(0.75 * guard, 0.5), 1)
    taper = np.sin(np.pi / 2 * risen) ** 2 / size  # the size undoes the gain of the transforms
    return Blocks(stretch, guard, taper.astype(np.float32), twiddles_for(size))


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


@kernel
def filter_complex(blocks: Blocks, signal: Array, responses: Array) -> Array:
    """Apply one response to all the blocks, or one each."""
    output, block = np.empty_like(signal), np.empty(len(blocks.taper), np.complex64)
    for number in range(-(-len(signal) // blocks.stretch)):
        block.fill(0)
        source, first = _reach(blocks, number, signal)
        for index in range(np.uintp(len(source))):
            block[first + index] = scaled(source[index], blocks.taper[first + index])
        _filter(block, responses[min(number, len(responses) - 1)], blocks.twiddles)
        target = _stretch(blocks, number, output)
        for index in range(np.uintp(len(target))):
            target[index] = block[np.uintp(blocks.guard) + index]
    return output


@kernel
def filter_real(blocks: Blocks, signal: Array, responses: Array) -> Array:
    """As `filter_complex`, for the real part alone and responses that are even.

    Two blocks with one response go through together, as a real and an imaginary part.
    """
    output, block = np.empty(len(signal), np.float32), np.empty(len(blocks.taper), np.complex64)
    floats, together = block.view(np.float32), 2 if len(responses) == 1 else 1
    for number in range(0, -(-len(signal) // blocks.stretch), together):
        block.fill(0)
        for part in range(together):
            source, first = _reach(blocks, number + part, signal)
            parts, taper = floats[2 * np.intp(first) + part :], blocks.taper[first:]
            for index in range(len(source)):
                parts[2 * index] = source[index].real * taper[index]
        _filter(block, responses[min(number, len(responses) - 1)], blocks.twiddles)
        for part in range(together):
            target = _stretch(blocks, number + part, output)
            parts = floats[2 * blocks.guard + part :]
            for index in range(len(target)):
                target[index] = parts[2 * index]
    return output


@inline
def _stretch(blocks: Blocks, number: int, signal: Array) -> Array:
    return signal[number * blocks.stretch : (number + 1) * blocks.stretch]


@inline
def _reach(blocks: Blocks, number: int, signal: Array) -> tuple[Array, int]:
    """The part of the signal that lies in a block, and where in the block it starts."""
    start = number * blocks.stretch - blocks.guard
    return signal[max(start, 0) : start + len(blocks.taper)], np.uintp(max(-start, 0))  # type: ignore[return-value]


@kernel
def _filter(block: Array, response: Array, twiddles: Array) -> None:
    transform(block, twiddles)
    for index in range(len(block)):
        block[index] = scaled(block[index], response[index])
    transform_back(block, twiddles)
