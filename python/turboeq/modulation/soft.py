"""Soft mapping and demapping under priors.

An estimate is the symbol plus circular Gaussian noise of the given variance, one for all or one
each; only the real part counts for a real constellation. Given the estimate z of variance s, and
the LLRs L of its bits b, the point x has the posterior (Tüchler, Singer and Koetter, 2002)

    P(x) ∝ exp(-|z - x|² / s - Σ b L).

A soft symbol is the mean and the variance of x under P. A bit's extrinsic LLR is
ln (Σ P over the points where it is 0) / (Σ P where it is 1) - L.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import mean
from ..support import checks
from ..support.arrays import Array, Float1D, Float2D, Llrs, Symbols
from . import antipodal, enumerated

_NO_ESTIMATES = np.zeros(0, np.complex64), np.zeros(0, np.float32)


class SoftSymbols(NamedTuple):
    """The mean and the variance of each symbol in a run."""

    means: Symbols
    variances: Float1D

    @property
    def mean_variance(self) -> float:
        return _mean(self.variances)


class Prior(NamedTuple):
    """Beliefs about a run of symbols, each a choice from an alphabet on one or two `axes`."""

    llrs: Float2D  # (bits of a choice, choices)
    symbols: int
    axes: int
    amplitude: float
    alphabet: Symbols | None  # None for ±amplitude

    def moments(self) -> SoftSymbols:
        """Return each symbol's mean and variance under the prior alone."""
        if self.alphabet is None:
            return SoftSymbols(*antipodal.moments(self.llrs, self.amplitude, self.axes))
        return self._enumerated_moments(*_NO_ESTIMATES, self.alphabet)

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        """Return each symbol's mean and variance, given its estimate too."""
        estimates, variances = self._checked(estimates, variance)
        if self.alphabet is None:
            return SoftSymbols(
                *antipodal.posterior(self.llrs, estimates, variances, self.amplitude, self.axes)
            )
        return self._enumerated_moments(estimates, variances, self.alphabet)

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        """Return each bit's LLR, given the estimate and the priors of the symbol's other bits."""
        estimates, variances = self._checked(estimates, variance)
        if self.alphabet is None:
            return antipodal.extrinsic(estimates, variances, self.amplitude, self.axes)
        return enumerated.extrinsic(self.llrs, estimates, variances, self.alphabet, self.axes)

    def _enumerated_moments(
        self, estimates: Symbols, variances: Array, alphabet: Symbols
    ) -> SoftSymbols:
        means, spreads = enumerated.moments(self.llrs, estimates, variances, alphabet, self.axes)
        return SoftSymbols(means[: self.symbols], spreads[: self.symbols])

    def _checked(self, estimates: Symbols, variance: Array | float) -> tuple[Symbols, Array]:
        values = np.ascontiguousarray(estimates, np.complex64)
        if values.shape != (self.symbols,):
            checks.refuse("the number of estimates", values.size, "one for each symbol")
        variances = np.ascontiguousarray(variance, np.float32)
        if variances.shape != values.shape:
            variances = np.full(values.shape, variances)
        return values, variances


@kernel
def _mean(values: Float1D) -> float:
    """Return the mean, in a fifth of NumPy's time."""
    return float(mean(values))
