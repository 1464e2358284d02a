"""The tree's work for each symbol: filter, mix, score and adapt along one path.

This is context-tree weighting (Willems, Shtarkov and Tjalkens, 1995) as Kalantarova et al. apply it
to filters. A node whose filter has made the errors e has the score B = exp(-c Σ |e|²), and

    A = (B + A_left A_right) / 2,    or A = B at a leaf,

sums the scores of all the partitions below it. A and B underflow, so each inner node keeps the odds
r = B / (A_left A_right) that its own filter is better than splitting it. The output is Σ β x̂ over
the path, where a node takes the fraction r / (1 + r) of the weight β that those above have left.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import inline, kernel
from ...kernels.registers import registers
from ...kernels.scalars import ZERO, exp, scaled, single, squared
from ...kernels.simd import LANES, filled, load, store, times_minus_j, total
from ...support.arrays import Array, Double1D, Double3D, Float2D, Float3D, Int1D, Symbols
from .updates import (
    Path,
    accumulate,
    forget,
    gradient_steps,
    least_squares_step,
    node_at,
    step_size,
)

_MAX_ODDS = 1e100  # keeps the odds finite; a much lower bound would forget evidence


class State(NamedTuple):
    """A `ContextTree` as a kernel sees it."""

    learned: Float2D
    odds: Double1D
    losses: Double1D
    is_real: bool
    rule: int
    step: np.float32
    sharpness: np.float32
    paces: Path


class TreeOutput(NamedTuple):
    estimates: Symbols
    """The mixture, for each row."""
    weights: Float2D
    """β: the weight of each level of the row's path, root first. (rows, depth + 1)"""

    @classmethod
    def blank(cls, rows: int, depth: int) -> "TreeOutput":
        return cls(np.empty(rows, np.complex64), np.zeros((rows, depth + 1), np.float32))


@kernel
def run_rows(
    state: State,
    inverses: Double3D | None,
    rows: tuple[Float2D, Int1D, Symbols, Symbols],
    starts: tuple[Float3D, Int1D] | None,
    output: TreeOutput,
) -> None:
    """Do the work of `ContextTree.run`. What needs an argument that is None is not compiled."""
    learned, odds, losses, is_real, rule, step, sharpness, paces = state
    (regressors, leaves, targets, points), (estimates, weights) = rows, output
    width, levels = regressors.shape[1], len(paces)
    reals, imaginaries = registers(paces, np.float32), registers(paces, np.float32)
    outputs, errors = registers(paces, np.complex64), registers(paces, np.complex64)
    splits = registers(paces, np.float64)
    for row in range(len(leaves)):
        leaf, energy = leaves[row], filled(regressors, 0.0)
        for level in range(levels):
            store(reals, level * LANES, energy)
            store(imaginaries, level * LANES, energy)
        for vector in range(width // LANES):
            inputs = load(regressors, row * width + vector * LANES)
            energy += inputs * inputs
            for level in range(levels):
                at = node_at(leaf, level, paces) * width + vector * LANES
                taps = load(learned, at)
                if starts is not None:
                    taps += load(starts[0], starts[1][row] * learned.size + at)
                accumulate(reals, level, taps * inputs)
                accumulate(imaginaries, level, taps * times_minus_j(inputs))

        mixture, unassigned = complex(ZERO, ZERO), 1.0
        for level in range(levels):
            imaginary = ZERO if is_real else total(load(imaginaries, level * LANES))
            outputs[level] = complex(total(load(reals, level * LANES)), imaginary)
            weight = unassigned
            if level < levels - 1:
                splits[level] = 1 / (1 + odds[node_at(leaf, level, paces)])
                unassigned *= splits[level]
                weight -= unassigned
            weights[row, np.uintp(weights.shape[1] - levels + level)] = weight
            mixture += scaled(outputs[level], single(weight))
        estimates[row] = mixture

        target = targets[row]
        if math.isinf(target.real):
            continue
        if math.isnan(target.real):
            target = _nearest(points, mixture)
        for level in range(levels):
            errors[level] = complex(target.real, ZERO if is_real else target.imag) - outputs[level]
            losses[node_at(leaf, level, paces)] += squared(errors[level])
        _reweigh(odds, leaf, (errors, splits), single(sharpness), paces)

        if step and inverses is not None:
            for level in range(levels):
                node = node_at(leaf, level, paces)
                forget(inverses[node], 1 - single(step) * paces[level])
                least_squares_step(
                    regressors[row], learned[node], inverses[node], errors[level], is_real
                )
        elif step:
            size = step_size(total(energy), rule, single(step))
            for level in range(levels):
                errors[level] = scaled(errors[level], size * single(paces[level]))
            gradient_steps(regressors[row], learned, leaf, errors, paces)


@inline
def _nearest(points: Symbols, estimate: complex) -> complex:
    best, least = 0, single(np.inf)
    for index in range(len(points)):
        distance = squared(points[index] - estimate)
        best += (index - best) * (distance < least)  # a branch here could not be predicted
        least = min(least, distance)
    return points[np.uintp(best)]


@inline
def _reweigh(
    odds: Array, leaf: int, seen: tuple[Array, Array], sharpness: float, path: Path
) -> None:
    """Do lines C to E of the paper's algorithm, from the leaf up, relative to the leaf's score."""
    (errors, splits), last = seen, len(path) - 1
    below = 1.0  # the factor by which the A of the child on the path has just changed
    for height in range(last):
        level = last - 1 - height
        node = node_at(leaf, level, path)
        own = odds[node] * exp(sharpness * (squared(errors[last]) - squared(errors[level])))
        odds[node] = min(max(own / below, 1 / _MAX_ODDS), _MAX_ODDS)
        below = (own + below) * splits[level]
