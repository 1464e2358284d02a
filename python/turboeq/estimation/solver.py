"""The posterior mean of the taps, by conjugate gradients: linear in taps and in time."""

import numpy as np

from ..dsp.significance import NEGLIGIBLE_LOSS
from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, scaled, single, squared
from ..support.arrays import Complex1D, Complex2D, Float1D, Float2D
from .branch import STATIC, Taps
from .budget import Budget
from .tap_prior import FadingModel
from .taps import SEGMENT, TAPS_A_TRANSFORM, convolve, correlate, weighted

_MAX_STEPS = 40  # bounds the time on ill-conditioned frames; most need a few


def solve_taps(
    samples: Complex1D,
    means: Complex2D,
    weights: Float1D,
    model: FadingModel,
    budget: Budget,
    steps: int = _MAX_STEPS,
) -> Taps:
    """Return the taps that best turn the soft symbols `means` into the weighted samples.

    With X the soft symbols' convolution matrix times the basis, W the weights and P the prior
    powers, it solves (Xᴴ W X + P⁻¹) c = Xᴴ W y by preconditioned conjugate gradients (Hestenes and
    Stiefel, 1952). It stops when the error left is negligible beside the one that the noise causes.
    """
    speed, _, basis, paths, powers, variances, first_guess = model
    seen = basis[: means.shape[1] // SEGMENT]
    is_static, taps = speed == STATIC, len(paths.delays)
    work = 2 * len(weights) * (min(taps, 2 * TAPS_A_TRANSFORM) if is_static else taps)
    work += 2 * seen.size * taps

    def pull(signal: Complex1D) -> Complex2D:
        """Apply Xᴴ W."""
        sums = correlate(means, paths, weighted(signal, weights), len(weights) // len(seen))
        return sums if is_static else _product(seen.T, sums)

    def pull_of_echoes(coefficients: Complex2D) -> Complex2D:
        """Apply Xᴴ W X."""
        budget.spend(work)
        return pull(
            convolve(coefficients if is_static else _product(seen, coefficients), paths, means)
        )

    # The first guess is only a direction, so the result is never worse than no taps at all.
    coefficients, gradient = np.zeros(variances.shape, np.complex64), pull(samples)
    _descend(coefficients, gradient, first_guess, pull_of_echoes(first_guess), powers)
    enough = NEGLIGIBLE_LOSS * (1 + _freedom(variances, powers))
    direction, unsolved = np.zeros(variances.shape, np.complex64), 1.0
    for _ in range(steps):
        unsolved = _turn(direction, gradient, variances, unsolved)
        if not unsolved > enough:
            break
        _descend(coefficients, gradient, direction, pull_of_echoes(direction), powers)
    if is_static:
        return Taps.of(coefficients, variances, paths, speed)
    return Taps.of(_product(basis, coefficients), (basis * basis) @ variances, paths, speed)


def _product(matrix: Float2D, values: Complex2D) -> Complex2D:
    return (matrix @ values.view(np.float32)).view(np.complex64)


@kernel
def _descend(
    coefficients: Complex2D,
    gradient: Complex2D,
    direction: Complex2D,
    curvature: Complex2D,
    powers: Float1D,
) -> None:
    """Move to the best point along `direction`, whose `curvature` does not yet hold the prior."""
    slope, bend = ZERO, single(1e-30)
    for row in range(len(direction)):
        for tap in range(len(powers)):
            along = direction[row, tap]
            curvature[row, tap] += scaled(along, single(1) / powers[tap])
            slope += (along.conjugate() * gradient[row, tap]).real
            bend += (along.conjugate() * curvature[row, tap]).real
    for row in range(len(direction)):
        for tap in range(len(powers)):
            coefficients[row, tap] += scaled(direction[row, tap], slope / bend)
            gradient[row, tap] -= scaled(curvature[row, tap], slope / bend)


@kernel
def _turn(direction: Complex2D, gradient: Complex2D, variances: Float2D, before: float) -> float:
    """Make the next direction conjugate to the last, and return the error that is unsolved."""
    unsolved = ZERO
    for row in range(len(direction)):
        for tap in range(direction.shape[1]):
            unsolved += squared(gradient[row, tap]) * variances[row, tap]
    for row in range(len(direction)):
        for tap in range(direction.shape[1]):
            kept = scaled(direction[row, tap], unsolved / single(before))
            direction[row, tap] = kept + scaled(gradient[row, tap], variances[row, tap])
    return unsolved


@kernel
def _freedom(variances: Float2D, powers: Float1D) -> float:
    """Count the coefficients that the samples determine, and not the prior."""
    freedom = 0.0
    for row in range(len(variances)):
        for tap in range(len(powers)):
            freedom += 1 - variances[row, tap] / powers[tap]
    return freedom
