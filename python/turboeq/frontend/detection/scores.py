"""The detector's statistic over its threshold, among windows of 2, 4, 8... delays.

Everywhere, `scales` is one over each window's threshold, and a signal is (antennas, time).
"""

import numpy as np

from ...kernels.fourier import transform, transform_back
from ...kernels.jit import inline, kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import ONE, ZERO, squared
from ...support.arrays import Array, Samples, Symbols


@kernel
def weights_of(signal: Samples, floor: float, length: int) -> Array:
    """One over the energy in each run of `length` samples, each of which has at least `floor`."""
    running = np.zeros(signal.shape[1] + 1)
    for n in range(signal.shape[1]):
        power = floor
        for antenna in range(len(signal)):
            power += squared(signal[antenna, n])
        running[n + 1] = running[n] + power
    weights = np.empty(len(running) - length, np.float32)
    for n in range(len(weights)):
        weights[n] = 1 / (running[n + length] - running[n])
    return weights


@kernel
def sweep(signal: Samples, bank: Array, twiddles: Array, weights: Array, scales: Array) -> Array:
    """The scores, (offsets, positions). `bank` has the transform of a matched filter an offset."""
    spectra, matches = signal.copy(), np.empty(signal.shape, np.complex64)
    for antenna in range(len(signal)):
        transform(spectra[antenna], twiddles)
    scores = np.empty((len(bank), len(weights)), np.float32)
    for offset in range(len(bank)):
        for antenna in range(len(signal)):
            for n in range(signal.shape[1]):
                matches[antenna, n] = spectra[antenna, n] * bank[offset, n]
            transform_back(matches[antenna], twiddles)
        _score(matches, weights, scales, scores[offset])
    return scores


@kernel
def suspects(scores: Array, first: int, count: int, gap: int) -> Array:
    """Rows of the position and offset of the top of each cluster of scores over 1.

    Positions count from `first`. Clusters are more than `gap` positions apart.
    """
    best = _best_of_offsets(scores, first, count)
    found, total, latest = np.empty((count, 2), np.intp), 0, -gap - 1
    for position in range(count):
        if best[position] > ONE:
            is_new = position - latest > gap
            total, latest = total + is_new, position
            if is_new or best[position] > best[found[total - 1, 0]]:
                offset = 0
                while scores[offset, first + position] != best[position]:
                    offset += 1
                found[total - 1, 0], found[total - 1, 1] = position, offset
    return found[:total]


@inline
def _best_of_offsets(scores: Array, first: int, count: int) -> Array:
    best = np.zeros(count, np.float32)
    for offset in range(len(scores)):
        row = scores[offset][first:]
        for n in range(count):
            best[n] = max(best[n], row[n])
    return best


@kernel
def best_match(
    signal: Samples, conjugate: Symbols, offsets: Array, weights: Array, scales: Array
) -> tuple[float, float]:
    """The best offset and its score, in a short signal. `conjugate` is that of the reference."""
    # All take the least weight, or the remains of an impulse just outside would count in full.
    even, least = np.empty(len(weights), np.float32), weights[0]
    for weight in weights:
        least = min(least, weight)
    for n in range(len(even)):
        even[n] = least
    scores, best = np.empty(len(weights), np.float32), (offsets[0], ZERO)
    for offset in offsets:
        _score(_matches_at(signal, conjugate, offset), even, scales, scores)
        for score in scores:
            if score > best[1]:
                best = offset, score
    return best


@inline
def _matches_at(signal: Samples, conjugate: Symbols, offset: float) -> Array:
    factors = np.empty(len(conjugate), np.complex64)
    phasor, turn = 1 + 0j, np.exp(-2j * np.pi * offset)
    for n in range(len(factors)):
        factors[n] = conjugate[n] * phasor
        phasor *= turn
    matches = np.zeros((len(signal), signal.shape[1] - len(factors) + 1), np.complex64)
    for antenna in range(len(signal)):
        multiply_accumulate(matches[antenna], factors, signal[antenna], 1)
    return matches


@kernel
def _score(matches: Array, weights: Array, scales: Array, best: Array) -> None:
    """Fill `best` with each position's score in its best window."""
    count = len(weights)
    sums = np.empty((2, count), np.float32)  # each width's are made from those of the one before
    for n in range(count):
        sums[0, n] = best[n] = 0
    for antenna in range(len(matches)):
        for n in range(count):
            sums[0, n] += squared(matches[antenna, n]) * weights[n]
    for level in range(len(scales)):
        narrow, wide, scale = sums[level % 2], sums[1 - level % 2], scales[level]
        later = narrow[1 << level :]
        for n in range(count - (2 << level)):
            total = narrow[n] + later[n]
            wide[n], best[n] = total, max(best[n], total * scale)
