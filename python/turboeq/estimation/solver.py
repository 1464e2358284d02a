"""The posterior mean of the taps, by conjugate gradients: linear in taps and in time."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, scaled, single
from ..support.arrays import Array
from .residual import Taps
from .tap_prior import FadingModel
from .taps import SEGMENT, Paths, convolve, correlate, weighted

_MAX_STEPS = 40  # bounds the time on ill-conditioned frames; most need a few
_TOLERANCE = 0.02  # error left unsolved, relative to the error that the noise causes


@kernel
def solve_taps(samples: Array, means: Array, weights: Array, model: FadingModel) -> Taps:
    """The taps that best turn the soft symbols `means` into the weighted samples.

    With X the soft symbols' convolution matrix times the basis, W the weights and P the prior
    powers, it solves (Xᴴ W X + P⁻¹) c = Xᴴ W y by preconditioned conjugate gradients (Hestenes and
    Stiefel, 1952).
    """
    basis = model.basis[: means.shape[1] // SEGMENT]
    prior_precisions = np.ones_like(model.variances) / model.powers

    # Scaling the first guess to fit means that the result is never worse than no taps at all.
    coefficients = model.coefficients
    target = _pull(basis, model.paths, means, weighted(samples[: means.shape[1]], weights))
    reached = _curvature(coefficients, basis, model.paths, means, weights, prior_precisions)
    scale = _dot(coefficients, target) / (_dot(coefficients, reached) + single(1e-30))
    gradient = _sum(target, -scale, reached)
    coefficients = _sum(np.zeros_like(target), scale, coefficients)

    direction = _times(gradient, model.variances)
    unsolved = _dot(gradient, direction)
    enough = _TOLERANCE * (1 + model.variances.size - (model.variances * prior_precisions).sum())
    for _ in range(_MAX_STEPS):
        if not unsolved > enough:
            break
        curvature = _curvature(direction, basis, model.paths, means, weights, prior_precisions)
        step = unsolved / _dot(direction, curvature)
        coefficients = _sum(coefficients, step, direction)
        gradient = _sum(gradient, -step, curvature)
        preconditioned = _times(gradient, model.variances)
        before, unsolved = unsolved, _dot(gradient, preconditioned)
        direction = _sum(preconditioned, unsolved / before, direction)

    variances = np.dot(model.basis * model.basis, model.variances)
    return Taps(_in_time(model.basis, coefficients), variances, model.paths)


@kernel
def _in_time(basis: Array, coefficients: Array) -> Array:
    if basis.size == 1:  # static, where the basis is 1
        return coefficients
    return np.dot(basis, coefficients.view(np.float32)).view(np.complex64)


@kernel
def _pull(basis: Array, paths: Paths, means: Array, signal: Array) -> Array:
    """The adjoint of making samples from coefficients."""
    by_segment = correlate(means, paths, signal, means.shape[1] // len(basis))
    if basis.size == 1:
        return by_segment
    return np.dot(basis.T, by_segment.view(np.float32)).view(np.complex64)


@kernel
def _curvature(
    direction: Array, basis: Array, paths: Paths, means: Array, weights: Array, prior: Array
) -> Array:
    """The posterior precision matrix times `direction`."""
    output = convolve(_in_time(basis, direction), paths, means)
    pull = _pull(basis, paths, means, weighted(output, weights))
    return _sum(pull, single(1), _times(direction, prior))


@kernel
def _times(values: Array, factors: Array) -> Array:
    return weighted(values.ravel(), factors.ravel()).reshape(values.shape)


@kernel
def _sum(first: Array, factor: float, second: Array) -> Array:
    result = np.empty_like(first)
    for index in range(first.size):
        result.flat[index] = first.flat[index] + scaled(second.flat[index], factor)
    return result


@kernel
def _dot(first: Array, second: Array) -> float:
    """The real part of the inner product."""
    result = ZERO
    for index in range(first.size):
        a, b = first.flat[index], second.flat[index]
        result += a.real * b.real + a.imag * b.imag
    return result
