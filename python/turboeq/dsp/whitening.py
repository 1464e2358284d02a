"""Two ways to make tones and neighbours look like the white noise that a detector assumes.

`whitened_spectra` is the coarse one, for whole blocks. `prediction_error` is the fine one, which
fits a few hundred samples alone and so also follows interference that comes and goes.
"""

import numpy as np

from ..kernels.fourier import transform
from ..kernels.jit import inline, kernel
from ..kernels.multiply_accumulate import multiply_accumulate
from ..kernels.scalars import ONE, scaled, single, squared
from ..support.arrays import Array, Complex1D, Complex2D, Float1D, Float2D, Index1D, Samples
from .levels import inverse_of, largest_part, power_quantile

PREDICTOR_ORDER = 12

_SMOOTHING_BINS = 16


@kernel
def whitened_spectra(
    block: Samples, taper: Float1D, twiddles: Float2D, places: Index1D
) -> Complex2D:
    """Return a band of each live antenna's spectrum, with its peaks attenuated to the rest.

    `places` says where `transform` leaves each frequency of the band. The result does not depend
    on the block's level, and the block is used up.
    """
    spectra, count = np.empty((len(block), len(places)), np.complex64), 0
    for antenna in range(len(block)):
        row, largest = block[antenna], largest_part(block[antenna])
        if largest:
            gain = inverse_of(largest)
            for n in range(len(row)):
                row[n] = scaled(scaled(row[n], gain), taper[n])
            transform(row, twiddles)
            for n in range(len(places)):
                spectra[count, n] = row[np.uintp(places[n])]
            _flatten(spectra[count])
            count += 1
    return spectra[:count]


@inline
def _flatten(band: Complex1D) -> None:
    size, half = len(band), _SMOOTHING_BINS // 2
    powers, smooth = np.empty(size + 2 * half, np.float32), np.empty(size, np.float32)
    for n in range(size):
        powers[half + n] = squared(band[n])
    for n in range(half):  # they wrap around at both ends
        powers[n], powers[half + size + n] = powers[size + n], powers[half + n]
    for n in range(size):
        total = single(0)
        for neighbour in range(_SMOOTHING_BINS):
            total += powers[n + neighbour]
        smooth[n] = total / single(_SMOOTHING_BINS)
    # White noise seldom passes twice its lower quartile when smoothed, or 4 times that in one bin.
    some = np.empty(size // half)
    for n in range(len(some)):
        some[n] = smooth[n * half]
    ceiling = single(max(2 * power_quantile(some, 0.25), 1e-9))
    for n in range(size):
        level = max(smooth[n], powers[half + n] * single(0.25), ceiling)
        band[n] = scaled(band[n], ONE / np.sqrt(level))


@kernel
def prediction_error(samples: Samples) -> Samples:
    """Return what the `PREDICTOR_ORDER` samples before each one fail to predict of it, at best.

    Each row has a predictor of its own.
    """
    errors = np.zeros((len(samples), samples.shape[1] - PREDICTOR_ORDER), np.complex64)
    factors = np.empty(PREDICTOR_ORDER + 1, np.complex64)
    for row in range(len(samples)):
        taps = _error_filter(_lagged_products(samples[row]))
        for lag in range(len(taps)):
            factors[lag] = taps[lag]
        multiply_accumulate(errors[row], factors, samples[row], 1)
    return errors


@inline
def _lagged_products(samples: Array) -> Array:
    """Return the upper half of the Gram matrix of all the runs of `PREDICTOR_ORDER` + 1 samples."""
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
    """Return the taps that end in 1 and leave the least energy, by eliminating in `gram`."""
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
