"""Soft mapping for any alphabet: the sums of soft.py, over a table of (points, symbols).

The table holds a batch of symbols side by side, so that every loop is vector code.
"""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, exp, log, saturated, single
from ..support.arrays import LLR_LIMIT, Array, Llrs, Symbols

_BATCH = 64  # the table of 64-QAM then fits the fastest cache
_LEAST_LOG = single(-2 * LLR_LIMIT)  # exp() of anything less is subnormal, which is slow

_Evidence = tuple[Symbols, Array]  # the estimates and their variances; empty if there are none


@kernel
def by_bit(llrs: Llrs, bits: int) -> Array:
    """(bits, choices), padded to whole batches. A symbol is a choice on each of its axes."""
    choices = len(llrs) // bits
    result = np.zeros((bits, -(-choices // _BATCH) * _BATCH), np.float32)
    for bit in range(bits):
        for choice in range(choices):
            result[bit, choice] = saturated(llrs[np.uintp(choice * bits + bit)])
    return result


@kernel
def _batch(evidence: _Evidence, axes: int, first: int) -> Array:
    """For each choice from `first` on: the estimate's two parts, and its precision."""
    estimates, variances = evidence[0][first // axes :], evidence[1][first // axes :]
    rows = np.zeros((3, _BATCH), np.float32)
    for n in range(min(_BATCH // axes, len(estimates))):
        if axes == 1:
            rows[0, n], rows[1, n] = estimates[n].real, estimates[n].imag
            rows[2, n] = ONE / variances[n]
        else:
            rows[0, 2 * n], rows[0, 2 * n + 1] = estimates[n].real, estimates[n].imag
            rows[2, 2 * n] = rows[2, 2 * n + 1] = ONE / variances[n]
    return rows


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
    real, imag, precisions = evidence[0], evidence[1], evidence[2]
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
def moments(
    llrs: Array, evidence: _Evidence, alphabet: Symbols, axes: int, result: tuple[Symbols, Array]
) -> None:
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, _batch(evidence, axes, first), alphabet, first)
        sums = np.zeros((4, _BATCH), np.float32)
        real, imag, variances, totals = sums[0], sums[1], sums[2], sums[3]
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
        means, spreads = result[0][first // axes :], result[1][first // axes :]
        for n in range(min(_BATCH // axes, len(means))):
            if axes == 1:
                means[n], spreads[n] = complex(real[n], imag[n]), variances[n]
            else:
                means[n] = complex(real[2 * n], real[2 * n + 1])
                spreads[n] = variances[2 * n] + variances[2 * n + 1]


@kernel
def extrinsic(llrs: Array, evidence: _Evidence, alphabet: Symbols, axes: int) -> Llrs:
    """The table's halves differ in the first bit, and their sum is the table of the others."""
    result, own = np.empty(llrs.size, np.float32), np.empty(_BATCH, np.float32)
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, _batch(evidence, axes, first), alphabet, first)
        for bit in range(len(llrs)):
            half = len(alphabet) >> bit + 1
            zeros, ones = np.zeros(_BATCH, np.float32), np.zeros(_BATCH, np.float32)
            for label in range(half):
                lower, upper = weights[label], weights[label + half]
                for n in range(_BATCH):
                    zeros[n] += lower[n]
                    ones[n] += upper[n]
                    lower[n] += upper[n]
            priors = llrs[bit][first:]
            for n in range(_BATCH):
                own[n] = saturated(log(zeros[n]) - log(ones[n]) - priors[n])
            for n in range(_BATCH):
                result[np.uintp((first + n) * len(llrs) + bit)] = own[n]
    return result[: axes * len(evidence[0]) * len(llrs)]
