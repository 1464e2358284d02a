"""Faults of radios that the residual shows: a receiver's image, and a transmitter's distortion."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from ...dsp.pulse import root_raised_cosine
from ...kernels.fourier import power_of_two
from ...support.arrays import Array, Symbols, power
from ..branch import Branch
from ..residual import Evidence, Taps
from ..taps import convolve, one_stream

IMAGE, DISTORTION = "image", "distortion"

_SIGNIFICANCE = 20.0  # nats a branch that a fault must explain; chance brings 6 to 12
_IMAGE_GRID = 8  # frequencies tried for each turn over the frame
_SAMPLES_A_SYMBOL = 3  # enough that third-order products do not alias into the band
_ROLLOFF = 0.3  # a layout does not say; this serves from 0.2 to 0.4
_CURVE_TERMS = 3  # more follow a sharper knee, but go wilder beyond the training's amplitudes
_PRIOR_PRECISION = 10.0  # of each term; less lets the curve go wild beyond what the training shows
_KNEE = 2.0  # the power, over the mean, at which the curve's terms level off


def cancel_image(branch: Branch) -> bool:
    """Take out what I/Q imbalance adds: c y* exp(j ν t), where ν is twice the carrier's offset.

    The residual r then makes r y a tone, whose periodogram gives c and ν. False if there is none.
    """
    signal, residual = branch.unturned(branch.signal.samples), branch.residual
    rest = branch.unturned(residual.values) + branch.unwanted.get(IMAGE, 0)
    signal = signal + branch.unwanted.get(IMAGE, 0)
    spectrum = fft.fft(residual.weights * rest * signal, power_of_two(_IMAGE_GRID * len(rest)))
    peak, precision = int(power(spectrum).argmax()), residual.weights @ power(signal) + 1e-30
    if power(spectrum[peak]) < _SIGNIFICANCE * precision and IMAGE not in branch.unwanted:
        return False
    turns = np.exp(2j * np.pi * peak / len(spectrum) * np.arange(len(rest)))
    branch.cancel(IMAGE, (spectrum[peak] / precision * turns * signal.conj()).astype(np.complex64))
    return True


def cancel_distortion(branches: Sequence[Branch], symbols: Evidence, guesses: Symbols) -> bool:
    """Take out what each stream's amplifier of unknown curve adds. False if they add nothing.

    A curve is a sum of terms, which pass through the channel like the symbols. Their weights are
    the least-squares fit to the residual (Morgan et al., 2006), made with `symbols`, which owe
    nothing to the noise. The distortion is then built from the best `guesses`.
    """
    streams = len(guesses)
    terms = np.array([[means, *_terms(means)] for means in symbols.means], np.complex64)
    size = streams * terms.shape[1]
    gram, pull = np.zeros((size, size), complex), np.zeros(size, complex)
    for branch in branches:
        outputs = np.concatenate([_carried(branch.taps, *each) for each in enumerate(terms)])
        outputs = branch.unturned(outputs).astype(complex)
        rest = branch.unturned(branch.residual.values) + branch.unwanted.get(DISTORTION, 0)
        weighted = outputs.conj() * _pure_weights(branch)
        gram, pull = gram + weighted @ outputs.T, pull + weighted @ rest
    gram += _PRIOR_PRECISION * np.eye(size)
    weights = np.linalg.solve(gram, pull)
    of_gains = (power(pull) / gram.diagonal().real)[:: terms.shape[1]].sum()
    evidence = np.vdot(pull, weights).real - of_gains
    if (
        evidence < _SIGNIFICANCE * len(branches) * streams
        and DISTORTION not in branches[0].unwanted
    ):
        return False
    added = np.array(list(map(_distortion, guesses, weights.reshape(streams, -1))), np.complex64)
    for branch in branches:
        distortion = convolve(branch.taps.values, branch.taps.paths, added)
        branch.cancel(DISTORTION, branch.unturned(distortion))
    return True


def _carried(taps: Taps, stream: int, signals: Array) -> Array:
    """Each of the signals as it would arrive if this stream sent it."""
    is_own = taps.paths.streams == stream
    values, paths = taps.values.compress(is_own, axis=1), one_stream(taps.paths.delays[is_own])
    return np.array([convolve(values, paths, signal[None]) for signal in signals])


def _distortion(symbols: Symbols, weights: Array) -> Array:
    """Without the part in proportion to the symbols, which is left to the taps."""
    added = weights[1:] @ _terms(symbols)
    return np.asarray(added - np.vdot(symbols, added) / np.vdot(symbols, symbols) * symbols)


def _pure_weights(branch: Branch) -> Array:
    """Low where symbols are in doubt: a decoder that is too sure would pass for a curve."""
    weights = branch.residual.weights
    return weights * (1 - branch.residual.interference * weights) ** 2


def _terms(symbols: Symbols) -> Array:
    """As a matched filter would give them: (terms, time).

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
    """s qᵏ, where q = |s|² / (|s|² + knee): polynomials that level off as amplifiers do."""
    level = power(signal) / (power(signal) + np.float32(_KNEE))
    return signal * np.cumprod([level] * _CURVE_TERMS, axis=0)


@lru_cache(maxsize=8)
def _pulse_spectrum(symbols: int) -> Array:
    times = fft.fftfreq(_SAMPLES_A_SYMBOL * symbols, 1 / symbols)
    return np.asarray(fft.fft(root_raised_cosine(times, _ROLLOFF)).real, np.float32)
