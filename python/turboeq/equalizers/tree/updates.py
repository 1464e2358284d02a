"""A node's filter and the rules that adapt it.

Everything is real arithmetic. A complex regressor u is a row of interleaved parts, and its
filter w gives the estimate wᴴu: the real part is w·u and the imaginary part is w·(-ju). Taking
the real part alone is widely linear estimation.

With the error e and the step μ, the rules are (Haykin, Adaptive Filter Theory):

    LMS:   w += μ e* u
    NLMS:  w += μ e* u / |u|²
    RLS:   P /= λ;  k = P u / (1 + uᴴ P u);  w += e* k;  P -= k uᴴ P,  where λ = 1 - μ
"""

import math
from typing import Any

import numpy as np

from ...kernels.jit import inline
from ...kernels.scalars import ONE, single
from ...kernels.simd import LANES, load, store, times_minus_j
from ...support.arrays import Array

UPDATES = ("lms", "nlms", "rls")
LMS, NLMS, RLS = range(len(UPDATES))

Path = tuple[float, ...]
"""An item for each level in use, so that the loops over the levels are unrolled."""

RLS_START = 1.0
"""The diagonal of P, at the start and at most. More learns sooner, but fits the first noise."""


def aligned(shape: tuple[int, int]) -> Array:
    """Return zeros whose vectors never straddle two cache lines, as NumPy's own arrays may."""
    size = shape[0] * shape[1]
    room = np.zeros(size + LANES, np.float32)
    skipped = -room.ctypes.data // room.itemsize % LANES
    return room[skipped : skipped + size].reshape(shape)


@inline
def node_at(leaf: int, level: int, path: Path) -> int:
    """Return the node at a level, unsigned, which spares a test for a negative index."""
    return np.uint32(leaf >> (len(path) - 1 - level))  # type: ignore[return-value]


@inline
def accumulate(sums: Array, level: int, vector: Any) -> None:
    store(sums, level * LANES, load(sums, level * LANES) + vector)


@inline
def step_size(energy: float, rule: int, step: float) -> float:
    """Return the step of LMS or NLMS. LMS never overshoots, or an impulse could blow it up."""
    inverse = ONE / (energy + single(1e-12))
    return step * inverse if rule == NLMS else min(step, inverse)


@inline
def gradient_steps(row: Array, learned: Array, leaf: int, errors: Array, path: Path) -> None:
    """Add conj(error) u to the filter at each level. `errors` already hold the step sizes."""
    width = learned.shape[1]
    for vector in range(width // LANES):
        inputs = load(row, vector * LANES)
        turned = times_minus_j(inputs)
        for level in range(len(path)):
            at, error = node_at(leaf, level, path) * width + vector * LANES, errors[level]
            store(learned, at, load(learned, at) + inputs * error.real + turned * error.imag)


@inline
def forget(inverse: Array, forgetting: float) -> None:
    """Divide P by λ, which begins a step of RLS."""
    size = len(inverse)
    growth = np.empty(size)
    # A tap whose input is silent is not forgotten, or its entry would grow without bound.
    for tap in range(size):
        growth[tap] = 1 / math.sqrt(forgetting) if inverse[tap, tap] < RLS_START else 1.0
    for row in range(size):
        for column in range(size):
            inverse[row, column] *= growth[row] * growth[column]


@inline
def least_squares_step(
    inputs: Array, taps: Array, inverse: Array, error: complex, is_real: bool
) -> None:
    """Finish a step of RLS. A complex error is two real observations in turn."""
    size = len(taps)
    observed, gain = np.empty(size), np.empty(size)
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


@inline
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
