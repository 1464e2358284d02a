"""The context tree on top of the root's filter: each node starts at its region's Wiener filter."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import ONE, scaled, single, squared
from ...kernels.simd import filled, load, total
from ...support.arrays import Array, Symbols
from ...waveforms.placement import spread
from ..tree import ContextTree, TreeOutput
from .contexts import Contexts, root_variances
from .neighbours import CONTEXT
from .overlap import narrowed
from .wiener import Estimates, localized

_SHARPNESS = 0.02  # over the error variance; low, because the targets are themselves noisy


class _Rows(NamedTuple):
    """One for each data symbol, free of that symbol's own mean and variance."""

    regressors: Array
    contexts: Array  # the neighbours' variances times `importance`
    stretches: Array
    importance: Array


class _Nodes(NamedTuple):
    """For each stretch and node."""

    filters: Array  # of unit gain
    isi_gains: Array  # the share of each part of a context that passes the filter
    floors: Array  # the rest of its error variance


def new_tree(depth: int, is_real: bool, update: str, step: float) -> ContextTree:
    """Its nodes have feed-forward taps on the root's output; if they adapt, feedback taps too."""
    width = CONTEXT * (2 if step else 1) * (1 if is_real else 2)
    return ContextTree(depth, width, is_real, update, step, sharpness=0.0)


def tree_estimates(tree: ContextTree, near: Contexts, prior: Symbols) -> tuple[Estimates, Array]:
    """The mixture's estimates and the mean weight of each level.

    The nodes are scored, and adapted, against the decoder's `prior` means, which owe nothing
    to the noise in the estimates and so favour no node.
    """
    rows = _gather(near, bool(tree.step))
    leaves = tree.regrow(rows.contexts)
    assert tree.centroids is not None
    nodes = _wiener_nodes(near, rows, tree.centroids)
    targets, tree.sharpness = _targets(near, prior)
    regressors, filters = rows.regressors.view(np.float32), nodes.filters.view(np.float32)
    output = tree.run(regressors, leaves, targets, targets[:0], filters, rows.stretches)
    return _mixed(near, rows, nodes, leaves, output)


