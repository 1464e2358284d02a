"""From a filter's output to LLRs: in each region it is gain × symbol + Gaussian noise.

Measured against hard decisions, both would look better than they are. So they start from the
known symbols and then follow expectation-maximization over the data (Dempster, Laird and Rubin,
1977). For the outputs z, and the symbols' posterior means m and variances p, a round sets

    gain = Σ Re(z m*) / Σ (|m|² + p),    noise = mean of |z - gain m|² + gain² p.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import inline, kernel
from ...kernels.scalars import ONE, ZERO, scaled, squared
from ...modulation import Prior, SoftSymbols
from ...support.arrays import Array, Float1D, Float2D, Int1D, Symbols

_ROUNDS = 3  # each moves further from the fit to the known symbols, for another soft demapping
_POOLED_SYMBOLS = 8.0  # a region starts with this many average ones, in case it has few of its own
_LEAST_GAIN, _LEAST_VARIANCE = 1e-3, 1e-6  # since both are divided by


class Outputs(NamedTuple):
    estimates: Symbols
    leaves: Int1D


def calibrate(
    data: Outputs, prior: Prior, training: Symbols, known: Symbols, is_real: bool
) -> tuple[Symbols, Array]:
    """Return unbiased estimates of the data, and their variances as `Prior` takes them."""
    sure = SoftSymbols(known, np.zeros(len(known), np.float32))
    pooled = Outputs(training, np.zeros(len(known), np.int32))
    model = _fit(pooled, sure, 1, is_real).repeat(data.leaves.max() + 1, axis=0)
    for _ in range(_ROUNDS):
        posterior = prior.posterior(*_unbiased(*data, model))
        model = _fit(data, posterior, len(model), is_real)
    return _unbiased(*data, model)


@kernel
def _fit(outputs: Outputs, symbols: SoftSymbols, regions: int, is_real: bool) -> Float2D:
    """Return, for each region, the inverse of the gain and the variance that is left after it."""
    (estimates, leaves), (means, variances) = outputs, symbols
    sums, pooled = np.zeros((regions, 4)), np.zeros(4)
    counts_imaginary = ZERO if is_real else ONE
    # A pass for each region is vector code, and far less work than the region's training was.
    lowest = regions
    for row in range(len(leaves)):
        lowest = min(lowest, leaves[row])
    for region in range(lowest, regions):
        count = energy = correlation = output = ZERO
        for row in range(len(leaves)):
            member = ONE if leaves[row] == region else ZERO
            real, mean = estimates[row].real, means[row]
            imaginary = estimates[row].imag
            count += member
            energy += member * (squared(mean) + variances[row])
            correlation += member * (real * mean.real + imaginary * mean.imag)
            output += member * (real * real + counts_imaginary * imaginary * imaginary)
        sums[region, 0], sums[region, 1] = count, energy
        sums[region, 2], sums[region, 3] = correlation, output
    for region in range(regions):
        for moment in range(4):
            pooled[moment] += sums[region, moment] * _POOLED_SYMBOLS / len(leaves)

    model = np.empty((regions, 2), np.float32)
    for region in range(regions):
        for moment in range(4):
            sums[region, moment] += pooled[moment]
        model[region, 0], model[region, 1] = _gain_and_noise(sums[region], is_real)
    return model


@inline
def _gain_and_noise(sums: Array, is_real: bool) -> tuple[float, float]:
    count, energy, correlation, output = sums[0], sums[1], sums[2], sums[3]
    gain = max(correlation / energy, _LEAST_GAIN)
    noise = max((output - gain * (2 * correlation - gain * energy)) / count, _LEAST_VARIANCE)
    return 1 / gain, noise / gain**2 * (2 if is_real else 1)


@kernel
def _unbiased(estimates: Symbols, leaves: Int1D, model: Float2D) -> tuple[Symbols, Float1D]:
    values, variances = np.empty(len(leaves), np.complex64), np.empty(len(leaves), np.float32)
    for row in range(len(leaves)):
        leaf = np.uintp(leaves[row])
        values[row], variances[row] = scaled(estimates[row], model[leaf, 0]), model[leaf, 1]
    return values, variances
