"""Noise that the branches share, such as an interferer from one direction, and its removal.

The noise is modelled as a vector autoregression. Its prediction error filter (Whittle, 1963),
applied to the samples, leaves branches whose noise is white and independent, as every equalizer
assumes. Order 0 serves an interferer that comes by one path, and higher ones its echoes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...dsp.levels import LEAST_NOISE
from ...dsp.significance import NEGLIGIBLE_LOSS, NOTICEABLE_LOSS
from ...kernels.fourier import power_of_two
from ...support.arrays import Array, Samples, power
from ...waveforms.placement import select
from ..branch import Branch
from ..budget import Budget
from ..estimate import estimate_of
from ..evidence import Source
from ..fit import fit_again
from ..ladder import Proposal
from ..state import ChannelState
from ..taps import SEGMENT, convolve, correlate, paths_of
from .interference import without_impulses

_ORDERS = (0, 3, 12)  # Each lengthens the channel by as many symbols.
# Half-symbol samples leave a third of the directions empty, and interferers fill up to half.
_NOISE_RANK = 0.42  # between them lies the noise; raising what is below would only raise errors
_BLOCK = 4 * SEGMENT  # samples that share a weight


@dataclass(frozen=True)
class SpatialWhitening:
    """This starts the estimate again on whitened samples, if the branches share much noise."""

    name = "whitening"

    def applies_to(self, state: ChannelState) -> bool:
        """The noise is measured where the symbols are known, so decoding would add nothing."""
        return len(state.branches) > 1 and state.evidence.source is Source.TRAINING

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        if not _SharedNoise(state).is_directional():
            return None
        noise = _SharedNoise(state if state.is_moving else _unshrunk(state, budget))
        if not noise.is_directional():
            return None
        # Orders are compared on what the other cancellers left, and without what those cost.
        cleaned = np.array([state.carrier.restored(branch.samples) for branch in state.branches])
        branches = [branch._replace(notches=None) for branch in state.branches]
        best, before = state, _data_snr(replace(state, branches=branches))
        snr = before
        for order in _ORDERS:
            if state.taps_length + order <= state.capture.most_taps:
                trial = _fit_whitened(state, cleaned, noise.whitener(order), budget)
                # A longer filter flatters itself a little, so it must be clearly better.
                margin = 1 if best is state else 1 + NOTICEABLE_LOSS
                if (trial_snr := _data_snr(trial)) > margin * snr:
                    best, snr = trial, trial_snr

        def whiten() -> ChannelState:
            result = best
            if any(branch.subtracted for branch in state.branches):
                received = np.array([branch.received for branch in state.branches])
                result = _fit_whitened(state, received, best.whiteners[-1], budget)
            return replace(result, whitening_gain=state.whitening_gain * snr / before)

        count = state.layout.data_symbols
        evidence, cost = count * math.log(snr / before), count * math.log1p(NOTICEABLE_LOSS)
        return Proposal(evidence, cost, whiten, changes_much=True)


def _unshrunk(state: ChannelState, budget: Budget) -> ChannelState:
    """Fit all the taps: one that was shrunk would leave signal to be whitened like noise."""
    free = replace(state, capture=state.capture._replace(shrink=False, track=False))
    return fit_again(free, state.branches, budget)


def _fit_whitened(
    state: ChannelState, samples: Samples, whitener: Array, budget: Budget
) -> ChannelState:
    longer = replace(state, whiteners=[*state.whiteners, whitener])
    return fit_again(longer, [*map(Branch.of, whitened(samples, whitener))], budget)


def _data_snr(state: ChannelState) -> float:
    """Return the data's SNR as an equalizer would see it, with the errors of the taps."""
    channel = estimate_of(state)
    snrs = channel.symbol_snrs([branch.precisions for branch in channel.branches])
    return float(select(state.layout.placement, snrs).mean()) + 1e-9