@kernel
def _gather(near: Contexts, has_feedback: bool) -> _Rows:
    design, feedback, filtered = near
    output, count, neighbours = filtered.output, len(feedback.means), filtered.neighbours
    streams, last, means = len(output), output.shape[1] - 1, narrowed(filtered.means, output[0])
    # Neighbours count as much as they interfere. A symbol's own variance must not steer it.
    importance = np.zeros(CONTEXT, np.float32)
    for index in range(1, CONTEXT):
        importance[index] = max(np.sqrt(neighbours.isi_gains[:, index - 1].mean()), 1e-3)
    variances = spread(design.placement, feedback.variances, last + 1)

    regressors = np.empty((count, CONTEXT * (1 + has_feedback)), output.dtype)
    contexts, stretches = np.empty((count, CONTEXT), np.float32), np.empty(count, np.int32)
    for stretch in range(len(filtered.gains)):
        stretches[design.bounds[stretch] : design.bounds[stretch + 1]] = stretch
    for stream in range(streams):
        others, lags = neighbours.streams[stream], neighbours.lags[stream]
        for start, first, length in design.placement.runs:
            for time in range(start, start + length):
                row = np.uintp(stream * (count // streams) + first + time - start)
                own_mean, own = means[stream, np.uintp(time)], np.uintp(stretches[row])
                for i in range(CONTEXT):
                    at = np.uintp(others[i]), np.uintp(min(max(time + lags[i], 0), last))
                    regressors[row, i] = output[at] + filtered.covariances[own, i, 0] * own_mean
                    contexts[row, i] = variances[at] * importance[i]
                    if has_feedback:
                        regressors[row, CONTEXT + i] = means[at] if i else 0
    return _Rows(regressors, contexts, stretches, importance)


@kernel
def _wiener_nodes(near: Contexts, rows: _Rows, centroids: Array) -> _Nodes:
    """Solve (I + Δ B) c = e₀ for each centroid.

    The regions are found over the whole frame, so each stretch scales them by its own level.
    """
    assumed, covariances = near.filtered.neighbours.assumed, near.filtered.covariances
    shape = len(covariances), len(centroids)
    filters = np.zeros((*shape, rows.regressors.shape[1]), covariances.dtype)
    isi_gains, floors = np.zeros((*shape, CONTEXT), np.float32), np.zeros(shape, np.float32)
    mean_variance = near.feedback.variances.sum() / len(near.feedback.variances) + 1e-12
    variances = np.empty(CONTEXT)
    system = np.zeros((CONTEXT, CONTEXT + 1), covariances.dtype) * np.float64(1)  # in double
    for stretch, node in np.ndindex(*shape):
        root, among = assumed[stretch], covariances[stretch]
        variances[0] = root[0]
        for i in range(1, CONTEXT):
            variances[i] = centroids[node, i] / rows.importance[i] * root[i] / mean_variance
        for i in range(CONTEXT):
            for j in range(CONTEXT):
                system[i, j] = (i == j) + (variances[i] - root[i]) * among[i, j]
            system[i, CONTEXT] = i == 0
        _solve(system)

        gain = floor = 0.0
        for i in range(CONTEXT):
            through = 0 * system[0, 0]
            for j in range(CONTEXT):
                through += among[i, j] * system[j, CONTEXT]
            if i == 0:
                gain = max(through.real, 1e-9)
                floor = 1 / gain
            isi_gain = squared(through) / gain**2
            floor -= isi_gain * variances[i]
            filters[stretch, node, i] = system[i, CONTEXT] * (1 / gain)
            isi_gains[stretch, node, i] = isi_gain / rows.importance[i] if i else 0.0
        floors[stretch, node] = floor
    return _Nodes(filters, isi_gains, floors)


@kernel
def _solve(system: Array) -> None:
    """Gauss-Jordan, into the last column. With no variance below 0, every pivot is positive."""
    for pivot in range(CONTEXT):
        scale = 1 / max(system[pivot, pivot].real, 1e-6)
        for column in range(pivot + 1, CONTEXT + 1):
            system[pivot, column] *= scale
            for row in range(CONTEXT):
                if row != pivot:
                    system[row, column] -= system[row, pivot] * system[pivot, column]


@kernel
def _targets(near: Contexts, prior: Symbols) -> tuple[Symbols, float]:
    """Scaled so that the least-squares fit to them has a gain of 1; and the tree's sharpness."""
    bounds, scrambler = near.design.bounds, near.design.placement.scrambler
    energy = single(0)
    for row in range(len(prior)):
        energy += squared(prior[row])
    certainty, noise = max(energy / len(prior), 0.1), root_variances(near.filtered)
    targets = np.empty_like(prior)
    for stretch in range(len(noise)):
        scale = single((1 + min(noise[stretch], 4)) / certainty)
        for row in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            targets[row] = scaled(prior[row] * scrambler[row], scale)
    return targets, _SHARPNESS * (ONE / noise).mean()


@kernel
def _mixed(
    near: Contexts, rows: _Rows, nodes: _Nodes, leaves: Array, output: TreeOutput
) -> tuple[Estimates, Array]:
    """Each node's error variance for the symbol's true context is mixed like the estimates."""
    (values, weights), (_, isi_gains, floors) = output, nodes
    means, scrambler = near.feedback.means, near.design.placement.scrambler
    count, levels = weights.shape
    variances, level_weights = np.empty(count, np.float32), np.zeros(levels, np.float32)
    for row in range(count):
        stretch, node = np.uintp(rows.stretches[row]), np.uint32(leaves[row])
        isi_gain, floor = filled(isi_gains, 0.0), single(0)
        for height in range(levels):
            weight = weights[row, np.uintp(levels - 1 - height)]
            above = np.uint32(node >> height)
            isi_gain += (
                load(isi_gains, (np.intp(stretch) * floors.shape[1] + above) * CONTEXT) * weight
            )
            floor += floors[stretch, above] * weight
        variances[row] = floor + total(isi_gain * load(rows.contexts, row * CONTEXT))
    for level in range(levels):
        level_weights[level] = weights[:, level].sum() / count
    corrections = np.empty_like(means)
    for row in range(count):
        corrections[row] = values[row] * scrambler[row].conjugate() - means[row]
    return localized(near.design, means, corrections, variances), level_weights
