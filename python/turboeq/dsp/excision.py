"""Taking interference out of a signal, wherever it lies in time and frequency.

In each cell of a short-time Fourier transform, the input r has an expected power γ and an excess S
over it. The Wiener weight W = γ / (γ + S) leaves what was expected. Dividing by the mean weight m
makes the result unbiased, as in orthogonal approximate message passing (Ma and Ping, 2017). What
was expected then has mean(W²) / m² times its power: for a notch, one over the part that is kept.

S is a local average, and each kind of interferer has its own: long windows for carriers, short ones
for sweeps, many windows for a faint colour. The average that leaves the least noise is used, by
Stein's unbiased estimate (1981), and then the next best on what remains.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, ZERO, log, single, squared
from ..support.arrays import Array, Complex2D, Float1D, Float2D, power
from .prediction import extended
from .spectrogram import OVERLAP, overlap_add, spectra_of

# A window's length, and the numbers of windows that may be averaged. Each adds its cost.
_RESOLUTIONS = {64: (1, 5, 81), 256: (1, 5, 25), 1024: (1, 5, 25)}
_WINDOWS_A_LOOK = 1.7  # overlapping windows that are worth one independent one
_SIGNIFICANCE = single(2.5)  # standard deviations of chance excess that are left alone
_LEAST_GAIN = 0.03  # nats, or 0.13 dB; less would follow chance, and cost time on every iteration
_LEAST_MEAN_WEIGHT = single(1e-4)
# Fractions of the signal's expected power. Nearer 1, a fade would pass for data that repeats.
_LACKING, _RESTORED, _LOUDEST_SIGNAL = 0.75, single(0.97), 1.25
_MARGIN = 1.5  # on the power that interference can have, which is known only roughly
_QUIET = 0.5  # of γ; a window far below it shows a wrong γ, and no merit of its length
_SCREEN = 128  # samples in the windows of the quick test

WORK_A_SAMPLE = sum(_RESOLUTIONS)
"""Excising a sample takes about as long as so many complex multiply-accumulates."""


class Expected(NamedTuple):
    """This is what the windows would hold with no interference. All of it is float32."""

    powers: Array  # γ, (windows, frequencies)
    responses: Array  # |H|² of the signal that is to be kept, at a mean of 1; or one row for all
    signal: Array  # its part of γ on average, for each window
    sure: float  # the fraction of that which is sure to be there
    unexplained: float  # the power that the known symbols leave of the samples as they came


Expectation = Callable[[int, Array], Expected]
"""It is given the windows' length, and the position of each one's middle."""


class Excision(NamedTuple):
    """The arrays have a value for each sample: a notch spreads what it takes over its window.

    Attributes:
        cleaned: This is W r / m.
        interference: This was subtracted from the input to leave `cleaned`.
        dilation: This power has been added, as a fraction of that in the window.
        cost: White noise of this fraction would harm an MMSE equalizer as much.
        signal: This is the wanted signal's part of the power in the window.
        gain: The log of the power over γ has fallen by so many nats a sample.
    """

    cleaned: Array
    interference: Array
    dilation: Array
    cost: Array
    signal: Array
    gain: float


def white(level: float) -> Expectation:
    def expect(size: int, middles: Array) -> Expected:
        flat = np.ones((len(middles), size), np.float32)
        return Expected(flat * single(level), flat, np.zeros(len(middles), np.float32), 0.0, 0.0)

    return expect


def is_coloured(signal: Array, expect: Expectation) -> bool:
    """Say whether the spectrum has an unexpected shape, in a quick test that spares clean signals.

    It measures what whitening would gain: the log of the arithmetic over the geometric mean. That
    is taken within each window, and of their average, which shows fainter but steady colours.
    """
    if len(signal) < _SCREEN:
        return False
    spectra = spectra_of(signal, _SCREEN, _SCREEN)
    middles = np.arange(_SCREEN // 2, len(spectra) * _SCREEN, _SCREEN)
    count, brief, steady = _unevenness(spectra, expect(_SCREEN, middles).powers)
    if count == 0:
        return False
    by_chance = np.euler_gamma + 4.5 / math.sqrt(_SCREEN * count)
    return max(brief - by_chance, steady - 0.9 / count) > _LEAST_GAIN


def excise(signal: Array, expect: Expectation) -> Excision | None:
    """Take out what exceeds the expectation, or return None if nothing does."""
    cleaned, gain = signal, 0.0
    dilation = cost = wanted = np.zeros(len(signal), np.float32)
    sizes = [size for size in _RESOLUTIONS if size <= max(len(signal), min(_RESOLUTIONS))]
    while sizes:
        padded = extended(cleaned, max(sizes))
        grids = [_Grid(padded, size, expect, dilation) for size in sizes]
        trials = (grid.weigh(span) for grid in grids for span in _RESOLUTIONS[grid.size])
        best = min(trials, key=lambda trial: trial.noise)
        if not best.gain > _LEAST_GAIN:
            break
        cleaned, (new_dilation, new_cost, new_wanted) = best.grid.apply(best.weights, best.means)
        cost, dilation = cost + (1 + dilation) * new_cost, dilation + (1 + dilation) * new_dilation
        wanted, gain = np.maximum(wanted, new_wanted), gain + best.gain
        sizes.remove(best.grid.size)
    return Excision(cleaned, signal - cleaned, dilation, cost, wanted, gain) if gain else None


class _Trial(NamedTuple):
    grid: "_Grid"
    weights: Array  # W
    means: Array  # m, for each window
    noise: float  # the mean log of the output's power over γ
    gain: float  # by how much that is less than the input's


class _Grid:
    """This is the short-time transform of a signal as long as `dilation`, padded at both ends."""

    def __init__(self, padded: Array, size: int, expect: Expectation, dilation: Array) -> None:
        self.size, self._length, hop = size, len(dilation), size // OVERLAP
        middles = np.arange(hop, self._length + size, hop) - size // 2
        start = (len(padded) - self._length) // 2 - size + hop
        self._spectra = spectra_of(padded[start:], size, hop)[: len(middles)]
        self._powers = power(self._spectra)
        self._expected, responses, signal, sure, unexplained = expect(size, middles)
        self._signal = signal
        required = sure * signal * (responses / self._expected).mean(axis=1)
        excess = np.maximum(self._powers.mean(axis=1) - single(_LOUDEST_SIGNAL) * signal, 0)
        self._limits = np.array([required, _MARGIN * (excess + unexplained)], np.float32).T.copy()
        self._expected *= 1 + dilation.take(middles, mode="clip")[:, None]
        # Windows of known symbols show faint interference, but those of data bear the cost.
        votes = np.sqrt(self._expected[1:-1].mean(axis=1))
        self._votes = votes / votes.sum()
        # Each frequency counts as much as an MMSE equalizer relies on it: |H|² / γ.
        self._reliance = responses / self._expected
        self._reliance /= self._reliance.sum(axis=1, keepdims=True)

    def weigh(self, span: int) -> _Trial:
        weights, means, levels = _weights(
            self._powers, self._expected, self._reliance, self._limits, span // 2
        )
        before, after = (np.log(np.maximum(levels[:, 1:-1], _QUIET)) @ self._votes).tolist()
        # The log of few cells is too low on average, which would favour short windows.
        return _Trial(self, weights, means, after + 1.25 / self.size, before - after)

    def apply(self, weights: Array, means: Array) -> tuple[Array, Array]:
        """Return the cleaned signal, and rows of `Excision`'s dilation, cost and signal."""
        gains, expected = weights / means[:, None], self._expected
        levels = expected.mean(axis=1)
        dilations = ((gains - 1) ** 2 * expected).mean(axis=1) / levels
        costs = ((gains**2 * self._reliance).sum(axis=1) - 1) / (self._reliance / expected).sum(
            axis=1
        )
        rows = np.maximum([dilations, costs / levels, self._signal], 0, dtype=np.float32)
        return overlap_add(self._spectra * weights, means, rows, self._length)


