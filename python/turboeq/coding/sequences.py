"""The seeded sequences that go on the air.

They come from SplitMix64 (Steele, Lea and Flood, 2014) and not from `numpy.random`, whose streams
may change between releases. Nothing here may ever change its output.
"""

import numpy as np

from ..support import checks
from ..support.arrays import Array, Bits


def seeded_words(count: int, seed: int) -> Array:
    """Return the first `count` 64-bit outputs of SplitMix64 from the state `seed`."""
    seed = checks.whole_number("seed", seed, 0, 2**64 - 1)
    words = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words += np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def seeded_bits(count: int, seed: int) -> Bits:
    """Return the top bit of each of the seed's words."""
    return (seeded_words(count, seed) >> np.uint64(63)).astype(np.uint8)


def seeded_permutation(count: int, seed: int) -> Array:
    """Return the positions of the seed's words, from the smallest word to the largest."""
    return np.argsort(seeded_words(count, seed), kind="stable")


def seeded_payload(count: int, seed: int, sequence: int) -> Bits:
    """Return the bits of test frame `sequence`, which any machine can make from the seed alone."""
    frame_seed = seeded_words(1, checked_seed(seed) << 32 | sequence % 2**32)[0]
    return seeded_bits(count, int(frame_seed))


def checked_seed(seed: object) -> int:
    """Check a seed of test frames, which has 32 of the 64 bits; the frame's number has the rest."""
    return checks.whole_number("seed", seed, 0, 2**32 - 1)


def lfsr_bits(count: int, mask: object, seed: object, length: object) -> Bits:
    """Return what GNU Radio's Additive Scrambler adds with these parameters, from its reset on."""
    top = checks.whole_number("the scrambler's length", length, 1, 63)
    taps = checks.whole_number("the scrambler's mask", mask, 1, 2**64 - 1)
    register = checks.whole_number("the scrambler's seed", seed, 1, 2**64 - 1)
    bits = np.empty(count, np.uint8)
    for index in range(count):
        bits[index] = register & 1
        register = register >> 1 | (register & taps).bit_count() % 2 << top
    return bits
