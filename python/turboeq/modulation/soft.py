"""Soft mapping and demapping under priors.

An estimate is the symbol plus circular Gaussian noise of the given variance, one for all or one
each; only the real part counts for a real constellation. The work is done on whole arrays, since
NumPy's exp, log and tanh are vector code and numba's are not.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..support.arrays import LLR_LIMIT, Array, Llrs, Symbols, power

_LEAST_LOG = -2 * LLR_LIMIT  # exp() of anything less is subnormal, which is slow


class SoftSymbols(NamedTuple):
    means: Symbols
    variances: Array


class Prior(ABC):
    """Beliefs about a run of symbols, each made of one or two independent `axes`."""

    def __init__(self, axes: int) -> None:
        self._axes = axes

    @abstractmethod
    def moments(self) -> SoftSymbols:
        """Each symbol's mean and variance under the prior alone."""

    @abstractmethod
    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        """Each symbol's mean and variance, given its estimate too."""

    @abstractmethod
    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        """Each bit's LLR, given the estimate and the priors of the symbol's other bits."""

    def _by_axis(self, values: Array) -> Array:
        """Real parts, or real and imaginary parts in turn."""
        if self._axes == 1:
            return values.real
        return np.ascontiguousarray(values, np.complex64).view(np.float32)

    def _by_symbol(self, means: Array, variances: Array) -> SoftSymbols:
        if self._axes == 1:
            return SoftSymbols(means.astype(np.complex64), variances)
        return SoftSymbols(means.view(np.complex64), variances[0::2] + variances[1::2])


class AntipodalPrior(Prior):
    """One bit an axis, ±`amplitude`: BPSK and QPSK, where everything has a closed form."""

    def __init__(self, llrs: Llrs, amplitude: float, axes: int) -> None:
        super().__init__(axes)
        self._half_llrs = llrs * np.float32(0.5)
        self._amplitude = np.float32(amplitude)

    def moments(self) -> SoftSymbols:
        return self._moments(self._half_llrs)

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        return self._moments(self._half_llrs + self._evidence(estimates, variance, 2))

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        return np.clip(self._evidence(estimates, variance, 4), -LLR_LIMIT, LLR_LIMIT)

    def _evidence(self, estimates: Symbols, variance: Array | float, factor: int) -> Array:
        scale = np.float32(factor * self._amplitude) / np.asarray(variance, np.float32)
        return self._by_axis(estimates * scale).astype(np.float32, copy=False)

    def _moments(self, half_llrs: Array) -> SoftSymbols:
        means = self._amplitude * np.tanh(half_llrs)
        return self._by_symbol(means, self._amplitude**2 - means * means)


class EnumeratedPrior(Prior):
    """Any alphabet, by summing over its points. Tables are (points, time)."""

    def __init__(self, llrs: Llrs, alphabet: Array, axes: int) -> None:
        super().__init__(axes)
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


def _relative_weights(log_weights: Array) -> Array:
    return np.exp(np.maximum(log_weights - log_weights.max(axis=0), _LEAST_LOG))
