"""A radix-2 FFT that kernels can call: X[k] = Σ x[n] exp(-2πj k n / N) (Cooley and Tukey, 1965).

It mostly serves filtering, which treats each frequency by itself. So the frequencies are left in
the order in which they fall, and sizes are powers of two, from 8 on.

A filter pass with rocket-fft 0.4.1 takes at least 3.6 times as long at 64 points, and 1.5 times
from 1024 to 16,384, though it compiles a second sooner. That release also requires NumPy 2, unlike
Debian 12's GNU Radio; 0.2.5 does not, and takes at least 2.6 times as long.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..support.arrays import Array
from .jit import inline, kernel
from .simd import LANES, exchange_halves, exchange_pairs, load, store, times_minus_j


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def taper_for(size: int, ramp: float) -> Array:
    """Return weights for a block, which rise from 0 to 1 over `ramp` samples at either end."""
    from_edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_edge / ramp, 1)) ** 2, np.float32)


@lru_cache(maxsize=16)
def twiddles_for(size: int) -> Array:
    """Return cosines, then sines. Those for butterflies `half` floats apart start at `half`."""
    within_vectors = np.array([0, 0.5, 0, 0.5])
    between = [np.arange(1 << level) / (1 << level) for level in range(2, size.bit_length() - 1)]
    angles = np.pi * np.concatenate([within_vectors, *between]).repeat(2)
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


def bit_reversal(size: int) -> Array:
    """Return each number below `size`, with its bits in the opposite order."""
    bits = size.bit_length() - 1
    return np.arange(size).reshape([2] * bits).transpose().ravel()


@lru_cache(maxsize=16)
def frequencies_for(size: int) -> Array:
    """Return the k, from -size / 2 on, that `transform` leaves at each place."""
    order = bit_reversal(size).reshape(-1, 4, 2).transpose(0, 2, 1).ravel()
    return (order + size // 2) % size - size // 2


@lru_cache(maxsize=16)
def places_for(size: int) -> Array:
    """Return where `transform` leaves each k."""
    return np.argsort(frequencies_for(size) % size)


@inline
def _turned(values: Any, twiddles: Array, at: int) -> Any:
    cosines, sines = load(twiddles, at), load(twiddles, twiddles.shape[1] + at)
    return values * cosines + times_minus_j(values) * sines


@inline
def _turned_back(values: Any, twiddles: Array, at: int) -> Any:
    cosines, sines = load(twiddles, at), load(twiddles, twiddles.shape[1] + at)
    return values * cosines - times_minus_j(values) * sines


@kernel
def transform(block: Array, twiddles: Array) -> None:
    """Transform a block in place, by decimation in frequency."""
    floats, half = block.view(np.float32), len(block)
    while half >= 2 * LANES:  # two stages at a time, which halves the loads and stores
        quarter = half // 2
        for step in range(len(block) // (2 * LANES)):
            within = step * LANES & (quarter - 1)
            at = 4 * step * LANES - 3 * within
            a, b = load(floats, at), load(floats, at + quarter)
            c, d = load(floats, at + half), load(floats, at + half + quarter)
            early = _turned(a - c, twiddles, half + within)
            late = _turned(b - d, twiddles, half + quarter + within)
            a, b = a + c, b + d
            c, d = (
                _turned(a - b, twiddles, quarter + within),
                _turned(early - late, twiddles, quarter + within),
            )
            store(floats, at, a + b)
            store(floats, at + quarter, c)
            store(floats, at + half, early + late)
            store(floats, at + half + quarter, d)
        half //= 4
    for at in range(0, len(floats), 2 * LANES):
        early, late = load(floats, at), load(floats, at + LANES)
        if half == LANES:  # a stage is left over
            early, late = early + late, _turned(early - late, twiddles, LANES)
        early, late = exchange_halves(early, late)
        early, late = exchange_pairs(early + late, _turned(early - late, twiddles, 0))
        store(floats, at, early + late)
        store(floats, at + LANES, early - late)


@kernel
def transform_back(block: Array, twiddles: Array) -> None:
    """Undo `transform` in place, except that the result is multiplied by the size."""
    floats, quarter = block.view(np.float32), 2 * len(block)
    while quarter >= 4 * LANES:
        quarter //= 4
    for at in range(0, len(floats), 2 * LANES):
        early, late = load(floats, at), load(floats, at + LANES)
        early, late = exchange_pairs(early + late, early - late)
        late = _turned_back(late, twiddles, 0)
        early, late = exchange_halves(early + late, early - late)
        if quarter > LANES:  # a stage is left over
            late = _turned_back(late, twiddles, LANES)
            early, late = early + late, early - late
        store(floats, at, early)
        store(floats, at + LANES, late)
    while quarter < len(block):
        half = 2 * quarter
        for step in range(len(block) // (2 * LANES)):
            within = step * LANES & (quarter - 1)
            at = 4 * step * LANES - 3 * within
            a, c = load(floats, at), load(floats, at + half)
            b = _turned_back(load(floats, at + quarter), twiddles, quarter + within)
            d = _turned_back(load(floats, at + half + quarter), twiddles, quarter + within)
            early = _turned_back(c + d, twiddles, half + within)
            late = _turned_back(c - d, twiddles, half + quarter + within)
            a, b = a + b, a - b
            store(floats, at, a + early)
            store(floats, at + quarter, b + late)
            store(floats, at + half, a - early)
            store(floats, at + half + quarter, b - late)
        quarter *= 4
