"""The context tree on top of the Wiener filter: each node starts at its region's own filter."""

from typing import NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...support.arrays import (
    Array,
    Complex2D,
    Float1D,
    Float2D,
    Float3D,
    Index1D,
    Index2D,
    Symbols,
    power,
)
from ...waveforms.placement import select, spread
from ..tree import ContextTree
from .contexts import covariances_of
from .neighbours import CONTEXT
from .wiener import Estimates, Filtered, WienerFilter

_SHARPNESS = 0.02  # over the error variance; low, because the targets are themselves noisy


class _Nodes(NamedTuple):
    """The arrays are (intervals, nodes, ...).

    Attributes:
        filters: These have a gain of 1.
        errors: A filter's error variance is the first of these, plus the others times the
            neighbours' parts of the context.
    """

    filters: Array
    errors: Array


def new_tree(depth: int, is_real: bool, update: str, step: float) -> ContextTree:
    """Make a tree with taps on the Wiener filter's output and, if it adapts, on the feedback."""
    width = CONTEXT * (2 if step else 1) * (1 if is_real else 2)
    return ContextTree(depth, width, is_real, update, step, sharpness=0.0)


def tree_estimates(
    tree: ContextTree, wiener: WienerFilter, filtered: Filtered, decoded: Symbols
) -> tuple[Estimates, Array]:
    """Return the mixture's estimates, and the mean weight of each level.

    The nodes are scored, and adapted, against the `decoded` means, which owe nothing to the noise
    in the estimates and so favour no node.
    """
    feedback, scrambler = filtered.feedback, wiener.placement.scrambler
    intervals = np.arange(len(filtered.gains), dtype=np.int32).repeat(np.diff(wiener.levels.bounds))
    # Neighbours count as much as they interfere. A symbol's own variance must not steer it.
    importance = np.zeros(CONTEXT, np.float32)
    importance[1:] = np.maximum(np.sqrt(filtered.neighbours.isi_gains.mean(axis=0)), 1e-3)
    variances = spread(wiener.placement, feedback.variances, wiener.length)
    contexts = _around_data(wiener, filtered, variances) * importance
    leaves = tree.regrow(contexts)
    assert tree.centroids is not None
    nodes = _wiener_nodes(wiener, filtered, tree.centroids[:, 1:] / importance[1:], importance)

    regressors = _regressors(wiener, filtered, intervals, has_feedback=bool(tree.step))
    filters = np.zeros((*nodes.filters.shape[:2], regressors.shape[1]), regressors.dtype)
    filters[..., :CONTEXT] = nodes.filters
    noise = np.maximum(1 / filtered.gains - filtered.assumed, 1e-6)
    tree.sharpness = _SHARPNESS * float(np.mean(1 / noise))
    # The targets are scaled so that the least-squares fit to them has a gain of 1.
    scales = (1 + np.minimum(noise, 4)) / max(float(power(decoded).mean()), 0.1)
    targets = decoded * scrambler * scales[intervals]
    values, weights = tree.run(
        regressors.view("f"), leaves, targets, targets[:0], filters.view("f"), intervals
    )
    places = intervals.astype(np.intp), leaves.astype(np.intp)
    variances = _mixed_variances(nodes.errors, *places, weights, contexts)
    corrections: Array = values * scrambler.conj() - feedback.means
    mean_weights = np.einsum("ij->j", weights) / len(weights)
    return wiener.estimates(feedback.means, corrections, variances), mean_weights


def _around_data(wiener: WienerFilter, filtered: Filtered, frame: Array) -> Array:
    """Return a frame's values at the positions of each data symbol's context, a row a symbol."""
    return _gathered(
        frame, filtered.neighbours.streams, filtered.neighbours.lags, wiener.data_positions
    )


def _regressors(
    wiener: WienerFilter, filtered: Filtered, intervals: Array, has_feedback: bool
) -> Array:
    """Return the output around each data symbol, with that symbol's own mean put back."""
    means = np.ascontiguousarray(filtered.means.real) if wiener.is_real else filtered.means
    couplings = covariances_of(wiener, filtered)[:, :, 0].take(intervals, axis=0)
    rows = _around_data(wiener, filtered, filtered.output)
    rows += couplings * select(wiener.placement, means)[:, None]
    if not has_feedback:
        return rows
    fed_back = _around_data(wiener, filtered, means)
    fed_back[:, 0] = 0
    return np.hstack([rows, fed_back])


def _wiener_nodes(
    wiener: WienerFilter, filtered: Filtered, centroids: Array, importance: Array
) -> _Nodes:
    """Solve (I + Δ B) c = e₀ for each centroid of the neighbours' variances.

    The regions are found over the whole frame, so each interval scales them by its own level.
    """
    assumed = filtered.neighbours.assumed[:, None].astype(float)
    covariances = covariances_of(wiener, filtered)[:, None]
    relative = np.insert(centroids / (filtered.feedback.mean_variance + 1e-12), 0, 1, axis=1)
    variances = assumed * relative
    systems = (1 + 1e-6) * np.eye(CONTEXT) + (variances - assumed)[..., None] * covariances
    filters = np.linalg.solve(systems, np.broadcast_to(np.eye(CONTEXT, 1), (*variances.shape, 1)))
    responses = (covariances @ filters)[..., 0]
    gains = np.maximum(responses[..., :1].real, 1e-9)
    isi_gains = power(responses) / gains**2
    floors = 1 / gains - (isi_gains * variances).sum(axis=-1, keepdims=True)
    errors = np.concatenate([floors, isi_gains[..., 1:] / importance[1:]], axis=-1)
    return _Nodes(filters[..., 0] / gains, errors.astype(np.float32))


@kernel
def _gathered(
    frame: Float2D | Complex2D, streams: Index2D, lags: Index2D, positions: Index1D
) -> Float2D | Complex2D:
    rows = np.empty((len(frame) * len(positions), CONTEXT), frame.dtype)
    for stream in range(len(frame)):
        for index in range(len(positions)):
            for i in range(CONTEXT):
                time = min(max(positions[index] + lags[stream, i], 0), frame.shape[1] - 1)
                value = frame[np.uintp(streams[stream, i]), np.uintp(time)]
                rows[np.uintp(stream * len(positions) + index), i] = value
    return rows


@kernel
def _mixed_variances(
    errors: Float3D, intervals: Index1D, leaves: Index1D, weights: Float2D, contexts: Float2D
) -> Float1D:
    """Mix each node's error variance for the symbol's true context, as the estimates were."""
    count, levels = weights.shape
    variances = np.zeros(count, np.float32)
    for row in range(count):
        interval = np.uintp(intervals[row])
        for level in range(levels):
            node = np.uintp(leaves[row] >> (levels - 1 - level))
            variance = errors[interval, node, 0]  # A symbol's own part of its context is 0.
            for i in range(CONTEXT):
                variance += errors[interval, node, i] * contexts[row, i]
            variances[row] += weights[row, level] * variance
    return variances
