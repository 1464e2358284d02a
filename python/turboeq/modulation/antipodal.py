"""Soft mapping for one bit on each of one or two axes: BPSK and QPSK, in closed form.

An axis with the levels ±a has the extrinsic LLR 4 a z / s. Under the LLR L, its mean is
a tanh(L / 2), and its variance a² less the square of that.
"""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ONE, TWO, exp, real_part, saturated, scaled, single
from ..support.arrays import Float1D, Float2D, Llrs, Symbols


@kernel
def extrinsic(estimates: Symbols, variances: Float1D, amplitude: float, axes: int) -> Llrs:
    """Return the LLR that each axis of each estimate gives."""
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
def moments(llrs: Float2D, amplitude: float, axes: int) -> tuple[Symbols, Float1D]:
    """Return the mean and the variance of each symbol, from one row of LLRs."""
    return _moments(llrs[0], single(amplitude), axes)


@kernel
def posterior(
    priors: Float2D, estimates: Symbols, variances: Float1D, amplitude: float, axes: int
) -> tuple[Symbols, Float1D]:
    """Return the mean and the variance of each symbol, given its estimate too."""
    llrs = extrinsic(estimates, variances, amplitude, axes)
    for index in range(len(llrs)):
        llrs[index] += priors[0, index]
    return _moments(llrs, single(amplitude), axes)


@inline
def _moments(llrs: Llrs, amplitude: float, axes: int) -> tuple[Symbols, Float1D]:
    count = len(llrs) // axes
    means, variances = np.empty(count, np.complex64), np.empty(count, np.float32)
    if axes == 1:
        for index in range(count):
            means[index], variances[index] = _axis(llrs[index], amplitude)
    else:
        for index in range(count):
            real, imag = _axis(llrs[2 * index], amplitude), _axis(llrs[2 * index + 1], amplitude)
            means[index], variances[index] = complex(real[0], imag[0]), real[1] + imag[1]
    return means, variances


@inline
def _axis(llr: float, amplitude: float) -> tuple[float, float]:
    odds = exp(saturated(llr))
    weight = amplitude / (odds + ONE)
    return (odds - ONE) * weight, (TWO * weight * odds) * (TWO * weight)
