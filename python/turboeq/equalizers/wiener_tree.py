"""The context tree on top of the root's Wiener filter.

A region's Wiener filter differs from the root's only by the variances of the few neighbours in
the context. By the matrix inversion lemma it is then a short filter c on the root's output:
(I + Δ B) c = e₀, with Δ those differences. So a node costs the same on any length of channel.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Symbols, power
from ..support.jit import kernel
from ..support.simd import LANES, load, total
from .tree import ContextTree

NEIGHBOURS = LANES
"""Positions in a context: the symbol itself, then those that interfere with it most."""


class Neighbourhood(NamedTuple):
    """The root's view of each data symbol and its neighbours. Signals span the frame."""

    offsets: Array  # of the neighbours; the first is 0
    responses: Array  # B among them, (stretches, neighbours, neighbours)
    root_variances: Array  # what the root's filter assumed, (stretches,)
    positions: Array  # of the data symbols
    stretches: Array  # the stretch that each lies in
    output: Array  # u
    means: Array
    variances: Array


def strongest_offsets(responses: Array, reach: int) -> Array:
    """0, then the offsets within `reach` at which the root leaves the most interference."""
    lags = np.arange(1, max(reach, NEIGHBOURS) + 1)
    strength = (power(responses[:, lags]) / power(responses[:, :1]).clip(1e-20)).sum(axis=0)
    strongest = lags[np.argsort(-strength, kind="stable")[: NEIGHBOURS // 2]]
    return np.concatenate([[0], np.column_stack([-strongest, strongest]).ravel()])[:NEIGHBOURS]


def regressor_width(is_real: bool) -> int:
    """Feed-forward taps on the root's output, then feedback taps on the soft symbols."""
    return 2 * NEIGHBOURS * (1 if is_real else 2)


def run_tree(
    tree: ContextTree, near: Neighbourhood, targets: Symbols
) -> tuple[Symbols, Array, Array]:
    """Unbiased estimates of the data symbols, their error variances, and the level weights."""
    own_column = np.ascontiguousarray(near.responses[:, :, 0])
    importance = np.sqrt(power(own_column / own_column[:, :1].real.clip(1e-12)).mean(axis=0))
    importance = importance.clip(1e-3).astype(np.float32)
    importance[0] = 0  # a symbol's own variance must not steer its estimate
    regressors, contexts = _gather(
        (near.output, near.means, near.variances),
        (near.positions, near.stretches, near.offsets),
        own_column.astype(near.output.dtype),
        importance,
    )
    leaves = tree.regrow(contexts)
    assert tree.centroids is not None
    scale = np.divide(1, importance, out=np.zeros_like(importance), where=importance > 0)
    filters, leaks, floors = _wiener_nodes(near, tree.centroids * scale)

    starts = np.zeros((*filters.shape[:2], 2 * NEIGHBOURS), near.output.dtype)
    starts[..., :NEIGHBOURS] = filters
    estimates, weights = tree.run(
        regressors.view(np.float32),
        leaves,
        targets,
        targets[:0],
        starts.view(np.float32),
        near.stretches,
    )
    leaks = (leaks * scale).astype(np.float32)
    variances = _mixed_variances(contexts, leaves, near.stretches, weights, leaks, floors)
    return estimates, variances, weights.mean(axis=0)


def _wiener_nodes(near: Neighbourhood, centroids: Array) -> tuple[Array, Array, Array]:
    """For each stretch and node: the filter of unit gain, the share of each neighbour's variance
    that leaks through it, and the rest of its error variance."""
    root = near.root_variances[:, None, None]
    # The regions are found over the whole frame; a stretch has its own level of variance.
    levels = root / max(float(np.mean(near.root_variances[near.stretches])), 1e-12)
    variances = np.where(near.offsets == 0, root, centroids * levels).astype(np.float64)
    responses = near.responses[:, None]
    systems = np.eye(NEIGHBOURS) + (variances - root)[..., None] * responses
    own = np.zeros((*variances.shape, 1))
    own[..., 0, 0] = 1
    filters = np.linalg.solve(systems, own)
    through = (responses @ filters)[..., 0]
    gains = through[..., :1].real.clip(1e-12)
    leaks = power(through / gains)
    floors = 1 / gains[..., 0] - (leaks * variances).sum(axis=2)
    return filters[..., 0] / gains, leaks, floors.astype(np.float32)


@kernel
def _gather(
    signals: tuple[Array, Array, Array],
    where: tuple[Array, Array, Array],
    own_column: Array,
    importance: Array,
) -> tuple[Array, Array]:
    """Regressors and contexts, both free of the symbol's own mean and variance."""
    output, means, variances = signals
    positions, stretches, offsets = where
    regressors = np.empty((len(positions), 2 * NEIGHBOURS), output.dtype)
    contexts = np.empty((len(positions), NEIGHBOURS), np.float32)
    last = len(output) - 1
    for row in range(len(positions)):
        position, stretch = positions[row], np.uintp(stretches[row])
        own_mean = means[position]
        for index in range(NEIGHBOURS):
            at = np.uintp(min(max(position + offsets[index], 0), last))
            regressors[row, index] = output[at] + own_column[stretch, index] * own_mean
            regressors[row, NEIGHBOURS + index] = means[at]
            contexts[row, index] = variances[at] * importance[index]
        regressors[row, NEIGHBOURS] = 0
    return regressors, contexts


@kernel
def _mixed_variances(
    contexts: Array, leaves: Array, stretches: Array, weights: Array, leaks: Array, floors: Array
) -> Array:
    """Each node's error variance for the symbol's true context, mixed like the estimates."""
    rows, levels = weights.shape
    variances = np.zeros(rows, np.float32)
    for row in range(rows):
        context = load(contexts, row * NEIGHBOURS)
        for level in range(levels):
            node = leaves[row] >> (levels - 1 - level)
            leak = load(leaks, (stretches[row] * floors.shape[1] + node) * NEIGHBOURS)
            variance = floors[stretches[row], node] + total(leak * context)
            variances[row] += weights[row, level] * variance
    return variances
