"""The context tree on top of the root's filter: each node starts at its region's Wiener filter."""

import numpy as np

from ..support.arrays import Array, Symbols, power
from ..support.jit import kernel
from ..support.scalars import ZERO, single
from ..support.simd import load, total
from ..waveforms import Layout
from .contexts import CONTEXT, Contexts, root_variances, strongest_neighbours
from .estimation.taps import weighted
from .tree import ContextTree
from .wiener import Estimates, localize

_SHARPNESS = 0.02  # over the error variance; low, because the targets are themselves noisy


def new_tree(depth: int, is_real: bool, update: str, step: float) -> ContextTree:
    """Its nodes have feed-forward taps on the root's output, then feedback taps."""
    width = 2 * CONTEXT * (1 if is_real else 2)
    return ContextTree(depth, width, is_real, update, step, sharpness=0.0)


def tree_estimates(
    tree: ContextTree, layout: Layout, near: Contexts, prior: Symbols
) -> tuple[Estimates, Array]:
    """The mixture's estimates and the mean weight of each level.

    The nodes are scored, and adapted, against the decoder's `prior` means, which owe nothing
    to the noise in the estimates and so favour no node.
    """
    design, feedback, filtered = near
    offsets, root_leaks, _ = strongest_neighbours(filtered.responses)
    stretches = np.arange(len(filtered.gains), dtype=np.int32).repeat(np.diff(design.bounds))
    # Neighbours count as much as they interfere. A symbol's own variance must not steer it.
    importance = np.append(ZERO, np.sqrt(root_leaks.mean(axis=0)).clip(1e-3))
    means = np.ascontiguousarray(filtered.means.real) if layout.is_real else filtered.means
    regressors, contexts = _gather(
        (filtered.output, means, layout.spread(feedback.variances, len(means))),
        (layout.data_positions, stretches, offsets),
        np.ascontiguousarray(filtered.responses[:, offsets]),
        importance,
    )

    leaves = tree.regrow(contexts)
    assert tree.centroids is not None
    unweigh = np.append(ZERO, 1 / importance[1:])
    levels = filtered.assumed / single(feedback.mean_variance + 1e-12)
    starts, leaks, floors = _wiener_nodes(
        filtered.responses, offsets, filtered.assumed, levels, tree.centroids * unweigh
    )
    # Scaled so that the least-squares fit to the targets has a gain of 1, as the nodes do.
    certainty = max(float(np.vdot(prior, prior).real) / len(prior), 0.1)
    noise = root_variances(filtered)
    targets = weighted(prior * layout.scrambler, ((1 + noise.clip(max=4)) / certainty)[stretches])
    tree.sharpness = _SHARPNESS * float(np.mean(1 / noise))
    rows, filters = regressors.view(np.float32), starts.view(np.float32)
    values, weights = tree.run(rows, leaves, targets, targets[:0], filters, stretches)

    variances = _mixed_variances(contexts, leaves, stretches, weights, leaks * unweigh, floors)
    corrections: Symbols = values * layout.scrambler.conj() - feedback.means
    level_weights = np.ones(len(weights), np.float32) @ weights / len(weights)
    return localize(design, feedback.means, corrections, variances), level_weights


def _wiener_nodes(
    responses: Array, offsets: Array, assumed: Array, levels: Array, centroids: Array
) -> tuple[Array, Array, Array]:
    """For each stretch and node: the filter of unit gain, the share of each neighbour's variance
    that leaks through it, and the rest of its error variance.

    The regions are found over the whole frame, so each stretch scales them by its own level.
    """
    root = assumed[:, None, None].astype(np.float64)
    variances = np.where(offsets == 0, root, centroids * levels[:, None, None])
    among = responses[:, None, offsets[:, None] - offsets]
    own = np.zeros((*variances.shape, 1))
    own[..., 0, 0] = 1
    filters = np.linalg.solve(np.eye(CONTEXT) + (variances - root)[..., None] * among, own)
    through = (among @ filters)[..., 0]
    gains = through[..., :1].real.clip(1e-9)
    leaks = power(through / gains)
    floors = 1 / gains[..., 0] - (leaks * variances).sum(axis=2)
    starts = np.zeros((*floors.shape, 2 * CONTEXT), responses.dtype)
    starts[..., :CONTEXT] = filters[..., 0] / gains
    return starts, leaks.astype(np.float32), floors.astype(np.float32)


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
    regressors = np.empty((len(positions), 2 * CONTEXT), output.dtype)
    contexts = np.empty((len(positions), CONTEXT), np.float32)
    last = len(output) - 1
    for row in range(len(positions)):
        position, stretch = positions[row], np.uintp(stretches[row])
        own_mean = means[position]
        for index in range(CONTEXT):
            at = np.uintp(min(max(position + offsets[index], 0), last))
            regressors[row, index] = output[at] + own_column[stretch, index] * own_mean
            regressors[row, CONTEXT + index] = means[at]
            contexts[row, index] = variances[at] * importance[index]
        regressors[row, CONTEXT] = 0
    return regressors, contexts


@kernel
def _mixed_variances(
    contexts: Array, leaves: Array, stretches: Array, weights: Array, leaks: Array, floors: Array
) -> Array:
    """Each node's error variance for the symbol's true context, mixed like the estimates."""
    rows, levels = weights.shape
    variances = np.zeros(rows, np.float32)
    for row in range(rows):
        context = load(contexts, row * CONTEXT)
        for level in range(levels):
            node = leaves[row] >> (levels - 1 - level)
            leak = load(leaks, (stretches[row] * floors.shape[1] + node) * CONTEXT)
            variance = floors[stretches[row], node] + total(leak * context)
            variances[row] += weights[row, level] * variance
    return variances
