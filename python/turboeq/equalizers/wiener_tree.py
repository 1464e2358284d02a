"""The context tree on top of the root's Wiener filter.

A region's Wiener filter differs from the root's only by the variances of the few neighbours in
the context. By the matrix inversion lemma it is then a short filter c on the root's output:
(I + Δ B) c = e₀, with Δ those differences. So a node costs the same on any length of channel.
"""

import numpy as np

from ..modulation import SoftSymbols
from ..support.arrays import Array, Symbols, power
from ..support.jit import kernel
from ..support.scalars import ZERO, single, squared
from ..support.simd import LANES, load, total
from .estimation.taps import SEGMENT, convolve_powers, weighted
from .tree import ContextTree
from .wiener import Estimates, Filtered, WienerFilter, local_means

_NEIGHBOURS = LANES  # the symbol itself, then those that interfere with it most
_SHARPNESS = 0.02  # over the error variance; low, because the targets are themselves noisy


def new_tree(depth: int, is_real: bool, update: str, step: float) -> ContextTree:
    """Its nodes have feed-forward taps on the root's output, then feedback taps."""
    width = 2 * _NEIGHBOURS * (1 if is_real else 2)
    return ContextTree(depth, width, is_real, update, step, sharpness=0.0)


class Contexts:
    """Each data symbol's neighbours, and how their variances differ from what the root assumed."""

    def __init__(self, root: WienerFilter, feedback: SoftSymbols, filtered: Filtered) -> None:
        self._root, self._feedback, self._filtered = root, feedback, filtered
        self._responses = root.responses(filtered)
        self._offsets = _strongest_offsets(self._responses, root.channel.span)
        self._leaks = _root_leaks(self._responses, self._offsets)
        self._variances = root.layout.spread(feedback.variances, root.channel.length)

    def tree_gain(self) -> float:
        """The share of the root's error variance that a very deep tree would save.

        To second order, each neighbour adds its leak times the square of its deviation.
        """
        filtered = self._filtered
        squares = self._root.layout.select(self._leaked(is_squared=True))
        gains = local_means(squares, self._root.bounds) * filtered.gains / self._root_variances
        return float(gains @ np.diff(self._root.bounds)) / len(squares)

    def root_estimates(self) -> Estimates:
        """A tree of depth 0: the root's estimates, with error variances that follow the context."""
        leaked = self._root.layout.select(self._leaked(is_squared=False))
        return self._root.estimates(self._feedback, self._filtered, leaked)

    def tree_estimates(self, tree: ContextTree, prior: Symbols) -> tuple[Estimates, Array]:
        """The mixture's estimates and the mean weight of each level.

        The nodes are scored, and adapted, against the decoder's `prior` means, which owe nothing
        to the noise in the estimates and so favour no node.
        """
        root, layout, filtered = self._root, self._root.layout, self._filtered
        stretches = np.arange(len(filtered.gains), dtype=np.int32).repeat(np.diff(root.bounds))
        # Neighbours count as much as they interfere. A symbol's own variance must not steer it.
        importance = np.append(ZERO, np.sqrt(self._leaks.mean(axis=0)).clip(1e-3))
        means = np.ascontiguousarray(filtered.means.real) if layout.is_real else filtered.means
        regressors, contexts = _gather(
            (filtered.output, means, self._variances),
            (layout.data_positions, stretches, self._offsets),
            np.ascontiguousarray(self._responses[:, self._offsets]),
            importance,
        )

        leaves = tree.regrow(contexts)
        assert tree.centroids is not None
        unweigh = np.append(ZERO, 1 / importance[1:])
        levels = filtered.assumed / (self._feedback.variances.mean() + single(1e-12))
        starts, leaks, floors = _wiener_nodes(
            self._responses, self._offsets, filtered.assumed, levels, tree.centroids * unweigh
        )
        # Scaled so that the least-squares fit to the targets has a gain of 1, as the nodes do.
        certainty = max(float(np.vdot(prior, prior).real) / len(prior), 0.1)
        scales = (1 + self._root_variances.clip(max=4)) / certainty
        targets = weighted(prior * layout.scrambler, scales[stretches])
        tree.sharpness = _SHARPNESS * float(np.mean(1 / self._root_variances))
        values, weights = tree.run(
            regressors.view(np.float32),
            leaves,
            targets,
            targets[:0],
            starts.view(np.float32),
            stretches,
        )

        variances = _mixed_variances(contexts, leaves, stretches, weights, leaks * unweigh, floors)
        corrections = layout.descramble(values) - self._feedback.means
        level_weights = np.ones(len(weights), np.float32) @ weights / len(weights)
        return root.localize(self._feedback, corrections, variances), level_weights

    @property
    def _root_variances(self) -> Array:
        return np.maximum(1 / self._filtered.gains - self._filtered.assumed, single(1e-6))

    def _leaked(self, is_squared: bool) -> Array:
        where = self._root.stretch, -self._offsets[1:]
        return _leaked(self._variances, self._filtered.assumed, self._leaks, *where, is_squared)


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
def _root_leaks(responses: Array, offsets: Array) -> Array:
    """The share of each neighbour's variance that passes the root: (stretches, neighbours)."""
    leaks = np.empty((len(responses), _NEIGHBOURS - 1), np.float32)
    for stretch in range(len(leaks)):
        own = squared(responses[stretch, 0]) + 1e-30
        for index in range(1, _NEIGHBOURS):
            leaks[stretch, index - 1] = squared(responses[stretch, offsets[index]]) / own
    return leaks


@kernel
def _leaked(
    variances: Array, assumed: Array, leaks: Array, stretch: int, delays: Array, is_squared: bool
) -> Array:
    """The neighbours' deviations from the assumed variance, or their squares, times their leaks."""
    deviations = np.empty_like(variances)
    for row in range(len(assumed)):
        end = min((row + 1) * stretch, len(variances))
        for index in range(np.uintp(row * stretch), np.uintp(end)):
            deviation = variances[index] - assumed[row]
            deviations[index] = deviation * deviation if is_squared else deviation
    if len(leaks) > 1:
        leaks = leaks[np.arange(len(variances) // SEGMENT) * SEGMENT // stretch]
    return convolve_powers(leaks, delays, deviations, 0.0)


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
