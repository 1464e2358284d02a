"""Expectation propagation (EP): what the constellation itself says of each symbol, fed back."""

from typing import NamedTuple

import numpy as np

from ...dsp.significance import HARMLESS, power_threshold
from ...estimation.noise import local_excess
from ...estimation.taps import SEGMENT
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, scaled, single, squared
from ...modulation import SoftSymbols
from ...support.arrays import Complex1D, Float1D, Index1D
from .wiener import Estimates, WienerFilter

DAMPING = 0.7
"""A pass moves the feedback this far. All the way, it would grow too sure of itself."""

_MAX_SLOPE = single(0.7)  # of p / v; nearer 1, the message grows without bound


class _Step(NamedTuple):
    bounds: Index1D
    mean_variances: Float1D
    parts: int
    damping: float
    diagonal: float
    limit: float


def propagate(
    wiener: WienerFilter,
    feedback: SoftSymbols,
    estimates: Estimates,
    posterior: SoftSymbols,
    damping: float = DAMPING,
    diagonal: float = 0.0,
    limit: float = 1.0,
) -> SoftSymbols:
    """Move the feedback the fraction `damping` of the way to EP's message (Minka, 2001).

    The message is the posterior with the estimate divided out. For an estimate z of variance v and
    a posterior of mean m and variance p, it has the mean (m v - z p) / (v - p) and the variance
    p v / (v - p). Scalar EP takes the interval's mean p (Şahin et al., 2018). Diagonal EP takes
    each symbol's own, which is sharper, but only for a filter that follows such uneven variances;
    `diagonal` goes from the one (0) to the other (1). Where the mean p gives no variance between 0
    and `limit`, the feedback stays as it is.
    """
    means, parts = wiener.local_means(posterior.variances), 1 + wiener.is_real
    step = _Step(wiener.levels.bounds, means, parts, damping, diagonal, limit)
    return SoftSymbols(*_moved(feedback, estimates, posterior, step))


def inflate_variances(estimates: Estimates, posterior: SoftSymbols, is_real: bool) -> Estimates:
    """Raise the variance wherever the estimates lie too far from every likely symbol."""
    parts = 1 + is_real
    ratios = _misfit_ratios(estimates, posterior, parts)
    excess = local_excess(ratios, SEGMENT, power_threshold(HARMLESS, SEGMENT / parts))
    excess *= estimates.variances
    return Estimates(estimates.values, excess)


@kernel
def _moved(
    feedback: SoftSymbols, estimates: Estimates, posterior: SoftSymbols, step: _Step
) -> tuple[Complex1D, Float1D]:
    count, bounds, damping = len(feedback.means), step.bounds, single(step.damping)
    means, variances = np.empty(count, np.complex64), np.empty(count, np.float32)
    for interval in range(len(bounds) - 1):
        usual = step.mean_variances[interval]
        for index in range(np.uintp(bounds[interval]), np.uintp(bounds[interval + 1])):
            precision = single(step.parts) / estimates.variances[index]
            is_useful = usual < single(step.limit) * (ONE - usual * precision)
            variance = usual + single(step.diagonal) * (posterior.variances[index] - usual)
            variance = min(variance, max(_MAX_SLOPE / precision, usual))
            slope = variance * precision
            old = ONE - damping if is_useful else ONE
            weight = damping / (ONE - slope) if is_useful else ZERO
            message = posterior.means[index] - scaled(estimates.values[index], slope)
            means[index] = scaled(feedback.means[index], old) + scaled(message, weight)
            variances[index] = feedback.variances[index] * old + variance * weight
    return means, variances


@kernel
def _misfit_ratios(estimates: Estimates, posterior: SoftSymbols, parts: int) -> Float1D:
    """Return each estimate's expected squared error, over the variance that it claims."""
    ratios = np.empty(len(estimates.values), np.float32)
    for index in range(len(ratios)):
        miss = squared(estimates.values[index] - posterior.means[index])
        ratios[index] = (
            single(parts) * (miss + posterior.variances[index]) / estimates.variances[index]
        )
    return ratios
