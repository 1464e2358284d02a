"""Expectation propagation: what the constellation itself says about each symbol, fed back."""

import numpy as np

from ...estimation.noise import local_excess
from ...kernels.jit import kernel
from ...kernels.scalars import ONE, ZERO, scaled, single, squared
from ...modulation import SoftSymbols
from .wiener import Estimates, WienerFilter, is_real, local_means

DAMPING = 0.7
"""How far a pass moves the feedback. All the way, it would grow too sure of itself."""

_MAX_SLOPE = single(0.7)  # of p / v; nearer 1, the message grows without bound
_WINDOW = 16  # symbols; a shorter one finds briefer faults, but needs a higher threshold
# For the mean of a window of squared errors; Gaussian ones pass it once in 10,000.
_REAL_THRESHOLD, _COMPLEX_THRESHOLD = 2.9, 2.2


@kernel
def propagate(
    root: WienerFilter,
    feedback: SoftSymbols,
    estimates: Estimates,
    posterior: SoftSymbols,
    damping: float,
    diagonal_share: float,
    limit: float,
) -> SoftSymbols:
    """Move the feedback the share `damping` of the way to EP's message (Minka, 2001).

    The message is the posterior with the estimate divided out. For an estimate z of variance v and
    a posterior of mean m and variance p, it has the mean (m v - z p) / (v - p) and the variance
    p v / (v - p). Scalar EP takes the mean p of the stretch (Şahin et al., 2018). Diagonal EP takes
    each symbol's own, which is sharper, but only for a filter that follows such uneven variances;
    `diagonal_share` goes from the one (0) to the other (1). Where the mean p gives no variance
    between 0 and `limit`, the feedback stays as it is.
    """
    design = root.design
    means, variances = np.empty_like(feedback.means), np.empty_like(feedback.variances)
    spreads, bounds = local_means(posterior.variances, design), design.bounds
    parts, own = single(1 + is_real(root)), single(diagonal_share)
    for stretch in range(len(spreads)):
        spread = spreads[stretch]
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            precision = parts / estimates.variances[index]
            is_useful = spread < single(limit) * (ONE - spread * precision)
            doubt = spread + own * (posterior.variances[index] - spread)
            doubt = min(doubt, max(_MAX_SLOPE / precision, spread))
            slope = doubt * precision
            old = ONE - single(damping) if is_useful else ONE
            weight = single(damping) / (ONE - slope) if is_useful else ZERO
            message = posterior.means[index] - scaled(estimates.values[index], slope)
            means[index] = scaled(feedback.means[index], old) + scaled(message, weight)
            variances[index] = feedback.variances[index] * old + doubt * weight
    return SoftSymbols(means, variances)


@kernel
def inflate_variances(estimates: Estimates, posterior: SoftSymbols, real: bool) -> Estimates:
    """Raise the variance wherever the estimates lie too far from every likely symbol."""
    ratios = np.empty_like(estimates.variances)
    parts = single(2 if real else 1)
    for index in range(len(ratios)):
        miss = squared(estimates.values[index] - posterior.means[index])
        ratios[index] = parts * (miss + posterior.variances[index]) / estimates.variances[index]
    excess = local_excess(ratios, _WINDOW, _REAL_THRESHOLD if real else _COMPLEX_THRESHOLD)
    for index in range(len(excess)):
        excess[index] *= estimates.variances[index]
    return Estimates(estimates.values, excess)
