"""Faults of radios that the residual shows: a receiver's image, and a transmitter's distortion."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ...dsp.pulse import root_raised_cosine
from ...dsp.significance import HARMFUL, power_threshold
from ...kernels.fourier import power_of_two
from ...support.arrays import Array, Complex1D, Symbols, power
from ...waveforms.placement import assemble
from ..branch import Taps
from ..budget import Budget
from ..evidence import Source
from ..ladder import Proposal
from ..residual import Residual
from ..state import ChannelState
from ..taps import convolve, one_stream

_IMAGE_GRID = 8  # frequencies tried for each turn over the frame
_SAMPLES_A_SYMBOL = 3  # enough that third-order products do not alias into the band
_ROLLOFF = 0.3  # a layout does not say; this serves from 0.2 to 0.4
_CURVE_TERMS = 3  # more follow a sharper knee, but go wilder beyond the training's amplitudes
_PRIOR_PRECISION = 10.0  # of each term; less lets the curve go wild beyond what the training shows
_KNEE = 2.0  # the power, over the mean, at which the curve's terms level off


@dataclass(frozen=True)
class _RadioFault:
    name = ""

    def applies_to(self, state: ChannelState) -> bool:
        """These faults lie 10 dB or more below the signal, where BPSK and QPSK do not feel them."""
        is_dense = state.layout.constellation.bits_per_symbol > 2
        return is_dense and state.evidence.source is Source.DECODER and not state.is_lost

    def _cost(self, state: ChannelState) -> float:
        """A fault that has been found is estimated anew at no cost."""
        is_new = self.name not in state.branches[0].subtracted
        return len(state.branches) * power_threshold(HARMFUL) if is_new else -np.inf

    def _residuals(self, state: ChannelState) -> list[Complex1D]:
        """Return each branch's residual as it was received, with this fault still in it."""
        pairs = zip(state.branches, state.residuals, strict=True)
        return [state.carrier.restored(r.values) + b.subtracted.get(self.name, 0) for b, r in pairs]


@dataclass(frozen=True)
class ReceiverImage(_RadioFault):
    """This takes out what I/Q imbalance adds: c y* exp(j ν t), for a carrier offset of ν / 2.

    The residual r then makes r y a tone, whose periodogram gives c and ν.
    """

    name = "image"

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        evidence, tones, size = 0.0, [], power_of_two(_IMAGE_GRID * state.length)
        each_branch = zip(state.branches, state.residuals, self._residuals(state), strict=True)
        for branch, residual, rest in each_branch:
            signal = state.carrier.restored(branch.samples) + branch.subtracted.get(self.name, 0)
            spectrum = fft.fft(residual.weights * rest * signal, size)
            peak, precision = power(spectrum).argmax(), residual.weights @ power(signal) + 1e-30
            evidence += abs(spectrum[peak]) ** 2 / precision
            tones.append((spectrum[peak] / precision, peak / size, signal))

        def cancel() -> ChannelState:
            angles = 2j * np.pi * np.arange(state.length)
            images = [c * np.exp(angles * frequency) * y.conj() for c, frequency, y in tones]
            return state.subtracting(self.name, [image.astype(np.complex64) for image in images])

        searched = len(state.branches) * np.log(state.length)  # Any frequency could have won.
        return Proposal(evidence, self._cost(state) + searched, cancel)


@dataclass(frozen=True)
class AmplifierDistortion(_RadioFault):
    """This takes out what each stream's amplifier of unknown curve adds.

    A curve is a sum of terms, which pass through the channel like the symbols. Their weights are
    the least-squares fit to the residual (Morgan et al., 2006), made with soft symbols that owe
    nothing to the noise. The distortion is then built from the best guesses of the symbols.
    """

    name = "distortion"

    def propose(self, state: ChannelState, budget: Budget) -> Proposal | None:
        terms = np.array([[means, *_terms(means)] for means in state.evidence.means], np.complex64)
        streams, size = len(terms), len(terms) * terms.shape[1]
        gram, pull = _PRIOR_PRECISION * np.eye(size, dtype=complex), np.zeros(size, complex)
        each_branch = zip(state.branches, state.residuals, self._residuals(state), strict=True)
        for branch, residual, rest in each_branch:
            outputs = np.concatenate([_carried(branch.taps, *each) for each in enumerate(terms)])
            outputs = state.carrier.restored(outputs).astype(complex)
            weighted = outputs.conj() * _pure_weights(residual)
            gram, pull = gram + weighted @ outputs.T, pull + weighted @ rest
        weights = np.linalg.solve(gram, pull)
        of_gains = (power(pull) / gram.diagonal().real)[:: terms.shape[1]].sum()

        def cancel() -> ChannelState:
            guesses = assemble(state.layout.placement, state.evidence.decisions, state.length)
            added = np.array([*map(_distortion, guesses, weights.reshape(streams, -1))], "F")
            heard = [convolve(each.taps.values, each.taps.paths, added) for each in state.branches]
            return state.subtracting(self.name, [*map(state.carrier.restored, heard)])

        return Proposal(np.vdot(pull, weights).real - of_gains, streams * self._cost(state), cancel)


def _carried(taps: Taps, stream: int, signals: Array) -> Array:
    """Return each of the signals as it would arrive if this stream sent it."""
    is_own = taps.paths.streams == stream
    values, paths = taps.values.compress(is_own, axis=1), one_stream(taps.paths.delays[is_own])
    return np.array([convolve(values, paths, signal[None]) for signal in signals])


def _distortion(symbols: Symbols, weights: Array) -> Array:
    """Return the curve's output without the part in proportion to the symbols: the taps have it."""
    added = weights[1:] @ _terms(symbols)
    return np.asarray(added - np.vdot(symbols, added) / np.vdot(symbols, symbols) * symbols)


def _pure_weights(residual: Residual) -> Array:
    """Trust samples less where symbols are in doubt: a decoder too sure would pass for a curve."""
    return residual.weights * (1 - residual.interference * residual.weights) ** 2


def _terms(symbols: Symbols) -> Array:
    """Return the terms as a matched filter would give them: (terms, time).

    They are the conjugate, for the transmitter's I/Q imbalance, and the curve's terms: both of the
    shaped signal, and of the bare symbols, as in a simulation at one sample a symbol.
    """
    size = fft.next_fast_len(len(symbols))
    pulse = _pulse_spectrum(size)
    shaped = fft.ifft(np.tile(fft.fft(symbols, size), _SAMPLES_A_SYMBOL) * pulse)
    spectra = fft.fft(_curve(shaped)) * pulse / _SAMPLES_A_SYMBOL**2
    matched = fft.ifft(spectra.reshape(_CURVE_TERMS, _SAMPLES_A_SYMBOL, size).sum(axis=1))
    return np.vstack([symbols.conj(), matched[:, : len(symbols)], _curve(symbols)])


def _curve(signal: Array) -> Array:
    """Return s qᵏ, where q = |s|² / (|s|² + knee): polynomials that level off as amplifiers do."""
    level = power(signal) / (power(signal) + np.float32(_KNEE))
    return signal * np.cumprod([level] * _CURVE_TERMS, axis=0)


@lru_cache(maxsize=8)
def _pulse_spectrum(symbols: int) -> Array:
    times = fft.fftfreq(_SAMPLES_A_SYMBOL * symbols, 1 / symbols)
    return np.asarray(fft.fft(root_raised_cosine(times, _ROLLOFF)).real, np.float32)
