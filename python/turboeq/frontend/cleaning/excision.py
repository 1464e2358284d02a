"""Taking interference out of a signal, wherever it lies in time and frequency.

In each cell of a short-time Fourier transform, the input r has an expected power γ and an excess
S over it. The Wiener weight W = γ / (γ + S) leaves what was expected. Dividing by the mean weight m
makes the result unbiased, as in orthogonal approximate message passing (Ma and Ping, 2017): it is
the expected part of r, with its power raised by the factor mean(W²) / m². For a notch, that is one
over the share of the band that is kept.

S is a local average, and there is one way to take it for each kind of interferer: long windows
for carriers, short ones for sweeps, long averages for a faint colour. The one that leaves the least
noise is used, by Stein's unbiased estimate (1981), and then the next best on what remains.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, log, scaled, single, squared
from ...support.arrays import Array, power
from .prediction import extended

Expectation = Callable[[Array, Array], Array]
"""γ, float32 (windows, frequencies), from a window's weights and the position of each one's middle."""

OVERLAP = 4  # windows over each sample

# A window's length, and the numbers of windows that may be averaged.
_RESOLUTIONS = {64: (1, 5, 81), 256: (1, 5, 25), 1024: (1, 5, 25)}
_WINDOWS_A_LOOK = 1.7  # overlapping windows that are worth one independent one
_SIGNIFICANCE = single(2.5)  # standard deviations of chance excess that are left alone
_LEAST_GAIN = 0.03  # nats, or 0.13 dB; less would follow chance, and cost time on every iteration
_MAX_PASSES = 3  # each takes another kind of interferer
_LEAST_MEAN_WEIGHT = 1e-4
_SCREEN = 128  # samples in the windows of the quick test


class Excision(NamedTuple):
    cleaned: Array  # W r / m
    kept: Array  # m² / mean(W²), for each sample


def white(level: float) -> Expectation:
    return lambda window, middles: np.full((len(middles), len(window)), level, np.float32)


def is_coloured(signal: Array, expect: Expectation) -> bool:
    """A quick test that spares clean signals: whether the spectrum has another shape than expected.

    Flatness, the log of the arithmetic over the geometric mean, is what whitening would gain. It is
    taken within each window, and of their average, which shows fainter but steady colours.
    """
    count = len(signal) // _SCREEN
    if count == 0:
        return False
    window = window_of(_SCREEN)
    spectra = fft.fft(signal[: count * _SCREEN].reshape(count, _SCREEN) * window)
    brief, steady, count = _flatness(
        spectra, expect(window, _SCREEN * np.arange(count) + _SCREEN // 2)
    )
    by_chance = np.euler_gamma + 4.5 / math.sqrt(_SCREEN * count)
    return bool(brief > by_chance + _LEAST_GAIN or steady > 0.9 / count + _LEAST_GAIN)


def excise(signal: Array, expect: Expectation) -> Excision | None:
    """None if there is nothing to take out."""
    result, kept = None, np.ones(len(signal), np.float32)
    sizes = [size for size in _RESOLUTIONS if size <= max(len(signal), min(_RESOLUTIONS))]
    for _ in range(_MAX_PASSES):
        margin = max(sizes)
        padded = extended(signal, margin)
        grids = [_Grid(padded, margin, size, expect, kept) for size in sizes]
        best = min(
            (grid.weigh(span) for grid in grids for span in _RESOLUTIONS[grid.size]), key=_noise
        )
        if not best.gain > _LEAST_GAIN:
            break
        signal, share = best.grid.apply(best)
        kept = kept * share
        result = Excision(signal, kept)
        sizes.remove(best.grid.size)
        if not sizes:
            break
    return result


def _noise(weighting: "_Weighting") -> float:
    return weighting.noise


@cache
def window_of(size: int) -> Array:
    """sin³, of unit energy. Its squares overlap to a constant, and it keeps a strong tone narrow."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 3
    return np.asarray(window / np.linalg.norm(window), np.float32)


class _Weighting(NamedTuple):
    grid: "_Grid"
    weights: Array  # W
    gains: Array  # m, for each window
    noise: float  # the mean log of the output's power over γ
    gain: float  # by how much that is less than the input's


