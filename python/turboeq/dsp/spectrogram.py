"""Windowed spectra: the short-time Fourier transform, its inverse, and the power density.

Sizes are powers of two, from 8 on. The spectra's frequencies are in the order of
`fourier.transform`, since each is treated by itself.
"""

from functools import cache

import numpy as np

from ..kernels.fourier import places_for, transform, transform_back, twiddles_for
from ..kernels.jit import kernel
from ..kernels.scalars import scaled
from ..support.arrays import Array, Complex1D, Complex2D, Float1D, Float2D, Samples

OVERLAP = 4  # windows over each sample

_FLOOR_QUANTILE = 0.1  # signals may fill the rest of the band


@cache
def window_of(size: int) -> Float1D:
    """Return a sin³ window of unit energy.

    Its squares overlap to a constant, and a strong tone stays narrow.
    """
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 3
    return np.asarray(window / np.linalg.norm(window), np.float32)


def spectra_of(signal: Array, size: int, hop: int) -> Complex2D:
    """Return the spectrum of each whole window, from the first sample on: (windows, size)."""
    signal = np.ascontiguousarray(signal, np.complex64)
    return windowed_spectra(signal, window_of(size), hop, twiddles_for(size))


def power_density(samples: Samples, size: int, hop: int) -> Array:
    """Return the mean power at each frequency over all windows and rows (Welch, 1967).

    Frequencies are in NumPy's order. White noise has its variance at every one.
    """
    total, windows = np.zeros(size), 0
    for row in samples:
        parts = spectra_of(row, size, hop).view(np.float32)
        total += np.einsum("wf,wf->f", parts, parts).reshape(size, 2).sum(axis=1)
        windows += len(parts)
    return np.asarray(total[places_for(size)] / max(windows, 1))


def noise_floor(density: Array) -> float:
    """Return the level of the quiet frequencies in an averaged power density."""
    return float(np.quantile(density, _FLOOR_QUANTILE))


def overlap_add(spectra: Array, gains: Array, values: Array, length: int) -> tuple[Array, Array]:
    """Return the signal whose spectra these are, each over its gain. The spectra are used up.

    The signal starts where all the windows overlap. The second result has the rows of `values`,
    which hold a number for each window, as they apply to each sample.
    """
    size = spectra.shape[1]
    weighted = np.concatenate([gains[None], gains * values], dtype=np.float32)
    signal, sums = _overlapped(spectra, weighted, window_of(size), twiddles_for(size), length)
    inverse = 1 / sums[0]
    return signal * (inverse / np.float32(size)), sums[1:] * inverse


@kernel
def windowed_spectra(signal: Complex1D, window: Float1D, hop: int, twiddles: Float2D) -> Complex2D:
    """Return what `spectra_of` does, for any window."""
    size = len(window)
    spectra = np.empty((max((len(signal) - size) // hop + 1, 0), size), np.complex64)
    for row in range(len(spectra)):
        run = signal[row * hop :]
        for index in range(size):
            spectra[row, index] = scaled(run[index], window[index])
        transform(spectra[row], twiddles)
    return spectra


@kernel
def _overlapped(
    spectra: Complex2D, values: Float2D, window: Float1D, twiddles: Float2D, length: int
) -> tuple[Complex1D, Float2D]:
    """Add up the inverse transforms times the window, and the values times its square."""
    size = len(window)
    signal, sums = np.zeros(length, np.complex64), np.zeros((len(values), length), np.float32)
    for row in range(len(spectra)):
        transform_back(spectra[row], twiddles)
        start = (row + 1) * (size // OVERLAP) - size
        skipped, at = max(-start, 0), max(start, 0)
        weights, run, target = window[skipped:], spectra[row][skipped:], signal[at:]
        count = min(len(weights), len(target))
        for n in range(count):
            target[n] += scaled(run[n], weights[n])
        for kind in range(len(values)):
            totals, value = sums[kind][at:], values[kind, row]
            for n in range(count):
                totals[n] += value * weights[n] * weights[n]
    return signal, sums
