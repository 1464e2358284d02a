"""The short-time Fourier transform that excision works in, and its inverse.

Frequencies are in the order of `fourier.transform`, since each is treated by itself.
"""

from functools import cache

import numpy as np

from ..kernels.fourier import transform, transform_back, twiddles_for
from ..kernels.jit import kernel
from ..kernels.scalars import ONE, scaled, single
from ..support.arrays import Array

OVERLAP = 4  # windows over each sample


@cache
def window_of(size: int) -> Array:
    """sin³, of unit energy. Its squares overlap to a constant, and a strong tone stays narrow."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 3
    return np.asarray(window / np.linalg.norm(window), np.float32)


def spectra_of(signal: Array, size: int, hop: int) -> Array:
    """Of each whole window, from the first sample on: (windows, size)."""
    return windowed_spectra(np.ascontiguousarray(signal), window_of(size), hop, twiddles_for(size))


def overlap_add(spectra: Array, gains: Array, values: Array, length: int) -> tuple[Array, Array]:
    """The signal whose spectra these are, each over its gain, from where all the windows overlap.

    Also rows of `values`, one for each window, as they apply to each sample.
    """
    size = spectra.shape[1]
    return _overlap_add(spectra, gains, values, length, window_of(size), twiddles_for(size))


@kernel
def windowed_spectra(signal: Array, window: Array, hop: int, twiddles: Array) -> Array:
    size = len(window)
    spectra = np.empty((max((len(signal) - size) // hop + 1, 0), size), np.complex64)
    for row in range(len(spectra)):
        run = signal[row * hop :]
        for index in range(size):
            spectra[row, index] = scaled(run[index], window[index])
        transform(spectra[row], twiddles)
    return spectra


@kernel
def _overlap_add(
    spectra: Array, gains: Array, values: Array, length: int, window: Array, twiddles: Array
) -> tuple[Array, Array]:
    size = len(window)
    hop = size // OVERLAP
    signal, totals = np.zeros(length, np.complex64), np.zeros(length, np.float32)
    spread = np.zeros((len(values), length), np.float32)
    for row in range(len(spectra)):
        transform_back(spectra[row], twiddles)
        start = (row + 1) * hop - size
        for index in range(max(-start, 0), min(size, length - start)):
            at, weight = np.uintp(start + index), gains[row] * window[index] * window[index]
            signal[at] += scaled(spectra[row, index], window[index])
            totals[at] += weight
            for kind in range(len(values)):
                spread[kind, at] += weight * values[kind, row]
    for index in range(length):
        signal[index] = scaled(signal[index], ONE / (totals[index] * single(size)))
        for kind in range(len(values)):
            spread[kind, index] /= totals[index]
    return signal, spread
