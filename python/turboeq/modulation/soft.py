"""Soft mapping and demapping under priors.

An estimate is the symbol plus circular Gaussian noise of the given variance, one for all or one
each; only the real part counts for a real constellation. Given the estimate z of variance s, and
the LLRs L of its bits b, the point x has the posterior (Tüchler, Singer and Koetter, 2002)

    P(x) ∝ exp(-|z - x|² / s - Σ b L).

A soft symbol is the mean and the variance of x under P. A bit's extrinsic LLR is
ln (Σ P over the points where it is 0) / (Σ P where it is 1) - L.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, TWO, exp, mean, saturated, scaled, single
from ..support import checks
from ..support.arrays import Array, Llrs, Symbols


class SoftSymbols(NamedTuple):
    means: Symbols
    variances: Array

    @property
    def mean_variance(self) -> float:
        return _mean(self.variances)


class Prior(ABC):
    """Beliefs about a run of symbols."""

    @abstractmethod
    def moments(self) -> SoftSymbols:
        """Each symbol's mean and variance under the prior alone."""

    @abstractmethod
    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        """Each symbol's mean and variance, given its estimate too."""

    @abstractmethod
    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        """Each bit's LLR, given the estimate and the priors of the symbol's other bits."""


class AntipodalPrior(Prior):
    """One bit on each of one or two `axes`: BPSK and QPSK, where everything has a closed form.

    An axis with the levels ±a has the extrinsic LLR 4 a z / s. Under the LLR L, its mean is
    a tanh(L / 2), and its variance a² less the square of that.
    """

    def __init__(self, llrs: Llrs, amplitude: float, axes: int) -> None:
        self._llrs, self._amplitude, self._axes = llrs, single(amplitude), axes

    def moments(self) -> SoftSymbols:
        return _antipodal_moments(self._llrs, self._amplitude, self._axes)

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        evidence = for_kernel(estimates, variance)
        if self._axes * len(evidence[0]) != len(self._llrs):  # kernels check no index
            checks.refuse("the number of estimates", len(evidence[0]), "one for each symbol")
        return _antipodal_posterior(self._llrs, *evidence, self._amplitude, self._axes)

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        return _antipodal_llrs(*for_kernel(estimates, variance), self._amplitude, self._axes)


def for_kernel(estimates: Symbols, variance: Array | float) -> tuple[Symbols, Array]:
    values = np.ascontiguousarray(estimates, np.complex64)
    variances = np.ascontiguousarray(variance, np.float32)
    if variances.shape != values.shape:
        variances = np.broadcast_to(variances, values.shape).copy()
    return values, variances


@kernel
def _antipodal_llrs(estimates: Symbols, variances: Array, amplitude: float, axes: int) -> Llrs:
    llrs = np.empty(axes * len(estimates), np.float32)
    distance = single(4) * amplitude
    if axes == 1:
        for index in range(len(estimates)):
            llrs[index] = saturated(distance * estimates[index].real / variances[index])
    else:
        for index in range(len(estimates)):
            evidence = scaled(estimates[index], distance / variances[index])
            llrs[2 * index] = saturated(evidence.real)
            llrs[2 * index + 1] = saturated(evidence.imag)
    return llrs


@kernel
def _antipodal_moments(llrs: Llrs, amplitude: float, axes: int) -> SoftSymbols:
    levels, spreads = np.empty_like(llrs), np.empty_like(llrs)
    for index in range(len(llrs)):
        odds = exp(saturated(llrs[index]))
        share = amplitude / (odds + ONE)
        levels[index] = (odds - ONE) * share
        spreads[index] = (TWO * share * odds) * (TWO * share)
    if axes == 1:
        means = np.empty(len(llrs), np.complex64)
        for index in range(len(llrs)):
            means[index] = levels[index]
        return SoftSymbols(means, spreads)
    variances = np.empty(len(llrs) // 2, np.float32)
    for index in range(len(variances)):
        variances[index] = spreads[2 * index] + spreads[2 * index + 1]
    return SoftSymbols(levels.view(np.complex64), variances)


@kernel
def _antipodal_posterior(
    priors: Llrs, estimates: Symbols, variances: Array, amplitude: float, axes: int
) -> SoftSymbols:
    llrs = _antipodal_llrs(estimates, variances, amplitude, axes)
    for index in range(len(llrs)):
        llrs[index] += priors[index]
    return _antipodal_moments(llrs, amplitude, axes)


@kernel
def _mean(values: Array) -> float:
    return float(mean(values))
