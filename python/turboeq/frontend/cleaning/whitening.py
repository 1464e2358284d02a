"""Two ways to make tones and neighbours look like the white noise that the detector assumes."""

import numpy as np
from scipy import fft

from ...kernels.jit import inline, kernel
from ...kernels.ranks import ranked
from ...kernels.scalars import scaled, single, squared
from ...support.arrays import Array
from ..tuner import OVERSAMPLING
from .levels import normalized

PREDICTOR_ORDER = 12

_SMOOTHING_BINS = 16


def whitened_spectrum(samples: Array) -> Array:
    """The central symbol rate of a baseband block's spectrum, its peaks pressed down to the rest.

    That band has nearly all of a signal's energy at any timing, at one sample a symbol. The
    result does not depend on the block's level.
    """
    return _pressed_band(fft.fft(normalized(samples[None])[0], overwrite_x=True))


@kernel
def _pressed_band(spectrum: Array) -> Array:
    size = len(spectrum) // OVERSAMPLING
    band, smooth = np.empty(size, np.complex64), np.empty(size)
    powers = np.empty(size + _SMOOTHING_BINS, np.float32)  # they wrap around at both ends
    for n in range(size):
        band[n] = spectrum[n if 2 * n < size else n - size]
    for n in range(len(powers)):
        index = n - _SMOOTHING_BINS // 2
        powers[n] = squared(band[index if index < size else index - size])
    for n in range(size):
        total = single(0)
        for neighbour in range(_SMOOTHING_BINS):
            total += powers[n + neighbour]
        smooth[n] = total / _SMOOTHING_BINS
    # White noise seldom passes twice its lower quartile when smoothed, or 4 times that in one bin.
    ceiling = max(2 * ranked(smooth, size // 4), 1e-9)
    for n in range(size):
        level = single(max(smooth[n], squared(band[n]) / 4, ceiling))
        band[n] = scaled(band[n], single(1) / np.sqrt(level))
    return band


@kernel
def prediction_error(samples: Array) -> Array:
    """What the `PREDICTOR_ORDER` samples before each one fail to predict of it, at best."""
    taps = _error_filter(_lagged_products(samples))
    errors = np.empty(len(samples) - PREDICTOR_ORDER, np.complex64)
    for n in range(len(errors)):
        error = 0j
        for lag in range(PREDICTOR_ORDER + 1):
            error += taps[lag] * samples[n + lag]
        errors[n] = error
    return errors


@inline
def _lagged_products(samples: Array) -> Array:
    """The upper half of the Gram matrix of all the runs of `PREDICTOR_ORDER` + 1 samples."""
    size, runs = PREDICTOR_ORDER + 1, len(samples) - PREDICTOR_ORDER
    gram = np.empty((size, size), np.complex128)
    for lag in range(size):
        total, later = 0j, samples[lag:]
        for n in range(runs - 1):
            total += np.complex128(samples[n]).conjugate() * later[n]
        for row in range(size - lag):
            total += np.complex128(samples[row + runs - 1]).conjugate() * later[row + runs - 1]
            gram[row, row + lag] = total
            total -= np.complex128(samples[row]).conjugate() * later[row]
    return gram


@inline
def _error_filter(gram: Array) -> Array:
    """The taps that end in 1 and leave the least energy, by Gaussian elimination in `gram`."""
    size, loading = len(gram), 1e-30
    for row in range(size):
        loading += 1e-6 * gram[row, row].real
    taps = np.empty(size, np.complex128)
    for pivot in range(size - 1):
        gram[pivot, pivot] = inverse = 1 / (gram[pivot, pivot].real + loading)
        for row in range(pivot + 1, size):
            factor = gram[pivot, row].conjugate() * inverse
            for column in range(row, size):
                gram[row, column] -= factor * gram[pivot, column]
    taps[size - 1] = 1
    for row in range(size - 2, -1, -1):
        total = 0j
        for column in range(row + 1, size):
            total -= gram[row, column] * taps[column]
        taps[row] = total * gram[row, row]
    return taps
