"""Noise that the branches share, such as an interferer from one direction, and its removal.

The noise is modelled as a vector autoregression. Its prediction error filter (Whittle, 1963),
applied to the samples, leaves branches whose noise is white and independent, as every equalizer
assumes. Order 0 serves an interferer that comes by one path, and higher ones its echoes.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, scaled, single, squared
from ...support.arrays import Array, Samples
from ..branch import Branch
from ..taps import SEGMENT, convolve, correlate, paths_of
from .interference import without_clicks

ORDERS = (0, 3, 12)
"""Those tried. Each lengthens the channel by as many symbols."""

_WORTH_WHITENING = (
    1.15  # the gain in SNR; samples half a symbol apart promise a little by themselves
)
_LOADING = 0.03  # of the noise, in the quick test, where errors of the taps would pass for a gain
_DEEPEST_NULL = 1e-6
# Half-symbol samples leave a third of the directions empty, and interferers fill up to half.
_NOISE_RANK = 0.42  # between them lies the noise; raising what is below would only raise errors
_BINS = 32
_BLOCK = 4 * SEGMENT  # samples that share a weight


class SharedNoise:
    """The covariances of the branches' latest residuals, at the lags up to the highest order."""

    def __init__(self, branches: Sequence[Branch], streams: int) -> None:
        residuals = np.array(
            [without_clicks(b.residual.values, b.residual.clicks) for b in branches]
        )
        unknown = np.sum([branch.residual.unknown for branch in branches], axis=0)
        self._covariances, self._unknown, self._count = _covariances(residuals, unknown, ORDERS[-1])
        length = 1 + max(branch.taps.paths.delays.max() for branch in branches)
        self._taps = np.zeros((length, len(branches), streams), complex)
        for number, (values, _, paths) in enumerate(branch.taps for branch in branches):
            row = min(len(values), residuals.shape[1] // SEGMENT) // 4
            self._taps[paths.delays, number, paths.streams] = values[row]

    def is_directional(self) -> bool:
        """Whether hᴴ R⁻¹ h, summed over frequency, beats weighting each branch by its own noise."""
        tapered = self._covariances * np.linspace(1, 0, len(self._covariances) + 1)[:-1, None, None]
        tapered[0] /= 2
        half = fft.fft(tapered, _BINS, axis=0)
        noise = half + half.conj().transpose(0, 2, 1)
        levels = self._covariances[0].diagonal().real + 1e-30
        noise += np.diag(_LOADING * levels)
        stride = -(-len(self._taps) // _BINS)
        response = fft.fft(self._taps, stride * _BINS, axis=0)[::stride]
        weights = response / levels[:, None]
        best = np.vdot(response, np.linalg.solve(noise, response)).real
        gains = (weights.conj() * response).real.sum(axis=1)
        passed = (weights.conj() * (noise @ weights)).real.sum(axis=1)
        return bool(best > _WORTH_WHITENING * np.sum(gains**2 / (passed + 1e-30)))

    def whitener(self, order: int) -> Array:
        """(lags, branches out, branches in)"""
        taps, later = self._taps.conj(), np.pad(self._taps, ((0, order), (0, 0), (0, 0)))
        signal = np.array(
            [np.einsum("dis,djs->ij", later[lag:][: len(taps)], taps) for lag in range(order + 1)]
        )
        signal *= self._unknown / (np.trace(signal[0]).real + 1e-30)
        least = 2 * self._unknown / np.sqrt(self._count)  # the error of subtracting it
        return _prediction_error_filter(self._covariances[: order + 1] - signal, least)


def whitened(samples: Samples, whitener: Array) -> Samples:
    """What a lost sample would have spoiled is lost too."""
    taps = whitener.astype(np.complex64).transpose(1, 2, 0).reshape(len(samples), 1, -1).copy()
    paths = paths_of(np.arange(taps.shape[2]), len(whitener))
    result = np.array([convolve(own, paths, samples) for own in taps])
    is_lost = (samples[samples.any(axis=1)] == 0).any(axis=0)
    result[:, np.convolve(is_lost, np.ones(len(whitener)))[: len(is_lost)] > 0] = 0
    return result


def unwhitened(taps: Array, whitener: Array) -> Array:
    """The taps (branches, streams, delays) that this filter turns into the given ones."""
    inverse, original = np.linalg.inv(whitener[0]), np.zeros(taps.shape, complex)
    for delay in range(taps.shape[-1]):
        lags = range(1, min(len(whitener), delay + 1))
        earlier = sum(whitener[lag] @ original[..., delay - lag] for lag in lags)
        original[..., delay] = inverse @ (taps[..., delay] - earlier)
    return original


def _prediction_error_filter(covariances: Array, least: float) -> Array:
    """From R[k] = E n(t) n(t - k)ᴴ, by the Yule-Walker equations.

    The first block row of the inverse of their block Toeplitz matrix is P⁻¹ [I, A₁, A₂, ...], with
    the error's covariance P = U Λ Uᴴ. The filter is Λ^(-1/2) Uᴴ [I, A₁, A₂, ...], which also keeps
    an interferer that comes and goes in branches of its own.
    """
    size, count = covariances.shape[:2]
    both_ways = [*covariances, *(each.conj().T for each in covariances[:0:-1])]
    toeplitz = np.block(
        [[both_ways[column - row] for column in range(size)] for row in range(size)]
    )
    levels, directions = np.linalg.eigh(toeplitz)
    floor = levels[int(_NOISE_RANK * len(levels))] / 2
    levels = np.maximum(levels, max(floor, least, _DEEPEST_NULL * levels[-1], 1e-30))
    first_row = directions[:count] / levels @ directions.conj().T
    precisions, axes = np.linalg.eigh(first_row[:, :count])
    scaled_row = (axes / np.sqrt(precisions)).conj().T @ first_row
    return scaled_row.reshape(count, size, count).transpose(1, 0, 2)


@kernel
def _covariances(residuals: Array, unknown: Array, order: int) -> tuple[Array, float, float]:
    """With each block weighted by its purity. Also the unknown symbols' power, and the count."""
    count, length = residuals.shape
    weighted = residuals.copy()
    total = squares = left = 1e-30
    for start in range(0, length, _BLOCK):
        end, seen, expected = min(start + _BLOCK, length), single(1e-30), ZERO
        for index in range(start, end):
            expected += unknown[index]
        for branch in range(count):
            for index in range(start, end):
                seen += squared(weighted[branch, index])
        # The power of a block scatters. Where little else is there, it must not pass for noise.
        purity = max(ONE - single(1.3) * expected / seen, ZERO)
        for branch in range(count):
            for index in range(start, end):
                weighted[branch, index] = scaled(weighted[branch, index], purity)
        total, squares = total + purity**2 * (end - start), squares + purity**4 * (end - start)
        left += purity**2 * expected

    covariances = np.empty((order + 1, count, count), np.complex128)
    paths = paths_of(np.arange(count * (order + 1)), order + 1)
    for row in range(count):
        for index, product in enumerate(correlate(weighted, paths, weighted[row], length)[0]):
            covariances[paths.delays[index], row, paths.streams[index]] = product / total
    return covariances, left / total, max(total * total / squares, 1.0)
