"""A node's filter and the rules that adapt it.

Everything is real arithmetic. A complex regressor u is a row of interleaved parts, and its
filter w gives the estimate wᴴu: the real part is w·u and the imaginary part is w·(-ju). Taking
the real part alone is widely linear estimation.
"""

import numpy as np

from ...support.arrays import Array
from ...support.jit import inline, kernel
from ...support.simd import LANES, filled, load, store, times_minus_j, total

UPDATES = ("lms", "nlms", "rls")
LMS, NLMS, RLS = range(len(UPDATES))

RLS_START = 1.0
"""The diagonal of the inverse correlation matrix, at the start and at most."""


@inline
def filter_output(
    regressors: Array, row: int, starts: Array, start: int, learned: Array, node: int
) -> complex:
    """The estimate of the filter `starts[start] + learned[node]`."""
    width = regressors.shape[1]
    real = imaginary = filled(regressors, 0.0)
    for at in range(0, width, LANES):
        taps = load(starts, start * width + at) + load(learned, node * width + at)
        inputs = load(regressors, row * width + at)
        real += taps * inputs
        imaginary += taps * times_minus_j(inputs)
    return complex(total(real), total(imaginary))


@inline
def step_size(regressors: Array, row: int, rule: int, step: float) -> float:
    """The step of LMS or NLMS. That of LMS never overshoots, or one click could blow it up."""
    width = regressors.shape[1]
    energy = filled(regressors, 0.0)
    for at in range(0, width, LANES):
        inputs = load(regressors, row * width + at)
        energy += inputs * inputs
    scale = float(total(energy)) + 1e-12
    return step / scale if rule == NLMS else min(step, 1 / scale)


@inline
def gradient_step(regressors: Array, row: int, learned: Array, node: int, error: complex) -> None:
    """w += conj(error) u, where `error` already holds the step size."""
    width = regressors.shape[1]
    for at in range(0, width, LANES):
        inputs = load(regressors, row * width + at)
        change = inputs * error.real + times_minus_j(inputs) * error.imag
        store(learned, node * width + at, load(learned, node * width + at) + change)


@kernel
def least_squares_step(
    inputs: Array, taps: Array, inverse: Array, error: complex, forgetting: float, is_real: bool
) -> None:
    """One step of RLS; a complex error is two real observations in turn."""
    # A tap whose input is silent is not forgotten, or its entry would grow without bound.
    growth = np.where(np.diag(inverse) < RLS_START, forgetting**-0.5, 1.0)
    for row in range(len(taps)):
        for column in range(len(taps)):
            inverse[row, column] *= growth[row] * growth[column]

    change = _observe(inputs.astype(np.float64), inverse) * error.real
    if not is_real:
        turned = np.empty(len(inputs))
        turned[0::2], turned[1::2] = inputs[1::2], -inputs[0::2]
        change += _observe(turned, inverse) * (error.imag - (change * turned).sum())
    taps += change


@kernel
def _observe(inputs: Array, inverse: Array) -> Array:
    """Take one input vector into the inverse correlation matrix, and return the Kalman gain."""
    size = len(inputs)
    spread = np.zeros(size)
    for row in range(size):
        for column in range(size):
            spread[row] += inverse[row, column] * inputs[column]
    root = 1 / np.sqrt(1 + (spread * inputs).sum())
    spread *= root
    # Subtracting one vector's outer product keeps the matrix exactly symmetric, and so stable.
    for row in range(size):
        for column in range(size):
            inverse[row, column] -= spread[row] * spread[column]
    return spread * root
