"""The context tree on top of the root's Wiener filter.

A region's Wiener filter differs from the root's only by the variances of the few neighbours in
the context. By the matrix inversion lemma it is then a short filter c on the root's output:
(I + Δ B) c = e₀, with Δ those differences. So a node costs the same on any length of channel.
"""

import numpy as np

from ..modulation import SoftSymbols
from ..support.arrays import Array, Symbols, power
from ..support.jit import kernel
from ..support.scalars import squared
from ..support.simd import LANES, load, total
from .estimation.taps import SEGMENT, convolve_powers
from .tree import ContextTree
from .wiener import Estimates, Filtered, WienerFilter

_NEIGHBOURS = LANES  # the symbol itself, then those that interfere with it most
_SHARPNESS = 0.5  # over the error variance: half of what Gaussian errors would justify


def new_tree(depth: int, is_real: bool, update: str, step: float) -> ContextTree:
    """Its nodes have feed-forward taps on the root's output, then feedback taps."""
    width = 2 * _NEIGHBOURS * (1 if is_real else 2)
    return ContextTree(depth, width, is_real, update, step, sharpness=0.0)


def root_estimates(root: WienerFilter, feedback: SoftSymbols, filtered: Filtered) -> Estimates:
    """A tree of depth 0: the root's estimates, with error variances that follow the context."""
    layout, length = root.layout, root.channel.length
    responses = root.responses(filtered)
    offsets = _strongest_offsets(responses, root.channel.span)
    leaks = _root_leaks(responses, offsets, 1 if len(responses) == 1 else root.stretch // SEGMENT)
    deviations = feedback.variances.copy()
    _subtract_by_stretch(deviations, filtered.assumed, root.bounds)
    leaked = convolve_powers(leaks, -offsets[1:], layout.spread(deviations, length), 0.0)
    return root.estimates(feedback, filtered, layout.select(leaked))


def tree_estimates(
    tree: ContextTree,
    root: WienerFilter,
    feedback: SoftSymbols,
    filtered: Filtered,
    prior: Symbols,
) -> tuple[Estimates, Array]:
    """The mixture's estimates and the mean weight of each level.

    The nodes are scored, and adapted, against the decoder's `prior` means, which owe nothing
    to the noise in the estimates and so favour no node.
    """
    layout = root.layout
    responses = root.responses(filtered)
    offsets = _strongest_offsets(responses, root.channel.span)
    own_column = np.ascontiguousarray(responses[:, offsets])
    importance = np.sqrt(_root_leaks(responses, offsets, 1).mean(axis=0)).clip(1e-3)
    importance = np.append(np.float32(0), importance)  # a symbol's own variance must not steer it
    stretches = np.arange(len(responses), dtype=np.int32).repeat(np.diff(root.bounds))
    means = np.ascontiguousarray(filtered.means.real) if layout.is_real else filtered.means
    variances = layout.spread(feedback.variances, len(means))
    regressors, contexts = _gather(
        (filtered.output, means, variances),
        (layout.data_positions, stretches, offsets),
        own_column,
        importance,
    )

    leaves = tree.regrow(contexts)
    assert tree.centroids is not None
    unscale = np.append(np.float32(0), 1 / importance[1:])
    levels = filtered.assumed / (feedback.variances.mean() + np.float32(1e-12))
    starts, leaks, floors = _wiener_nodes(
        responses, offsets, filtered.assumed, levels, tree.centroids * unscale
    )
    # A filter of unit gain is the least-squares fit to the symbol scaled up by this much.
    root_variances = (1 / filtered.gains - filtered.assumed).clip(1e-6)
    certainty = max(float(np.vdot(prior, prior).real) / len(prior), 0.1)
    targets = prior * layout.scrambler * ((1 + root_variances.clip(max=4)) / certainty)[stretches]
    tree.sharpness = float(__import__("os").environ.get("SH", 0.5)) * float(
        np.mean(1 / root_variances)
    )
    values, weights = tree.run(
        regressors.view(np.float32),
        leaves,
        targets,
        targets[:0],
        starts.view(np.float32),
        stretches,
    )

    variances = _mixed_variances(contexts, leaves, stretches, weights, leaks * unscale, floors)
    estimates = root.localize(feedback, layout.descramble(values) - feedback.means, variances)
    return estimates, np.ones(len(weights), np.float32) @ weights / len(weights)


@kernel
def _strongest_offsets(responses: Array, span: int) -> Array:
    """0, then the offsets within the channel's span at which the root leaves most interference."""
    strengths = np.zeros(max(span, _NEIGHBOURS) + 1)
    for response in responses:
        for lag in range(1, len(strengths)):
            strengths[lag] += squared(response[lag]) / (squared(response[0]) + 1e-30)
    strengths[0] = -1
    offsets = np.zeros(_NEIGHBOURS, np.intp)
    for index in range(1, _NEIGHBOURS):
        if index % 2:
            offsets[index] = -strengths.argmax()
        else:
            offsets[index] = -offsets[index - 1]
            strengths[offsets[index]] = -1
    return offsets


@kernel
def _root_leaks(responses: Array, offsets: Array, rows_each: int) -> Array:
    """The share of each neighbour's variance that gets through the root: (rows, neighbours)."""
    leaks = np.empty((len(responses) * rows_each, _NEIGHBOURS - 1), np.float32)
    for row in range(len(leaks)):
        response = responses[row // rows_each]
        for index in range(1, _NEIGHBOURS):
            leaks[row, index - 1] = squared(response[offsets[index]]) / (
                squared(response[0]) + 1e-30
            )
    return leaks


@kernel
def _subtract_by_stretch(values: Array, by_stretch: Array, bounds: Array) -> None:
    for stretch in range(len(by_stretch)):
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            values[index] -= by_stretch[stretch]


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
    filters = np.linalg.solve(np.eye(_NEIGHBOURS) + (variances - root)[..., None] * among, own)
    through = (among @ filters)[..., 0]
    gains = through[..., :1].real.clip(1e-9)
    leaks = power(through / gains)
    floors = 1 / gains[..., 0] - (leaks * variances).sum(axis=2)
    starts = np.zeros((*floors.shape, 2 * _NEIGHBOURS), responses.dtype)
    starts[..., :_NEIGHBOURS] = filters[..., 0] / gains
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
    regressors = np.empty((len(positions), 2 * _NEIGHBOURS), output.dtype)
    contexts = np.empty((len(positions), _NEIGHBOURS), np.float32)
    last = len(output) - 1
    for row in range(len(positions)):
        position, stretch = positions[row], np.uintp(stretches[row])
        own_mean = means[position]
        for index in range(_NEIGHBOURS):
            at = np.uintp(min(max(position + offsets[index], 0), last))
            regressors[row, index] = output[at] + own_column[stretch, index] * own_mean
            regressors[row, _NEIGHBOURS + index] = means[at]
            contexts[row, index] = variances[at] * importance[index]
        regressors[row, _NEIGHBOURS] = 0
    return regressors, contexts


@kernel
def _mixed_variances(
    contexts: Array, leaves: Array, stretches: Array, weights: Array, leaks: Array, floors: Array
) -> Array:
    """Each node's error variance for the symbol's true context, mixed like the estimates."""
    rows, levels = weights.shape
    variances = np.zeros(rows, np.float32)
    for row in range(rows):
        context = load(contexts, row * _NEIGHBOURS)
        for level in range(levels):
            node = leaves[row] >> (levels - 1 - level)
            leak = load(leaks, (stretches[row] * floors.shape[1] + node) * _NEIGHBOURS)
            variance = floors[stretches[row], node] + total(leak * context)
            variances[row] += weights[row, level] * variance
    return variances
