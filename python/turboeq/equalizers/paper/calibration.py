"""From a filter's output to LLRs: in each region it is gain × symbol + Gaussian noise.

Measured against hard decisions, both would look better than they are. So they start from the
known symbols and then follow expectation-maximization over the data.
"""

from typing import NamedTuple

import numpy as np

from ...modulation import Prior, SoftSymbols
from ...support.arrays import Array, Symbols
from ...support.jit import kernel

_ROUNDS = 3
_POOLED_SYMBOLS = 8.0  # a region starts with this many average ones, in case it has few of its own
_LEAST_GAIN, _LEAST_VARIANCE = 1e-3, 1e-6


class Outputs(NamedTuple):
    estimates: Symbols
    leaves: Array


def calibrate(
    data: Outputs, prior: Prior, training: Symbols, known: Symbols, is_real: bool
) -> tuple[Symbols, Array]:
    """Unbiased estimates of the data, and their variances as `Prior` takes them."""
    sure = SoftSymbols(known, np.zeros(len(known), np.float32))
    pooled = Outputs(training, np.zeros(len(known), np.int32))
    model = _fit(pooled, sure, 1, is_real).repeat(data.leaves.max() + 1, axis=0)
    for _ in range(_ROUNDS):
        posterior = prior.posterior(*_unbiased(*data, model))
        model = _fit(data, posterior, len(model), is_real)
    return _unbiased(*data, model)


@kernel
def _fit(outputs: Outputs, symbols: SoftSymbols, regions: int, is_real: bool) -> Array:
    """For each region, the inverse of the gain and the variance that is left after it."""
    (estimates, leaves), (means, variances) = outputs, symbols
    sums, pooled = np.zeros((regions, 4)), np.zeros(4)
    for row in range(len(leaves)):
        leaf, estimate, mean = np.uintp(leaves[row]), estimates[row], means[row]
        sums[leaf, 0] += 1
        sums[leaf, 1] += mean.real**2 + mean.imag**2 + variances[row]
        sums[leaf, 2] += estimate.real * mean.real + estimate.imag * mean.imag
        sums[leaf, 3] += estimate.real**2 + (0 if is_real else estimate.imag**2)
    for region, moment in np.ndindex(regions, 4):
        pooled[moment] += sums[region, moment] * _POOLED_SYMBOLS / len(leaves)

    model = np.empty((regions, 2), np.float32)
    for region in range(regions):
        count, energy, correlation, output = sums[region] + pooled
        gain = max(correlation / energy, _LEAST_GAIN)
        noise = max((output - gain * (2 * correlation - gain * energy)) / count, _LEAST_VARIANCE)
        model[region, 0], model[region, 1] = 1 / gain, noise / gain**2 * (2 if is_real else 1)
    return model


@kernel
def _unbiased(estimates: Symbols, leaves: Array, model: Array) -> tuple[Symbols, Array]:
    values, variances = np.empty_like(estimates), np.empty(len(leaves), np.float32)
    for row in range(len(leaves)):
        leaf = np.uintp(leaves[row])
        values[row], variances[row] = estimates[row] * model[leaf, 0], model[leaf, 1]
    return values, variances
