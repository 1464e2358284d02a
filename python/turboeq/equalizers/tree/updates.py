"""A node's filter and the rules that adapt it.

Everything is real arithmetic. A complex regressor u is a row of interleaved parts, and its
filter w gives the estimate wᴴu: the real part is w·u and the imaginary part is w·(-ju). Taking
the real part alone is widely linear estimation.
"""

import math

import numpy as np

from ...support.arrays import Array
from ...support.jit import inline, kernel
from ...support.simd import LANES, filled, load, store, times_minus_j, total

UPDATES = ("lms", "nlms", "rls")
LMS, NLMS, RLS = range(len(UPDATES))

RLS_START = 1.0
"""The diagonal of the inverse correlation matrix, at the start and at most."""


@kernel
def aligned(shape: tuple[int, int]) -> Array:
    """Zeros whose vectors never straddle two cache lines, which NumPy's own arrays may."""
    return np.zeros(shape, np.float32)


@inline
def filter_output(
    regressors: Array, row: int, starts: Array, start: int, learned: Array, node: int
) -> complex:
    """The estimate of the filter `learned[node]`, plus `starts[start]` if there are any."""
    width = regressors.shape[1]
    real = imaginary = filled(regressors, 0.0)
    for at in range(0, width, LANES):
        taps = load(learned, node * width + at)
        if len(starts):
            taps += load(starts, start * width + at)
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
        taps = load(learned, node * width + at) + inputs * error.real
        store(learned, node * width + at, taps + times_minus_j(inputs) * error.imag)


@kernel
def least_squares_step(
    inputs: Array, taps: Array, inverse: Array, error: complex, forgetting: float, is_real: bool
) -> None:
    """One step of RLS; a complex error is two real observations in turn."""
    size = len(taps)
    growth, observed, gain = np.ones(size), np.empty(size), np.empty(size)
    # A tap whose input is silent is not forgotten, or its entry would grow without bound.
    for tap in range(size):
        if inverse[tap, tap] < RLS_START:
            growth[tap] = 1 / math.sqrt(forgetting)
    for row in range(size):
        for column in range(size):
            inverse[row, column] *= growth[row] * growth[column]

    for tap in range(size):
        observed[tap] = inputs[tap]
    _observe(observed, inverse, gain)
    unexplained = error.imag
    for tap in range(size):
        taps[tap] += gain[tap] * error.real
        observed[tap] = -inputs[tap - 1] if tap & 1 else inputs[tap + 1]
        unexplained -= gain[tap] * error.real * observed[tap]
    if not is_real:
        _observe(observed, inverse, gain)
        for tap in range(size):
            taps[tap] += gain[tap] * unexplained


@kernel
def _observe(inputs: Array, inverse: Array, gain: Array) -> None:
    """Take one input vector into the inverse correlation matrix, and give the Kalman gain."""
    size, energy = len(inputs), 1.0
    for row in range(size):
        spread = 0.0
        for column in range(size):
            spread += inverse[row, column] * inputs[column]
        gain[row] = spread
        energy += spread * inputs[row]
    root = 1 / math.sqrt(energy)
    for row in range(size):
        gain[row] *= root
    # Subtracting one vector's outer product keeps the matrix exactly symmetric, and so stable.
    for row in range(size):
        scale = gain[row]
        for column in range(size):
            inverse[row, column] -= scale * gain[column]
    for row in range(size):
        gain[row] *= root
