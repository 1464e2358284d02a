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
from ..support.arrays import LLR_LIMIT, Array, Llrs, Symbols, power

_LEAST_LOG = -2 * LLR_LIMIT  # exp() of anything less is subnormal, which is slow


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
        evidence = _for_kernel(estimates, variance)
        if self._axes * len(evidence[0]) != len(self._llrs):  # kernels check no index
            checks.refuse("the number of estimates", len(evidence[0]), "one for each symbol")
        return _antipodal_posterior(self._llrs, *evidence, self._amplitude, self._axes)

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        return _antipodal_llrs(*_for_kernel(estimates, variance), self._amplitude, self._axes)


class EnumeratedPrior(Prior):
    """Any alphabet, on each of one or two `axes`, by sums over tables of (points, time)."""

    def __init__(self, llrs: Llrs, alphabet: Array, axes: int) -> None:
        self._axes = axes
        width = len(alphabet).bit_length() - 1
        self._alphabet = alphabet[:, None]
        self._labels = np.arange(len(alphabet))[:, None] >> np.arange(width)[::-1] & 1 == 1
        self._llrs = np.ascontiguousarray(np.clip(llrs, -LLR_LIMIT, LLR_LIMIT).reshape(-1, width).T)
        self._log_priors = np.stack([-self._llrs[ones].sum(axis=0) for ones in self._labels])

    def moments(self) -> SoftSymbols:
        return self._moments(self._log_priors)

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        return self._moments(self._log_posteriors(estimates, variance))

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        weights = _relative_weights(self._log_posteriors(estimates, variance))
        odds = [weights[~ones].sum(axis=0) / weights[ones].sum(axis=0) for ones in self._labels.T]
        return np.clip(np.log(odds) - self._llrs, -LLR_LIMIT, LLR_LIMIT).T.ravel()

    def _log_posteriors(self, estimates: Symbols, variance: Array | float) -> Array:
        precision = 1 / np.asarray(variance, np.float32)
        if precision.ndim and self._axes == 2:
            precision = precision.repeat(2)
        estimates = np.asarray(estimates, np.complex64)
        observed = estimates if self._alphabet.dtype.kind == "c" else self._by_axis(estimates)
        return self._log_priors - power(observed - self._alphabet) * precision

    def _moments(self, log_weights: Array) -> SoftSymbols:
        weights = _relative_weights(log_weights)
        weights /= weights.sum(axis=0)
        means = (weights * self._alphabet).sum(axis=0)
        return self._by_symbol(means, (weights * power(self._alphabet - means)).sum(axis=0))

    def _by_axis(self, values: Array) -> Array:
        """Real parts, or real and imaginary parts in turn."""
        if self._axes == 1:
            return values.real
        return np.ascontiguousarray(values, np.complex64).view(np.float32)

    def _by_symbol(self, means: Array, variances: Array) -> SoftSymbols:
        if self._axes == 1:
            return SoftSymbols(means.astype(np.complex64), variances)
        return SoftSymbols(means.view(np.complex64), variances[0::2] + variances[1::2])


def _for_kernel(estimates: Symbols, variance: Array | float) -> tuple[Symbols, Array]:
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


def _relative_weights(log_weights: Array) -> Array:
    return np.exp(np.maximum(log_weights - log_weights.max(axis=0), _LEAST_LOG))
