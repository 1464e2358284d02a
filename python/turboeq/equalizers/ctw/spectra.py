"""The Wiener filter's matrices at each frequency: (intervals, streams, streams, frequencies).

The frequencies come last, so that each step of the small matrix algebra is a loop of vector code.
"""

import numpy as np

from ...dsp.transforms import padded_spectra
from ...estimation.estimate import BranchEstimate
from ...estimation.taps import SEGMENT
from ...kernels.fourier import transform_back
from ...kernels.jit import inline, kernel
from ...kernels.scalars import ONE, ZERO, scaled, single
from ...support.arrays import Complex2D, Complex3D, Complex4D, Float1D, Float2D, Index1D

LEAST_SNR = single(1e-9)


def add_gram(grams: Complex4D, branch: BranchEstimate, interval: int, is_real: bool) -> None:
    """Add a branch's part of G = Hᴴ W H, from its taps in the middle of each interval.

    To real symbols, the taps' real and imaginary parts are two branches.
    """
    _, taps, (streams, delays), precisions = branch
    (_, count, _, size), length = grams.shape, len(precisions)
    if len(taps) > 1:
        starts = np.arange(0, length, interval)
        taps = taps[(starts + np.minimum(starts + interval, length)) // (2 * SEGMENT)]
    for part in (taps.real.astype("F"), taps.imag.astype("F")) if is_real else (taps,):
        responses = _dense(part, streams, delays, count, size)
        spectra = padded_spectra(responses, size).reshape(len(part), count, size)
        _add_products(grams, spectra, precisions, interval, 1 + is_real)


@kernel
def _dense(taps: Complex2D, streams: Index1D, delays: Index1D, count: int, size: int) -> Complex2D:
    """Lay each row of taps out as `count` impulse responses, one for each stream."""
    responses = np.zeros((len(taps) * count, size), np.complex64)
    for row in range(len(taps)):
        for index in range(len(delays)):
            responses[row * count + streams[index], delays[index] % size] = taps[row, index]
    return responses


@kernel
def _add_products(
    grams: Complex4D, spectra: Complex3D, precisions: Float1D, interval: int, parts: int
) -> None:
    times, streams, _, size = grams.shape
    for time in range(times):
        sums = squares = single(1e-30)
        end = min((time + 1) * interval, len(precisions))
        for index in range(np.uintp(time * interval), np.uintp(end)):
            sums += precisions[index]
            squares += precisions[index] * precisions[index]
        # Weighted by itself, the precision is that of the samples which count.
        weight = squares / sums * single(parts) if sums > 1e-20 else ZERO
        row = min(time, len(spectra) - 1)
        for i in range(streams):
            for j in range(streams):
                for index in range(size):
                    product = spectra[row, i, index].conjugate() * spectra[row, j, index]
                    grams[time, i, j, index] += scaled(product, weight)


@kernel
def mean_diagonals(grams: Complex4D) -> Float1D:
    """Return the diagonal of G in time, for each interval of each stream."""
    times, streams, _, size = grams.shape
    diagonals = np.empty(streams * times, np.float32)
    for stream in range(streams):
        for time in range(times):
            total = ZERO
            for index in range(size):
                total += grams[time, stream, stream, index].real
            diagonals[stream * times + time] = total / single(size) + LEAST_SNR
    return diagonals


@kernel
def wiener_spectra(
    grams: Complex4D, variances: Float1D, floors: Float1D, parts: int, twiddles: Float2D
) -> tuple[Complex4D, Complex4D, Float1D]:
    """Return `parts` × F, then B = F G transformed to lags, and B's diagonal, for F = (G V + I)⁻¹.

    The noise I is raised by `floors` × V. Both have a value for each interval of each stream.
    """
    times, streams, _, size = grams.shape
    filters, responses = np.empty(grams.shape, np.complex64), np.zeros(grams.shape, np.complex64)
    gains, scale = np.empty(len(variances), np.float32), ONE / single(parts)
    for time in range(times):
        noise = ONE
        for stream in range(streams):
            noise += floors[stream * times + time] * variances[stream * times + time]
        for i in range(streams):
            for j in range(streams):
                variance, added = (
                    variances[j * times + time] * scale,
                    noise * scale * single(i == j),
                )
                for index in range(size):
                    filters[time, i, j, index] = scaled(grams[time, i, j, index], variance) + added
        _invert(filters[time])
        for i in range(streams):
            for j in range(streams):
                for k in range(streams):
                    for index in range(size):
                        product = filters[time, i, k, index] * grams[time, k, j, index]
                        responses[time, i, j, index] += scaled(product, scale / single(size))
                transform_back(responses[time, i, j], twiddles)
            gains[i * times + time] = responses[time, i, i, 0].real + LEAST_SNR
    return filters, responses, gains


@inline
def _invert(matrices: Complex3D) -> None:
    """Invert in place, by Gauss-Jordan. G V + I has the pivots of a positive definite matrix."""
    streams, _, size = matrices.shape
    for pivot in range(streams):
        for index in range(size):
            matrices[pivot, pivot, index] = ONE / matrices[pivot, pivot, index].real
        for j in range(streams):
            for index in range(size if j != pivot else 0):
                inverse = matrices[pivot, pivot, index].real
                matrices[pivot, j, index] = scaled(matrices[pivot, j, index], inverse)
        for i in range(streams):
            for j in range(streams if i != pivot else 0):
                for index in range(size if j != pivot else 0):
                    matrices[i, j, index] -= matrices[i, pivot, index] * matrices[pivot, j, index]
            for index in range(size if i != pivot else 0):
                inverse = matrices[pivot, pivot, index].real
                matrices[i, pivot, index] = scaled(matrices[i, pivot, index], -inverse)
