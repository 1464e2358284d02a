"""Linear MMSE equalizers with priors (Tüchler, Singer and Koetter, 2002).

Their window is the whole frame. With G = Hᴴ W H, and priors of means x̄ and variances V, the
posterior has the covariance C = (G + V⁻¹)⁻¹ and the mean m = C (Hᴴ W y + V⁻¹ x̄). Dividing a
symbol's own prior out leaves the estimate x̄ + (m - x̄) / g, of variance c / g, where c is its entry
on C's diagonal and g = 1 - c / v. G is a band as wide as the channel, so a symbol costs the square
of the channel's length however far its filter reaches.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.linalg import convolution_matrix

from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import (
    Array,
    Double1D,
    Double2D,
    DoubleComplex1D,
    DoubleComplex2D,
    Llrs,
    Symbols,
)
from ..waveforms import Layout
from .channel_model import MatchedFrame, ModelEqualizer

_LEAST_VARIANCE = 1e-7  # of a soft symbol, since it is inverted


@dataclass(frozen=True, eq=False)
class Mmse(ModelEqualizer):
    """The exact MMSE equalizer: each symbol has its own filter. Widely linear for BPSK."""

    separates_streams = True

    def detect(self, frame: MatchedFrame, layout: Layout, priors: Llrs) -> tuple[Llrs, Symbols]:
        prior = layout.constellation.prior(priors)
        means, variances = prior.moments()
        is_real = layout.constellation.is_real
        means = (means.real if is_real else means).astype(frame.band.dtype)
        variances = np.maximum(self._assumed(variances).astype(float), _LEAST_VARIANCE)

        factor = frame.band.copy()
        factor[:, 0] += 1 / variances
        _factorize(factor)
        shifts = _solve(factor, frame.output + means / variances) - means
        errors = _inverse_diagonal(factor)
        # Dividing the prior out of the posterior leaves what the samples alone say of a symbol.
        learned = np.maximum(1 - errors / variances, 1e-14)
        estimates = (means + shifts / learned).astype(np.complex64)
        return prior.extrinsic(estimates, errors / learned * (2 if is_real else 1)), estimates

    def _assumed(self, variances: Array) -> Array:
        return variances


@dataclass(frozen=True, eq=False)
class AverageMmse(Mmse):
    """The MMSE equalizer for the frame's mean variance: what a converged LMS filter becomes."""

    def _assumed(self, variances: Array) -> Array:
        return np.full_like(variances, variances.mean())


def mmse_filters(
    channel: ArrayLike, noise: float, variances: ArrayLike, lookahead: int = 9, lookback: int = 5
) -> tuple[Array, Array]:
    """Return the paper's exact MMSE filters w(t) and f(t) for a static channel.

    The estimate of x[t] is w · y[t - lookback ... t + lookahead] less f · x̄ over the symbols in
    those samples, oldest first.

    >>> feedforward, feedback = mmse_filters([1.0], 1.0, [1.0], lookahead=1, lookback=0)
    >>> feedforward.real.tolist()
    [[0.5, 0.0]]

    Args:
        channel: The taps, one a symbol.
        noise: The variance of the noise.
        variances: Those of the soft symbols x̄. Beyond their ends they count as 0.
        lookahead: The number of samples after y[t] that the filter sees.
        lookback: The number of samples before y[t] that it sees.

    Returns:
        The feed-forward filters w and the feedback filters f, each with a row for each symbol.

    Raises:
        ValueError: If `noise` is not positive, or a number of samples is negative.
    """
    taps = np.asarray(channel, complex)
    checks.positive("noise", noise)
    size = checks.whole_number("lookahead", lookahead, 0) + 1
    size += checks.whole_number("lookback", lookback, 0)
    own = lookback + len(taps) - 1
    matrix = convolution_matrix(taps, size + len(taps) - 1, "valid")
    padded = np.pad(np.asarray(variances, float), (own, lookahead))
    contexts = sliding_window_view(padded, matrix.shape[1]).copy()
    contexts[:, own] = 1
    covariances = (matrix * contexts[:, None]) @ matrix.conj().T + noise * np.eye(size)
    feedforward = np.linalg.solve(covariances, matrix[None, :, own, None])[..., 0].conj()
    feedback = feedforward @ matrix
    feedback[:, own] = 0
    return feedforward, feedback


@kernel
def _factorize(band: Double2D | DoubleComplex2D) -> None:
    """Turn a Hermitian band into Uᴴ D U in place: D in column 0, then U without its diagonal."""
    count, span = band.shape
    for row in range(count):
        inverse = 1 / band[row, 0].real
        for lag in range(1, min(span, count - row)):
            pivots, target = band[row, lag:], band[row + lag]
            scale = np.conj(pivots[0]) * inverse
            if scale != 0:
                for index in range(len(pivots)):
                    target[index] -= scale * pivots[index]
        for lag in range(1, span):
            band[row, lag] *= inverse


@kernel
def _solve(factor: Double2D | DoubleComplex2D, values: Double1D | DoubleComplex1D) -> Array:
    """Multiply `values`, in place, by the inverse of the band that was factorized."""
    count, span = factor.shape
    for row in range(count):
        for lag in range(1, min(span, count - row)):
            values[row + lag] -= np.conj(factor[row, lag]) * values[row]
    for row in range(count - 1, -1, -1):
        values[row] /= factor[row, 0].real
        for lag in range(1, min(span, count - row)):
            values[row] -= factor[row, lag] * values[row + lag]
    return values


@kernel
def _inverse_diagonal(factor: Double2D | DoubleComplex2D) -> Double1D:
    """Return the diagonal of the inverse C, whose band overwrites the factor.

    C = D⁻¹ U⁻ᴴ + (I - U) C gives that band from the last row up (Takahashi, Fagan and Chen, 1973).
    """
    count, span = factor.shape
    upper, sums = np.zeros(span, factor.dtype), np.zeros(span, factor.dtype)
    diagonals = np.empty(count)
    for row in range(count - 1, -1, -1):
        for lag in range(span):
            upper[lag], sums[lag] = factor[row, lag], 0
        for lag in range(1, min(span, count - row)):
            # A stored row of the inverse is also, conjugated, its column below the diagonal.
            known, later, totals = factor[row + lag, 1:], upper[lag + 1 :], sums[lag + 1 :]
            scale = upper[lag]
            mirrored = scale * factor[row + lag, 0].real
            for index in range(len(later)):
                totals[index] += scale * known[index]
                mirrored += later[index] * np.conj(known[index])
            sums[lag] += mirrored
        diagonal = 1 / upper[0].real
        for lag in range(1, span):
            factor[row, lag] = -sums[lag]
            diagonal += (upper[lag] * np.conj(sums[lag])).real
        factor[row, 0] = diagonals[row] = diagonal
    return diagonals
