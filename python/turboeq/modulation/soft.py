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
from ..support.arrays import Array, Llrs, Symbols
from . import antipodal, enumerated


class SoftSymbols(NamedTuple):
    means: Symbols
    variances: Array

    @property
    def mean_variance(self) -> float:
        return mean_of(self.variances)


class Prior(NamedTuple):
    """Beliefs about a run of symbols, each a choice from an alphabet on one or two `axes`.

    Kernels use `moments_of`, `posterior_of` and `extrinsic_of`, which check nothing.
    """

    llrs: Llrs  # (bits of a choice, choices)
    symbols: int
    axes: int
    amplitude: float
    alphabet: Symbols | None  # None for ±amplitude

    def moments(self) -> SoftSymbols:
        """Each symbol's mean and variance under the prior alone."""
        return moments_of(self, self.alphabet)

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        """Each symbol's mean and variance, given its estimate too."""
        return posterior_of(self, self.alphabet, *self._checked(estimates, variance))

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        """Each bit's LLR, given the estimate and the priors of the symbol's other bits."""
        return extrinsic_of(self, self.alphabet, *self._checked(estimates, variance))

    def _checked(self, estimates: Symbols, variance: Array | float) -> tuple[Symbols, Array]:
        values = np.ascontiguousarray(estimates, np.complex64)
        if values.shape != (self.symbols,):
            checks.refuse("the number of estimates", values.size, "one for each symbol")
        variances = np.ascontiguousarray(variance, np.float32)
        if variances.shape != values.shape:
            variances = np.broadcast_to(variances, values.shape).copy()
        return values, variances


# The prior's alphabet is an argument of its own, so that None spares compiling the enumeration.


@kernel
def moments_of(prior: Prior, alphabet: Symbols | None) -> SoftSymbols:
    result = _blank(prior)
    if alphabet is None:
        antipodal.moments(prior.llrs[0], prior.amplitude, result)
    else:
        nothing = result.means[:0], result.variances[:0]
        enumerated.moments(prior.llrs, nothing, alphabet, prior.axes, result)
    return result


@kernel
def posterior_of(
    prior: Prior, alphabet: Symbols | None, estimates: Symbols, variances: Array
) -> SoftSymbols:
    result = _blank(prior)
    if alphabet is None:
        llrs = antipodal.extrinsic(estimates, variances, prior.amplitude, prior.axes)
        for index in range(len(llrs)):
            llrs[index] += prior.llrs[0, index]
        antipodal.moments(llrs, prior.amplitude, result)
    else:
        enumerated.moments(prior.llrs, (estimates, variances), alphabet, prior.axes, result)
    return result


@kernel
def extrinsic_of(
    prior: Prior, alphabet: Symbols | None, estimates: Symbols, variances: Array
) -> Llrs:
    if alphabet is not None:
        return enumerated.extrinsic(prior.llrs, (estimates, variances), alphabet, prior.axes)
    return antipodal.extrinsic(estimates, variances, prior.amplitude, prior.axes)


@kernel
def _blank(prior: Prior) -> SoftSymbols:
    return SoftSymbols(np.empty(prior.symbols, np.complex64), np.empty(prior.symbols, np.float32))


@kernel
def mean_of(values: Array) -> float:
    return float(mean(values))