class _SharedNoise:
    """This holds the covariances of a state's residuals, at the lags up to the highest order."""

    def __init__(self, state: ChannelState) -> None:
        residuals = np.array([*map(without_impulses, state.residuals)])
        unknown = np.sum([residual.unknown for residual in state.residuals], axis=0)
        self._covariances, self._unknown, self._count = _covariances(residuals, unknown)
        length = 1 + max(branch.taps.paths.delays.max() for branch in state.branches)
        self._taps = np.zeros((length, len(residuals), state.layout.streams), complex)
        for number, (values, _, paths, *_) in enumerate(branch.taps for branch in state.branches):
            self._taps[paths.delays, number, paths.streams] = values[len(values) // 4]

    def is_directional(self) -> bool:
        """Say whether hᴴ R⁻¹ h, over all frequencies, beats weighting each branch by its noise."""
        bins = power_of_two(2 * len(self._covariances))
        tapered = self._covariances * np.linspace(1, 0, len(self._covariances) + 1)[:-1, None, None]
        tapered[0] /= 2
        half = fft.fft(tapered, bins, axis=0)
        noise = half + half.conj().transpose(0, 2, 1)
        levels = self._covariances[0].diagonal().real + 1e-30
        noise += np.diag(NEGLIGIBLE_LOSS * levels)  # Errors of the taps must not pass for a gain.
        stride = -(-len(self._taps) // bins)
        response = fft.fft(self._taps, stride * bins, axis=0)[::stride]
        weights = response / levels[:, None]
        best = np.vdot(response, np.linalg.solve(noise, response)).real
        gains = (weights.conj() * response).real.sum(axis=1)
        passed = (weights.conj() * (noise @ weights)).real.sum(axis=1)
        return bool(best > (1 + NOTICEABLE_LOSS) * np.sum(gains**2 / (passed + 1e-30)))

    def whitener(self, order: int) -> Array:
        """Return the prediction error filter: (lags, branches out, branches in)."""
        taps, later = self._taps.conj(), np.pad(self._taps, ((0, order), (0, 0), (0, 0)))
        signal = np.array(
            [np.einsum("dis,djs->ij", later[lag:][: len(taps)], taps) for lag in range(order + 1)]
        )
        signal *= self._unknown / (np.trace(signal[0]).real + 1e-30)
        least = 2 * self._unknown / np.sqrt(self._count)  # the error of subtracting it
        return _prediction_error_filter(self._covariances[: order + 1] - signal, least)


def whitened(samples: Samples, whitener: Array) -> Samples:
    """Apply a whitener. What a lost sample would have spoiled is lost too."""
    taps = whitener.astype(np.complex64).transpose(1, 2, 0).reshape(len(samples), 1, -1).copy()
    paths = paths_of(np.arange(taps.shape[2]), len(whitener))
    result = np.array([convolve(own, paths, samples) for own in taps])
    is_lost = (samples[samples.any(axis=1)] == 0).any(axis=0)
    result[:, np.convolve(is_lost, np.ones(len(whitener)))[: len(is_lost)] > 0] = 0
    return result


def unwhitened(taps: Array, whitener: Array) -> Array:
    """Return the taps (branches, streams, delays) that this filter turns into the given ones."""
    inverse, original = np.linalg.inv(whitener[0]), np.zeros(taps.shape, complex)
    for delay in range(taps.shape[-1]):
        lags = range(1, min(len(whitener), delay + 1))
        earlier = sum(whitener[lag] @ original[..., delay - lag] for lag in lags)
        original[..., delay] = inverse @ (taps[..., delay] - earlier)
    return original


def _prediction_error_filter(covariances: Array, least: float) -> Array:
    """Solve the Yule-Walker equations for the covariances R[k] = E n(t) n(t - k)ᴴ.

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
    levels = np.maximum(levels, max(floor, least, LEAST_NOISE / 10 * levels[-1], 1e-30))
    first_row = directions[:count] / levels @ directions.conj().T
    precisions, axes = np.linalg.eigh(first_row[:, :count])
    scaled_row = (axes / np.sqrt(precisions)).conj().T @ first_row
    return scaled_row.reshape(count, size, count).transpose(1, 0, 2)


def _covariances(residuals: Samples, unknown: Array) -> tuple[Array, float, float]:
    """Return R[k], the power that unknown symbols have in it, and the effective number of samples.

    Each block of samples is weighted by how little of it comes from unknown symbols.
    """
    (count, length), lags = residuals.shape, _ORDERS[-1] + 1
    starts = np.arange(0, length, _BLOCK)
    sizes, expected = np.diff(starts, append=length), np.add.reduceat(unknown, starts)
    seen = np.add.reduceat(power(residuals).sum(axis=0), starts) + np.float32(1e-30)
    # The power of a block scatters. Where little else is there, it must not pass for noise.
    purities = np.maximum(1 - 1.3 * expected / seen, 0)
    weighted, weights = residuals * purities.repeat(sizes), purities.astype(float) ** 2
    total, paths = weights @ sizes + 1e-30, paths_of(np.arange(count * lags), lags)
    products = np.array([correlate(weighted, paths, row, length) for row in weighted], complex)
    covariances = products.reshape(count, count, lags).transpose(2, 0, 1) / total
    return covariances, weights @ expected / total, max(total**2 / (weights**2 @ sizes + 1e-30), 1)
