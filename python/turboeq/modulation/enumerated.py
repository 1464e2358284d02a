"""Soft mapping for any alphabet: the sums of soft.py, over a table of (points, symbols).

The table holds a batch of symbols side by side, so that every loop is vector code.
"""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, exp, log, saturated, single
from ..support import checks
from ..support.arrays import LLR_LIMIT, Array, Llrs, Symbols
from .soft import Prior, SoftSymbols, for_kernel

_BATCH = 64  # the table of 64-QAM then fits the fastest cache
_LEAST_LOG = single(-2 * LLR_LIMIT)  # exp() of anything less is subnormal, which is slow


class EnumeratedPrior(Prior):
    """One choice from `alphabet` on each of one or two `axes`."""

    def __init__(self, llrs: Llrs, alphabet: Array, axes: int) -> None:
        self._axes, self._is_complex = axes, alphabet.dtype.kind == "c"
        self._alphabet = alphabet.astype(np.complex64)
        by_choice = llrs.reshape(-1, len(alphabet).bit_length() - 1)
        self._count = len(by_choice)
        self._llrs = self._rows(by_choice.shape[1])
        self._llrs[:, : self._count] = by_choice.T.clip(-LLR_LIMIT, LLR_LIMIT)

    def moments(self) -> SoftSymbols:
        return self._moments(self._rows(3))

    def posterior(self, estimates: Symbols, variance: Array | float) -> SoftSymbols:
        return self._moments(self._evidence(estimates, variance))

    def extrinsic(self, estimates: Symbols, variance: Array | float) -> Llrs:
        llrs = _extrinsic(self._llrs, self._evidence(estimates, variance), self._alphabet)
        return llrs[:, : self._count].T.ravel()

    def _rows(self, count: int) -> Array:
        return np.zeros((count, -(-self._count // _BATCH) * _BATCH), np.float32)

    def _evidence(self, estimates: Symbols, variance: Array | float) -> Array:
        """For each choice: the estimate's real and imaginary part, and its precision."""
        values, variances = for_kernel(estimates, variance)
        if self._axes * len(values) != self._count:  # kernels check no index
            checks.refuse("the number of estimates", len(values), "one for each symbol")
        evidence = self._rows(3)
        real, imag, precisions = evidence[:, : self._count]
        real[:] = values.view(np.float32) if self._axes == 2 else values.real
        if self._is_complex:
            imag[:] = values.imag
        precisions[:] = (1 / variances).repeat(self._axes)
        return evidence

    def _moments(self, evidence: Array) -> SoftSymbols:
        real, imag, variances = _moments(self._llrs, evidence, self._alphabet)[:, : self._count]
        if self._axes == 2:
            return SoftSymbols(real.view(np.complex64), variances[0::2] + variances[1::2])
        return SoftSymbols(np.column_stack([real, imag]).view(np.complex64).ravel(), variances)


@kernel
def _weigh(weights: Array, llrs: Array, evidence: Array, alphabet: Symbols, first: int) -> None:
    """Fill the table with P, scaled so that each symbol's likeliest point has 1."""
    for n in range(_BATCH):
        weights[0, n] = 0
    for bit in range(len(llrs)):  # from the least significant: each doubles the labels
        own = llrs[len(llrs) - 1 - bit][first:]
        for label in range(1 << bit):
            without, with_bit = weights[label], weights[label + (1 << bit)]
            for n in range(_BATCH):
                with_bit[n] = without[n] - own[n]
    real, imag, precisions = evidence[0][first:], evidence[1][first:], evidence[2][first:]
    top = np.full(_BATCH, single(-np.inf))
    for label in range(len(alphabet)):
        row, point = weights[label], alphabet[label]
        for n in range(_BATCH):
            row[n] -= _distance(real[n], imag[n], point) * precisions[n]
            top[n] = max(top[n], row[n])
    for label in range(len(alphabet)):
        row = weights[label]
        for n in range(_BATCH):
            row[n] = exp(max(row[n] - top[n], _LEAST_LOG))


@inline
def _distance(real: float, imag: float, point: complex) -> float:
    """Squared."""
    return (real - point.real) * (real - point.real) + (imag - point.imag) * (imag - point.imag)


@kernel
def _moments(llrs: Array, evidence: Array, alphabet: Symbols) -> Array:
    """The means' real and imaginary parts, and the variances."""
    result = np.zeros(evidence.shape, np.float32)
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, evidence, alphabet, first)
        real, imag, variances = result[0][first:], result[1][first:], result[2][first:]
        totals = np.zeros(_BATCH, np.float32)
        for label in range(len(alphabet)):
            row, point = weights[label], alphabet[label]
            for n in range(_BATCH):
                totals[n] += row[n]
                real[n] += row[n] * point.real
                imag[n] += row[n] * point.imag
        for n in range(_BATCH):
            totals[n] = ONE / totals[n]
            real[n] *= totals[n]
            imag[n] *= totals[n]
        for label in range(len(alphabet)):
            row, point = weights[label], alphabet[label]
            for n in range(_BATCH):
                # With the least weights, the product would be subnormal.
                share = max(row[n] * totals[n], single(1e-20))
                variances[n] += share * _distance(real[n], imag[n], point)
    return result


@kernel
def _extrinsic(llrs: Array, evidence: Array, alphabet: Symbols) -> Array:
    """The table's halves differ in the first bit, and their sum is the table of the others."""
    result = np.empty(llrs.shape, np.float32)
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, evidence, alphabet, first)
        for bit in range(len(llrs)):
            half = len(alphabet) >> bit + 1
            zeros, ones = np.zeros(_BATCH, np.float32), np.zeros(_BATCH, np.float32)
            for label in range(half):
                lower, upper = weights[label], weights[label + half]
                for n in range(_BATCH):
                    zeros[n] += lower[n]
                    ones[n] += upper[n]
                    lower[n] += upper[n]
            priors, own = llrs[bit][first:], result[bit][first:]
            for n in range(_BATCH):
                own[n] = saturated(log(zeros[n]) - log(ones[n]) - priors[n])
    return result
