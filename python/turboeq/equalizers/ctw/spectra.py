"""The root's matrices at each frequency: (streams, streams, frequencies).

The frequencies come last, so that each step of the small matrix algebra is a loop of vector code.
"""

import numpy as np

from ...estimation.estimate import BranchEstimate
from ...estimation.taps import SEGMENT
from ...kernels.fourier import transform, transform_back
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, scaled, single
from ...support.arrays import Array


@kernel
def add_gram(
    grams: Array, branch: BranchEstimate, stretch: int, twiddles: Array, is_real: bool
) -> None:
    """A branch's part of G = Hᴴ W H, from its taps in the middle of each stretch of time.

    To real symbols, the taps' real and imaginary parts are two branches.
    """
    _, taps, paths, precisions = branch
    times, streams, _, size = grams.shape
    responses = np.empty((streams, size), np.complex64)
    for time in range(times):
        own = precisions[time * stretch : (time + 1) * stretch]
        sums = squares = single(1e-30)
        for index in range(len(own)):
            sums += own[index]
            squares += own[index] * own[index]
        # Weighted by itself, the precision is that of the samples which count.
        weight = squares / sums * single(1 + is_real) if sums > 1e-20 else ZERO
        row = min((time * stretch + len(own) // 2) // SEGMENT, len(taps) - 1)
        for part in range(1 + is_real):
            responses.fill(0)
            for index, delay in enumerate(paths.delays):
                tap = taps[row, index]
                tap = (tap.imag if part else tap.real) if is_real else tap
                responses[paths.streams[index], delay & (size - 1)] = tap
            for i in range(streams):
                transform(responses[i], twiddles)
            for i in range(streams):
                for j in range(streams):
                    for index in range(size):
                        product = responses[i, index].conjugate() * responses[j, index]
                        grams[time, i, j, index] += scaled(product, weight)


@kernel
def wiener_spectra(
    gram: Array,
    variances: Array,
    noise: float,
    gain: float,
    twiddles: Array,
    results: tuple[Array, Array],
) -> None:
    """With F = (G V + noise I)⁻¹, the `results` become gain × F, and F G transformed to lags."""
    (inverse, response), (streams, _, size) = results, gram.shape
    for i in range(streams):
        for j in range(streams):
            variance, added = variances[j] / gain, noise / gain if i == j else ZERO
            for index in range(size):
                inverse[i, j, index] = scaled(gram[i, j, index], variance) + added
    _invert(inverse)
    share = ONE / (gain * single(size))
    for i in range(streams):
        for j in range(streams):
            for index in range(size):
                response[i, j, index] = scaled(inverse[i, 0, index] * gram[0, j, index], share)
            for k in range(1, streams):
                for index in range(size):
                    response[i, j, index] += scaled(inverse[i, k, index] * gram[k, j, index], share)
            transform_back(response[i, j], twiddles)


@kernel
def _invert(matrices: Array) -> None:
    """In place, by Gauss-Jordan. G V + I has the pivots of a positive definite matrix."""
    streams, _, size = matrices.shape
    for pivot in range(streams):
        row, inverse = matrices[pivot], matrices[pivot, pivot]
        for index in range(size):
            inverse[index] = ONE / inverse[index].real
        for j in range(streams):
            for index in range(size if j != pivot else 0):
                row[j, index] = scaled(row[j, index], inverse[index].real)
        for i in range(streams):
            if i != pivot:
                factors = matrices[i, pivot]
                for j in range(streams):
                    for index in range(size if j != pivot else 0):
                        matrices[i, j, index] -= factors[index] * row[j, index]
                for index in range(size):
                    factors[index] = scaled(factors[index], -inverse[index].real)
