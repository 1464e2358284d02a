"""Soft mapping for one bit on each of one or two axes: BPSK and QPSK, in closed form.

An axis with the levels ±a has the extrinsic LLR 4 a z / s. Under the LLR L, its mean is
a tanh(L / 2), and its variance a² less the square of that.
"""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, TWO, exp, real_part, saturated, scaled, single
from ..support.arrays import Array, Llrs, Symbols


@kernel
def extrinsic(estimates: Symbols, variances: Array, amplitude: float, axes: int) -> Llrs:
    llrs, distance = np.empty(axes * len(estimates), np.float32), single(4 * amplitude)
    if axes == 1:
        for index in range(len(estimates)):
            llrs[index] = saturated(distance * real_part(estimates[index]) / variances[index])
    else:
        for index in range(len(estimates)):
            evidence = scaled(estimates[index], distance / variances[index])
            llrs[2 * index] = saturated(evidence.real)
            llrs[2 * index + 1] = saturated(evidence.imag)
    return llrs


@kernel
def moments(llrs: Llrs, amplitude: float, result: tuple[Symbols, Array]) -> None:
    (means, variances), level = result, single(amplitude)
    if len(llrs) == len(means):
        for index in range(len(means)):
            means[index], variances[index] = _axis(llrs[index], level)
    else:
        for index in range(len(means)):
            real, imaginary = _axis(llrs[2 * index], level), _axis(llrs[2 * index + 1], level)
            means[index], variances[index] = complex(real[0], imaginary[0]), real[1] + imaginary[1]


@inline
def _axis(llr: float, amplitude: float) -> tuple[float, float]:
    odds = exp(saturated(llr))
    share = amplitude / (odds + ONE)
    return (odds - ONE) * share, (TWO * share * odds) * (TWO * share)
