"""The interference in a branch: whatever its residual holds beyond the spectrum that is expected.

The expected spectrum is the noise floor plus v |H(f)|², for what is unknown about the symbols. As
the turbo loop learns them, fainter interference stands out, and removing it costs less signal.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...dsp.excision import SCREEN, Expectation, Expected, excise, is_uneven
from ...dsp.spectrogram import OVERLAP, window_of, windowed_spectra
from ...kernels.fourier import transform, twiddles_for
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, TWO, ZERO, scaled, single, squared
from ...modulation.soft import mean_of
from ...support.arrays import Array, power
from ..branch import Branch
from ..residual import Evidence, Residual, Signal, Taps
from ..taps import SEGMENT

INTERFERENCE = "interference"
SPECTRUM_BINS = 256

_DEEPEST_NULL = single(0.01)  # of a channel; below it, the taps' errors would pass for interference
_TAKEN_IN = 0.15  # of the power; blind excision also takes up to half of a peaky signal
_CLICK_REACH = 16  # samples on either side; a key that is down for less counts as a click
_CLICK_SIZE = single(4)  # times the mean size around it; Gaussian noise gets there once in 300,000


def cancel_interference(branch: Branch, variance: float, until: int | None = None) -> bool:
    """Estimate it from the branch's latest residual, and take it out. False if there is none.

    `variance` is that of the data symbols, on average. Interference is looked for before the
    position `until`, as far as the taps are known.
    """
    residual, before = branch.residual, branch.unwanted.get(INTERFERENCE)
    noise = branch.noise + mean_of(branch.errors)
    if before is None:
        end = len(branch.received) if until is None else until
        if not looks_coloured(branch.received, residual, branch.taps, noise, end, _screen()):
            return False
    span = slice(*_heard(branch.received))
    expect = _expectation(branch, span, noise, variance)

    # Clicks and holes would spread over all frequencies. The last estimate stands in for them.
    rest = branch.unturned(without_clicks(residual.values, residual.clicks))[span]
    if before is not None:
        rest += before[span]
    found = excise(rest, expect)
    if found is None and before is None:
        return False

    interference, shares = np.zeros_like(branch.received), np.zeros((3, len(branch.received)), "f")
    if found is not None:
        interference[span], shares[:, span] = rest - found.cleaned, found[1:]
    branch.signal = Signal(branch.signal.samples, *shares)
    branch.cancel(INTERFERENCE, interference)
    return True


def uncovered(branch: Branch, known: Evidence, until: int | None) -> Branch:
    """The branch with less interference: by its taps, or blindly if they have taken it in.

    A strong carrier gets into the taps by chance, and wholly if the known symbols repeat. What they
    then predict of it would never be taken out.
    """
    is_fitted = branch.gain > branch.noise
    if is_fitted and not cancel_interference(branch, 1.0, until):
        return branch
    blind = branch.restarted(1.0, known)
    cancel_interference(blind, 1.0, until)
    left, blindly_left = (power(each.signal.samples).sum() for each in (branch, blind))
    return branch if is_fitted and blindly_left > _TAKEN_IN * left else blind


def noise_spectrum(branch: Branch) -> Array:
    """The floor and the interference that was taken out, from -1/2 to 1/2 of the symbol rate."""
    spectrum = np.full(SPECTRUM_BINS, branch.noise, np.float32)
    if INTERFERENCE in branch.unwanted:
        padded = np.pad(branch.unwanted[INTERFERENCE], SPECTRUM_BINS)
        runs = sliding_window_view(padded, SPECTRUM_BINS)[:: SPECTRUM_BINS // OVERLAP]
        energies = power(fft.fft(runs * window_of(SPECTRUM_BINS))).sum(axis=0)
        spectrum += fft.fftshift(energies) * (SPECTRUM_BINS / OVERLAP / len(branch.received))
    return spectrum


def _expectation(branch: Branch, span: slice, noise: float, variance: float) -> Expectation:
    taps, unknown = branch.taps, branch.residual.unknown[span]

    def expect(size: int, middles: Array) -> Expected:
        responses = _responses(taps, span.start + middles, _lag_window(size), twiddles_for(size))
        powers, signal = _expected(responses, unknown, window_of(size), middles, noise)
        # Once most symbols are known, the rest come by chance, and many windows have none.
        return Expected(powers, responses, signal, variance**2, branch.raw_noise)

    return expect


@cache
def _lag_window(size: int) -> Array:
    """How much of a correlation at each lag a window of this size sees."""
    return np.correlate(window_of(size), window_of(size), "full")[size - 1 :].copy()


@cache
def _screen() -> tuple[Array, Array, Array]:
    return window_of(SCREEN), _lag_window(SCREEN), twiddles_for(SCREEN)


@kernel
def looks_coloured(
    samples: Array,
    residual: Residual,
    taps: Taps,
    noise: float,
    until: int,
    screen: tuple[Array, Array, Array],
) -> bool:
    """The quick test that spares clean signals, on the first `until` samples that were heard."""
    (start, end), (window, lag_window, twiddles) = _heard(samples), screen
    end = min(end, start + until)
    rest = without_clicks(residual.values[start:end], residual.clicks[start:end])
    spectra = windowed_spectra(rest, window, len(window), twiddles)
    middles = np.empty(len(spectra), np.intp)
    for number in range(len(middles)):
        middles[number] = start + number * SCREEN + SCREEN // 2
    responses = _responses(taps, middles, lag_window, twiddles)
    return is_uneven(spectra, _expected(responses, residual.unknown, window, middles, noise)[0])


@kernel
def _heard(samples: Array) -> tuple[int, int]:
    """From the first sample that is not lost to just past the last."""
    start, end = 0, len(samples)
    while start < end and samples[start] == 0:
        start += 1
    while start < end and samples[end - 1] == 0:
        end -= 1
    return start, end


@kernel
def _responses(taps: Taps, times: Array, lag_window: Array, twiddles: Array) -> Array:
    """|H(f)|² as a window sees it, at a mean of 1: at these times, or once for static taps."""
    size, last, (streams, delays) = len(lag_window), len(taps.values) - 1, taps.paths
    responses = np.empty((len(times) if last else 1, size), np.float32)
    for number in range(len(responses)):
        values = taps.values[min(max(times[number] // SEGMENT, 0), last)]
        correlation, energy = np.zeros(size, np.complex64), single(1e-30)
        for later, delay in enumerate(delays):
            energy += squared(values[later])
            for earlier in range(later - 1, -1, -1):
                lag = delay - delays[earlier]
                if lag >= size or streams[earlier] != streams[later]:
                    break
                product = values[later] * values[earlier].conjugate()
                correlation[np.uintp(lag)] += scaled(product, lag_window[np.uintp(lag)])
        transform(correlation, twiddles)
        for index in range(size):
            response = ONE + TWO * correlation[index].real / energy
            responses[number, index] = max(response, _DEEPEST_NULL)
    return responses


@kernel
def _expected(
    responses: Array, unknown: Array, window: Array, middles: Array, noise: float
) -> tuple[Array, Array]:
    size = responses.shape[1]
    powers = np.empty((len(middles), size), np.float32)
    levels = np.empty(len(middles), np.float32)
    for number, middle in enumerate(middles):
        start = middle - size // 2
        inside, weights = unknown[max(start, 0) : max(start + size, 0)], window[max(-start, 0) :]
        level = ZERO
        for index in range(len(inside)):
            level += inside[index] * weights[index] * weights[index]
        levels[number] = level
        response = responses[min(number, len(responses) - 1)]
        for index in range(size):
            powers[number, index] = single(noise) + level * response[index]
    return powers, levels


@kernel
def without_clicks(values: Array, suspects: Array) -> Array:
    """With 0 for each suspect that is far larger than its neighbours, unlike a keyed carrier."""
    result = values.copy()
    for index in range(len(values)):
        if suspects[index] > 0:
            total, heard = ZERO, 0
            for near in values[max(index - _CLICK_REACH, 0) : index + _CLICK_REACH]:
                total, heard = total + np.sqrt(squared(near)), heard + (near != 0)
            if np.sqrt(squared(values[index])) * heard > _CLICK_SIZE * total:
                result[index] = 0
    return result