@kernel
def _unevenness(spectra: Complex2D, expected: Float2D) -> tuple[int, float, float]:
    """Return the number of windows that hold anything, and the two measures of `is_coloured`."""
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
                level = ratios[index] * (single(size) / total) + single(1e-9)
                average[index] += level
                brief -= log(level)
    for index in range(size):
        steady -= log(average[index] / single(count) + single(1e-9))
    return count, brief / (size * count), steady / size


@kernel
def _weights(
    powers: Float2D, expected: Float2D, reliance: Float2D, limits: Float2D, reach: int
) -> tuple[Float2D, Float1D, Float2D]:
    """Return W from the excess within `reach` windows, m, and the power over γ before and after.

    Each window's excess counts by its precision, 1 / γ². A cell's own power lowers its weight, so
    m is the mean of the divergence, W + |r|² dW / d|r|², and not of W alone.

    The `limits` are those of `_ceiling`.
    """
    rows, size = powers.shape
    weights, means = np.empty_like(powers), np.empty(rows, np.float32)
    levels = np.empty((2, rows), np.float32)
    excess, precision = np.zeros(size), np.zeros(size)
    heights, ratios = np.empty(size, np.float32), np.empty(size, np.float32)
    influences = np.empty(size, np.float32)
    looks = single(_WINDOWS_A_LOOK if reach else 1.0)
    for row in range(-reach, rows):
        for other, sign in ((row + reach, 1.0), (row - reach - 1, -1.0)):
            if 0 <= other < rows:
                for index in range(size):
                    worth = sign / np.float64(expected[other, index]) ** 2
                    excess[index] += worth * (powers[other, index] - expected[other, index])
                    precision[index] += worth
        if row < 0:
            continue
        for index in range(size):
            variance, inverse = ONE / single(precision[index]), ONE / expected[row, index]
            surplus = single(excess[index]) * variance - _SIGNIFICANCE * np.sqrt(looks * variance)
            heights[index] = ONE + surplus * inverse
            ratios[index] = powers[row, index] * inverse
            influences[index] = min(looks * variance * inverse * inverse, ONE)
        ceiling = _ceiling(heights, ratios, powers[row], limits[row, 0], limits[row, 1])

        # A loop that both stores and sums adds in an order that depends on where the arrays lie.
        for index in range(size):
            weights[row, index] = ceiling / max(heights[index], ceiling)
        mean, before, after = ZERO, single(1e-9), ZERO
        for index in range(size):
            height, ratio, part = heights[index], ratios[index], reliance[row, index]
            weight = weights[row, index]
            own = influences[index] * ratio / height if height > ceiling else ZERO
            mean += part * weight * max(ONE - own, -ONE)
            before += part * ratio
            after += part * ratio * weight * weight
        means[row] = max(mean, _LEAST_MEAN_WEIGHT)
        levels[0, row], levels[1, row] = before, after / (means[row] * means[row]) + single(1e-9)
    return weights, means, levels


@inline
def _ceiling(
    heights: Float1D, ratios: Float1D, powers: Float1D, required: float, most: float
) -> float:
    """Return the height, over γ, up to which a window's cells are kept whole.

    Data that repeats has lines in its spectrum, as carriers do, but it adds no power. So the other
    cells must keep the `required` signal, and no more than the power `most` is taken out.
    """
    size = single(len(ratios))
    ceiling, least = ONE, required * single(min(_LACKING, 1 - 4.5 / math.sqrt(size)))
    while ceiling < size:  # no line of the signal's can be higher
        kept = cells = taken = ZERO
        for index in range(len(ratios)):
            weight = ceiling / max(heights[index], ceiling)
            kept += weight * weight * ratios[index]
            cells += weight * weight
            taken += (ONE - weight) * (ONE - weight) * powers[index]
        if kept < least * cells:
            least = required * _RESTORED
        elif not taken > most * size:
            break
        ceiling *= single(1.5)
    return ceiling