class _Grid:
    """The short-time transform of a signal that has a `margin` at both ends."""

    def __init__(self, padded: Array, margin: int, size: int, expect: Expectation, kept: Array):
        self.size, self._hop, self._length = size, size // OVERLAP, len(kept)
        self._middles = np.arange(self._hop, self._length + size, self._hop) - size // 2
        runs = sliding_window_view(padded[margin - size + self._hop :], size)[:: self._hop]
        self._spectra = fft.fft(runs[: len(self._middles)] * window_of(size), overwrite_x=True)
        self._powers = power(self._spectra)
        self._expected = expect(window_of(size), self._middles)
        self._expected /= kept.take(self._middles, mode="clip")[:, None]

    def weigh(self, span: int) -> _Weighting:
        weights, gains, before, after = _weights(self._powers, self._expected, span // 2)
        inside = slice(OVERLAP // 2 - 1, len(gains) - OVERLAP // 2 + 1)
        noise = float(np.log(after[inside]).mean())
        gain = float(np.log(before[inside]).mean()) - noise
        return _Weighting(self, weights, gains, noise + 1.25 / self.size, gain)

    def apply(self, weighting: _Weighting) -> Excision:
        runs = fft.ifft(self._spectra * weighting.weights, overwrite_x=True)
        gains = weighting.gains
        kept = np.minimum(gains * gains / power(weighting.weights).mean(axis=1), 1)
        return _overlap_add(runs, window_of(self.size), gains, kept, self._length)


@kernel
def _flatness(spectra: Array, expected: Array) -> tuple[float, float, int]:
    """Within a window and of their average; and the number of windows that are not silent."""
    size, count = spectra.shape[1], 0
    average, ratios = np.zeros(size, np.float32), np.empty(size, np.float32)
    brief = steady = ZERO
    for row in range(len(spectra)):
        total = ZERO
        for index in range(size):
            ratios[index] = squared(spectra[row, index]) / expected[row, index]
            total += ratios[index]
        if total > 1e-20:
            count += 1
            for index in range(size):
                share = ratios[index] * (single(size) / total) + single(1e-9)
                average[index] += share
                brief -= log(share)
    count = max(count, 1)
    for index in range(size):
        steady -= log(average[index] / single(count) + single(1e-9))
    return brief / (size * count), steady / size, count


@kernel
def _weights(powers: Array, expected: Array, reach: int) -> tuple[Array, Array, Array, Array]:
    """W, from the excess within `reach` windows. Then m and the power over γ, before and after.

    Each window's excess counts by 1 / γ², its precision. A cell's own power lowers its weight, so
    m is the mean divergence, W + |r|² dW / d|r|², and not the mean W alone.
    """
    rows, size = powers.shape
    weights, gains = np.empty_like(powers), np.empty(rows, np.float32)
    before, after = np.empty(rows, np.float32), np.empty(rows, np.float32)
    excess, precision = np.zeros(size), np.zeros(size)
    looks = single(_WINDOWS_A_LOOK if reach else 1.0)
    for row in range(-reach, rows):
        for other, sign in ((row + reach, 1.0), (row - reach - 1, -1.0)):
            if 0 <= other < rows:
                for index in range(size):
                    own = sign / np.float64(expected[other, index]) ** 2
                    excess[index] += own * (powers[other, index] - expected[other, index])
                    precision[index] += own
        if row < 0:
            continue
        share = given = left = ZERO
        for index in range(size):
            variance, inverse = ONE / single(precision[index]), ONE / expected[row, index]
            surplus = single(excess[index]) * variance - _SIGNIFICANCE * np.sqrt(looks * variance)
            weight = weights[row, index] = ONE / (ONE + max(surplus, ZERO) * inverse)
            ratio = powers[row, index] * inverse
            influence = min(looks * variance * inverse * inverse, ONE) if surplus > 0 else ZERO
            share += weight * max(ONE - influence * ratio * weight, -ONE)
            given += ratio
            left += weight * weight * ratio
        gains[row] = max(share / single(size), single(_LEAST_MEAN_WEIGHT))
        before[row] = given / single(size) + single(1e-9)
        after[row] = left / single(size) / (gains[row] * gains[row]) + single(1e-9)
    return weights, gains, before, after


@kernel
def _overlap_add(runs: Array, window: Array, gains: Array, kept: Array, length: int) -> Excision:
    size = len(window)
    hop = size // OVERLAP
    signal = np.zeros(len(runs) * hop + size, np.complex64)
    sums = np.zeros((2, len(signal)), np.float32)
    for row in range(len(runs)):
        target, gain, share = signal[row * hop :], sums[0, row * hop :], sums[1, row * hop :]
        for index in range(size):
            target[index] += scaled(runs[row, index], window[index])
            weight = gains[row] * window[index] * window[index]
            gain[index] += weight
            share[index] += weight * kept[row]
    signal, gain, share = signal[size - hop :], sums[0, size - hop :], sums[1, size - hop :]
    for index in range(length):
        signal[index] = scaled(signal[index], ONE / gain[index])
        share[index] /= gain[index]
    return Excision(signal[:length], share[:length])
