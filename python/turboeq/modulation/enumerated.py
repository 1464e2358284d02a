"""Soft mapping for any alphabet: the sums of soft.py, over a table of (points, symbols).

The table holds a batch of symbols side by side, so that every loop is vector code.
"""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, exp, log, saturated, single
from ..support.arrays import LLR_LIMIT, Array, Float1D, Float2D, Llrs, Symbols

_BATCH = 64  # the table of 64-QAM then fits the fastest cache
_LEAST_LOG = single(-2 * LLR_LIMIT)  # exp() of anything less is subnormal, which is slow


@kernel
def by_bit(llrs: Llrs, bits: int) -> Float2D:
    """Arrange LLRs as (bits, choices), in whole batches. A symbol is a choice on each axis."""
    choices = len(llrs) // bits
    result = np.zeros((bits, -(-choices // _BATCH) * _BATCH), np.float32)
    for bit in range(bits):
        for choice in range(choices):
            result[bit, choice] = saturated(llrs[np.uintp(choice * bits + bit)])
    return result


@inline
def _batch(all_estimates: Symbols, all_variances: Array, axes: int, first: int) -> Array:
    """Return three rows for the choices from `first` on: real parts, imaginary ones, precisions."""
    estimates, variances = all_estimates[first // axes :], all_variances[first // axes :]
    rows = np.zeros((3, _BATCH), np.float32)
    for n in range(min(_BATCH // axes, len(estimates))):
        if axes == 1:
            rows[0, n], rows[1, n] = estimates[n].real, estimates[n].imag
            rows[2, n] = ONE / variances[n]
        else:
            rows[0, 2 * n], rows[0, 2 * n + 1] = estimates[n].real, estimates[n].imag
            rows[2, 2 * n] = rows[2, 2 * n + 1] = ONE / variances[n]
    return rows


@inline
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
    top = np.empty(_BATCH, np.float32)
    for n in range(_BATCH):
        top[n] = -np.inf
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
    """Return the squared distance to a point."""
    return (real - point.real) * (real - point.real) + (imag - point.imag) * (imag - point.imag)


@kernel
def moments(
    llrs: Float2D, estimates: Symbols, variances: Float1D, alphabet: Symbols, axes: int
) -> tuple[Symbols, Float1D]:
    """Return the symbols' means and variances, in whole batches. There may be no `estimates`."""
    count = llrs.shape[1] // axes
    all_means, all_spreads = np.empty(count, np.complex64), np.empty(count, np.float32)
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, _batch(estimates, variances, axes, first), alphabet, first)
        sums = np.zeros((4, _BATCH), np.float32)
        real, imag, squares, totals = sums[0], sums[1], sums[2], sums[3]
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
                probability = max(row[n] * totals[n], single(1e-20))
                squares[n] += probability * _distance(real[n], imag[n], point)
        means, spreads = all_means[first // axes :], all_spreads[first // axes :]
        for n in range(_BATCH // axes):
            if axes == 1:
                means[n], spreads[n] = complex(real[n], imag[n]), squares[n]
            else:
                means[n] = complex(real[2 * n], real[2 * n + 1])
                spreads[n] = squares[2 * n] + squares[2 * n + 1]
    return all_means, all_spreads


@kernel
def extrinsic(
    llrs: Float2D, estimates: Symbols, variances: Float1D, alphabet: Symbols, axes: int
) -> Llrs:
    """Return each bit's extrinsic LLR.

    The table's halves differ in the first bit, and their sum is the table of the other bits.
    """
    result, own = np.empty(llrs.size, np.float32), np.empty(_BATCH, np.float32)
    weights = np.empty((len(alphabet), _BATCH), np.float32)
    for first in range(0, llrs.shape[1], _BATCH):
        _weigh(weights, llrs, _batch(estimates, variances, axes, first), alphabet, first)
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
    return result[: axes * len(estimates) * len(llrs)]
