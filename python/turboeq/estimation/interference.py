"""The interference in a branch: whatever its residual holds beyond the spectrum that is expected.

The expected spectrum is the noise floor plus v |H(f)|², for what is unknown about the symbols. As
the turbo loop learns them, fainter interference stands out, and removing it costs less signal.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..frontend.cleaning.excision import (
    OVERLAP,
    Expectation,
    Expected,
    excise,
    is_coloured,
    window_of,
)
from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, single, squared
from ..support.arrays import Array, power
from .branch import Branch
from .residual import Signal, Taps
from .taps import SEGMENT

INTERFERENCE = "interference"
SPECTRUM_BINS = 256

_DEEPEST_NULL = single(0.01)  # of a channel; below it, the taps' errors would pass for interference
_CLICK_WINDOW = 32
_CLICK_SIZE = single(4)  # times the mean size around it; Gaussian noise gets there once in 300,000


def cancel_interference(branch: Branch) -> bool:
    """Estimate it from the branch's latest residual, and take it out. False if there is none."""
    residual, before = branch.residual, branch.unwanted.get(INTERFERENCE)
    heard = np.flatnonzero(branch.received)
    if len(heard) == 0:
        return False
    span = slice(heard[0], heard[-1] + 1)
    unknown = residual.unknown[span]
    expect = _expectation(
        branch.taps, unknown, branch.noise + float(branch.errors.mean()), heard[0]
    )

    # Clicks and holes would spread over all frequencies. The last estimate stands in for them.
    rest = branch.unturned(without_clicks(residual.values, residual.clicks))[span]
    if before is not None:
        rest += before[span]
    elif not is_coloured(rest, expect):
        return False
    found = excise(rest, expect)
    if found is None and before is None:
        return False

    interference, shares = np.zeros_like(branch.received), np.zeros((2, len(branch.received)), "f")
    if found is not None:
        interference[span], shares[:, span] = rest - found.cleaned, found[1:]
    branch.signal = Signal(branch.signal.samples, *shares)
    branch.cancel(INTERFERENCE, interference)
    return True


def noise_spectrum(branch: Branch) -> Array:
    """The floor and the interference that was taken out, from -1/2 to 1/2 of the symbol rate."""
    spectrum = np.full(SPECTRUM_BINS, branch.noise, np.float32)
    if INTERFERENCE in branch.unwanted:
        padded = np.pad(branch.unwanted[INTERFERENCE], SPECTRUM_BINS)
        runs = sliding_window_view(padded, SPECTRUM_BINS)[:: SPECTRUM_BINS // OVERLAP]
        energies = power(fft.fft(runs * window_of(SPECTRUM_BINS))).sum(axis=0)
        spectrum += fft.fftshift(energies) * (SPECTRUM_BINS / OVERLAP / len(branch.received))
    return spectrum


def _expectation(taps: Taps, unknown: Array, noise: float, start: int) -> Expectation:
    """`unknown` is the power that the symbols' variances give each sample from `start` on."""
    running = np.concatenate([[0], unknown]).cumsum()

    def expect(window: Array, middles: Array) -> Expected:
        rows = np.clip((start + middles) // SEGMENT, 0, len(taps.values) - 1)
        rows = rows[:1] if len(taps.values) == 1 else rows
        shapes = fft.fft(_correlations(taps, rows, _lag_window(len(window))), overwrite_x=True)
        return _expected(shapes, running, middles, noise)

    return expect


@cache
def _lag_window(size: int) -> Array:
    """How much of a correlation at each lag a window of this size sees."""
    return np.correlate(window_of(size), window_of(size), "full")[size - 1 :].copy()


@kernel
def _correlations(taps: Taps, rows: Array, lag_window: Array) -> Array:
    """Of these rows of taps, at unit energy. The real part of the transform is |H(f)|²."""
    correlations = np.zeros((len(rows), len(lag_window)), np.complex64)
    for number, row in enumerate(rows):
        values, energy = taps.values[row], single(1e-30)
        for later, delay in enumerate(taps.delays):
            energy += squared(values[later])
            for earlier in range(later):
                lag = delay - taps.delays[earlier]
                if lag < len(lag_window):
                    correlations[number, lag] += values[later] * values[earlier].conjugate()
        for lag in range(len(lag_window)):
            correlations[number, lag] *= single(2) * lag_window[lag] / energy
        correlations[number, 0] = 1
    return correlations


@kernel
def _expected(shapes: Array, running: Array, middles: Array, noise: float) -> Expected:
    size, last = shapes.shape[1], len(running) - 1
    responses = np.empty(shapes.shape, np.float32)
    for row in range(len(shapes)):
        for index in range(size):
            responses[row, index] = max(shapes[row, index].real, _DEEPEST_NULL)
    powers = np.empty((len(middles), size), np.float32)
    for number, middle in enumerate(middles):
        first = min(max(middle - size // 4, 0), last - 1)  # a window's weight is in its middle half
        end = max(min(middle + size // 4, last), first + 1)
        level = single(max(running[end] - running[first], 0.0) / (end - first))
        response = responses[min(number, len(responses) - 1)]
        for index in range(size):
            powers[number, index] = single(noise) + level * response[index]
    return Expected(powers, responses)


@kernel
def without_clicks(values: Array, suspects: Array) -> Array:
    """With 0 for each suspect that is far larger than its neighbours, unlike a keyed carrier."""
    result, sizes = values.copy(), np.empty(len(values), np.float32)
    for index in range(len(values)):
        sizes[index] = np.sqrt(squared(values[index]))
    for start in range(0, len(values), SEGMENT):
        first = max(start - (_CLICK_WINDOW - SEGMENT) // 2, 0)
        near, total, heard = sizes[first : first + _CLICK_WINDOW], ZERO, 0
        for index in range(len(near)):
            total, heard = total + near[index], heard + (near[index] > 0)
        for index in range(start, start + SEGMENT):
            if suspects[index] > 0 and sizes[index] * heard > _CLICK_SIZE * total:
                result[index] = 0
    return result
