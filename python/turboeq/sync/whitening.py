"""Two ways to make tones and neighbours look like the white noise that the detector assumes."""

import numpy as np
from scipy import fft, ndimage

from ..support.arrays import Array
from ..support.jit import kernel
from .tuner import OVERSAMPLING

PREDICTOR_ORDER = 12

_SMOOTHING_BINS = 16


def whitened_spectrum(samples: Array) -> Array:
    """The central symbol rate of a baseband block's spectrum, its peaks pressed down to the rest.

    That band has nearly all of a signal's energy at any timing, at one sample a symbol. The
    result does not depend on the block's level.
    """
    half = len(samples) // OVERSAMPLING // 2
    parts = samples.view(np.float32)
    peak = max(abs(parts).max(), np.finfo(np.float32).tiny)
    spectrum = fft.fft((parts / peak).view(np.complex64))
    band = np.concatenate([spectrum[:half], spectrum[-half:]])
    power = band.real**2 + band.imag**2
    smooth = ndimage.uniform_filter1d(power, _SMOOTHING_BINS, mode="wrap")
    # White noise seldom passes twice its lower quartile when smoothed, or 4 times that in one bin.
    ceiling = max(2 * np.partition(smooth, half // 2)[half // 2], 1e-9)
    return band / np.sqrt(np.maximum(np.maximum(smooth, power / 4), np.float32(ceiling)))


def prediction_error(samples: Array) -> Array:
    """What the `PREDICTOR_ORDER` samples before each one fail to predict of it, at best."""
    precise = samples.astype(np.complex128)
    gram = _lagged_products(precise)
    gram += (1e-6 * gram.trace() + 1e-30) * np.eye(len(gram))
    predictor = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
    return np.convolve(precise, np.append(1, -predictor[::-1]), "valid")


@kernel
def _lagged_products(samples: Array) -> Array:
    """The Gram matrix of all the runs of `PREDICTOR_ORDER` + 1 samples."""
    size, runs = PREDICTOR_ORDER + 1, len(samples) - PREDICTOR_ORDER
    gram = np.empty((size, size), np.complex128)
    for lag in range(size):
        products = samples[: len(samples) - lag].conj() * samples[lag:]
        total = products[: runs - 1].sum()
        for row in range(size - lag):
            total += products[row + runs - 1]
            gram[row, row + lag], gram[row + lag, row] = total, np.conj(total)
            total -= products[row]
    return gram
