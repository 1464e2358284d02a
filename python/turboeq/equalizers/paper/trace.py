"""A record of how the filters and the weights moved during a pass."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array, Symbols
from ..tree import ContextTree
from .windows import Windows


@dataclass(frozen=True, eq=False)
class Trace:
    """One pass of an adaptive equalizer.

    Filters are the paper's w and f, oldest tap first, for the samples at the gain they were
    given. Nodes are numbered from the root, 1; n has the children 2n and 2n + 1, and 0 is unused.
    The first pass has only a root. A snapshot at a known symbol follows the last leaf's path.

    Attributes:
        positions: The symbol of the frame after which each snapshot was taken, training included.
        feedforward: The filters on that symbol's path, combined. (snapshots, branches, taps)
        feedback: Likewise, (snapshots, taps).
        level_weights: β, root first. (snapshots, levels)
        log_scores: ln A, which starts at 0 on each pass. (snapshots, nodes)
        node_feedforward: At the end of the pass, (nodes, branches, taps).
        node_feedback: Likewise, (nodes, taps).
        centroids: Each node's mean variances, laid out like its feedback taps.
        variances: The soft symbols' over the whole frame; 0 at known symbols.
        estimates: The output for each data symbol, descrambled, with its gain left as it is.
    """

    positions: Array
    feedforward: Array
    feedback: Array
    level_weights: Array
    log_scores: Array
    node_feedforward: Array
    node_feedback: Array
    centroids: Array
    variances: Array
    estimates: Symbols


class Recorder:
    def __init__(self, tree: ContextTree) -> None:
        self._tree = tree
        self._snapshots: list[tuple[int, Array, Array, Array]] = []

    def snapshot(self, position: int, leaf: int, weights: Array) -> None:
        tree = self._tree
        combined = weights @ tree.learned[leaf >> np.arange(tree.depth, -1, -1)]
        self._snapshots.append((position, combined, weights, tree.log_scores()))

    def trace(self, windows: Windows, gain: float, variances: Array, estimates: Symbols) -> Trace:
        tree = self._tree
        positions, combined, weights, scores = map(np.array, zip(*self._snapshots, strict=True))
        feedforward, feedback = windows.split(combined)
        node_feedforward, node_feedback = windows.split(tree.learned)
        centroids = (
            np.ones((2, 1)) * windows.neighbours if tree.centroids is None else tree.centroids
        )
        return Trace(
            positions=positions,
            feedforward=feedforward / gain,
            feedback=feedback,
            level_weights=weights,
            log_scores=scores,
            node_feedforward=node_feedforward / gain,
            node_feedback=node_feedback,
            centroids=centroids[:, : windows.symbol_taps],
            variances=variances,
            estimates=estimates,
        )
