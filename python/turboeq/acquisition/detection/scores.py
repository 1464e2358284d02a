"""The detector's statistic over its threshold, among windows of 2, 4, 8... delays.

Everywhere, `scales` is one over each window's threshold, and a signal is (antennas, time). The
energies that the streams' references explain are added.
"""

import numpy as np

from ...kernels.fourier import transform, transform_back
from ...kernels.jit import inline, kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import ONE, ZERO, squared
from ...kernels.simd import LANES, filled, larger, load, store
from ...support.arrays import Array, Complex2D, Double1D, Float1D, Float2D, Index1D, Samples
from .bank import POINT, Bank, filter_lanes

_RUN = 64  # positions that are passed over together if none of them scores
_STRIDE = 4  # windows that one wider window rules out at once; with more it seldom does


@kernel
def signal_of(spectra: Complex2D, order: Index1D, twiddles: Float2D) -> tuple[Samples, float]:
    """Return the inverse transforms times their size, and their mean power summed over antennas.

    `order` has the frequency at each place of `fourier.transform`.
    """
    signal, energy = np.empty(spectra.shape, np.complex64), ZERO
    for antenna in range(len(signal)):
        row = signal[antenna]
        for n in range(len(row)):
            row[n] = spectra[antenna, np.uintp(order[n])]
        transform_back(row, twiddles)
        for n in range(len(row)):
            energy += squared(row[n])
    return signal, energy / signal.shape[1]


@kernel
def weights_of(signal: Samples, floor: float, length: int) -> Float1D:
    """Return one over the energy in each run of `length` samples, with `floor` added to each."""
    running, total = np.zeros(signal.shape[1] + 1), 0.0
    for antenna in range(len(signal)):
        for n in range(signal.shape[1]):
            running[n + 1] += squared(signal[antenna, n])
    for n in range(len(running)):
        total += running[n]
        running[n] = total
    weights, later = np.empty(len(running) - length, np.float32), running[length:]
    for n in range(len(weights)):
        weights[n] = ONE / np.float32(later[n] - running[n] + length * floor)
    return weights


@kernel
def sweep(
    signal: Samples, bank: Bank, twiddles: Float2D, weights: Float1D, scales: Float1D
) -> tuple[Float1D, Index1D]:
    """Return each position's best score, or 0 if none is over 1, and the number of its offset."""
    spectra = np.empty(signal.shape, np.complex64)
    for antenna in range(len(signal)):
        spectrum = signal[antenna].copy()
        transform(spectrum, twiddles)
        for n in range(len(spectrum)):
            spectra[antenna, n] = spectrum[np.uintp(bank.places[n])]
    points = np.empty(POINT * signal.shape[1], np.float32)
    sums = np.empty(LANES * (len(weights) + 1), np.float32)
    scores, offsets = np.zeros(len(weights), np.float32), np.zeros(len(weights), np.intp)
    for group in range(len(bank.filters)):
        for link in range(len(signal) * bank.filters.shape[1]):
            filters = bank.filters[group, link // len(signal)]
            filter_lanes(spectra[link % len(signal)], filters, bank.roots, points)
            _accumulate(points, weights, sums, link > 0)
        _note_scores(sums, scales, LANES * group, scores, offsets)
    return scores, offsets


@inline
def _accumulate(points: Array, weights: Array, sums: Array, adds: bool) -> None:
    """Put each lane's weighted power before each position into `sums`, or add it to them."""
    running = filled(sums, 0)
    store(sums, 0, running)
    for n in range(len(weights)):
        real, imag, at = load(points, POINT * n), load(points, POINT * n + LANES), LANES * (n + 1)
        running += (real * real + imag * imag) * weights[n]
        store(sums, at, running + load(sums, at) if adds else running)


@inline
def _note_scores(sums: Array, scales: Array, first: int, scores: Array, offsets: Array) -> None:
    """Keep what beats 1 and the scores so far. `first` is the number of the first lane's offset."""
    tops = np.empty(LANES, np.float32)
    for start in range(0, len(scores), _RUN):
        top = filled(sums, 0)
        for level in range(len(scales)):
            width, most = (2 << level) + _STRIDE - 1, filled(sums, 0)
            for step in range(min(_RUN, len(scores) - width - start) // _STRIDE):
                at = LANES * (start + _STRIDE * step)
                most = larger(most, load(sums, at + LANES * width) - load(sums, at))
            top = larger(top, most * scales[level])
        store(tops, 0, top)
        for lane in range(LANES):
            for level in range(len(scales) if tops[lane] > ONE else 0):
                width = 2 << level
                for n in range(start, min(start + _RUN, len(scores) - width)):
                    energy = sums[LANES * (n + width) + lane] - sums[LANES * n + lane]
                    if energy * scales[level] > max(scores[n], ONE):
                        scores[n], offsets[n] = energy * scales[level], first + lane


def suspects(scores: Float1D, gap: int) -> list[int]:
    """Return the top of each cluster of scores. Clusters are more than `gap` positions apart."""
    if not scores[scores.argmax()]:  # the quickest way to see that there are none
        return []
    positions = (scores > 0).nonzero()[0]
    tops: list[int] = []
    before, best = -gap - 1, 0.0
    for position, score in zip(positions.tolist(), scores[positions].tolist(), strict=True):
        if position - before > gap:
            tops.append(position)
            best = score
        elif score > best:
            tops[-1], best = position, score
        before = position
    return tops


@kernel
def best_match(
    signal: Samples, conjugate: Complex2D, offsets: Double1D, weights: Float1D, scales: Float1D
) -> tuple[float, float]:
    """Return the best offset in a short signal and its score. `conjugate` is the reference's."""
    # All take the least weight, or the remains of an impulse just outside would count in full.
    least, best = weights[0], (offsets[0], ZERO)
    for weight in weights:
        least = min(least, weight)
    for offset in offsets:
        sums = _powers_at(signal, conjugate, offset)
        for level in range(len(scales)):  # each width's are made from those of the one before
            for n in range(len(sums) - (2 << level)):
                sums[n] += sums[n + (1 << level)]
                if sums[n] * least * scales[level] > best[1]:
                    best = offset, sums[n] * least * scales[level]
    return best


@inline
def _powers_at(signal: Samples, conjugate: Complex2D, offset: float) -> Array:
    streams, length = conjugate.shape
    factors, turn = np.empty(length, np.complex64), np.exp(-2j * np.pi * offset)
    powers = np.zeros(signal.shape[1] - length + 1, np.float32)
    for stream in range(streams):
        phasor = 1 + 0j
        for n in range(length):
            factors[n] = conjugate[stream, n] * phasor
            phasor *= turn
        for antenna in range(len(signal)):
            matches = np.zeros(len(powers), np.complex64)
            multiply_accumulate(matches, factors, signal[antenna], 1)
            for n in range(len(powers)):
                powers[n] += squared(matches[n])
    return powers
