"""Context-tree weighting over piecewise linear filters (Kalantarova et al., section III-B)."""

import math

import numpy as np

from ...kernels.jit import expect
from ...support.arrays import Array, Symbols
from . import quantizer
from .mixture import State, TreeOutput, run_rows
from .updates import RLS, RLS_START, UPDATES, aligned

MAX_DEPTH = 10

DECIDE = math.nan
"""As a target: the point of the constellation that is nearest to the estimate."""
NO_TARGET = math.inf
"""As a target: learn nothing from this row."""


class ContextTree:
    """A filter at each node of a binary tree, and their mixture.

    Args:
        width: Of a regressor row, in floats: a whole number of vectors.
        is_real: Only the real part of an estimate counts.
        update: One of `UPDATES`.
        step: The step size, or for RLS one less the forgetting factor. 0 freezes the filters.
        sharpness: The paper's c: a node's weight falls as exp(-c × its squared error).
        regions: Use the finest partition alone, with this many leaves: over half of 2 ** depth.

    Attributes:
        learned: Each node's filter. The root is node 1, and n has the children 2n and 2n + 1.
        losses: Each node's squared error since the last `regrow`.
        paces: The factor on the step at each level, root first; at first all 1.
    """

    def __init__(
        self,
        depth: int,
        width: int,
        is_real: bool,
        update: str,
        step: float,
        sharpness: float,
        regions: int | None = None,
    ) -> None:
        self.depth = depth
        self.is_real = is_real
        self.step = step
        self.sharpness = sharpness
        self._regions = regions
        self._top_level = 0 if regions is None else depth
        self._rule = UPDATES.index(update)
        nodes = 2 << depth
        self.centroids: Array | None = None
        self.learned = aligned((nodes, width))
        self.odds = np.ones(nodes)
        self.losses = np.zeros(nodes)
        self.paces = np.ones(depth + 1)
        size = width if self._rule == RLS else 0
        self._inverses = np.tile(RLS_START * np.eye(size), (nodes, 1, 1))

    def inherit(self, other: "ContextTree") -> None:
        """Start every node from the root of another tree."""
        self.learned[:], self._inverses[:] = other.learned[1], other._inverses[1]

    def log_scores(self) -> Array:
        """Return ln A of each node: how well the partitions below it have done."""
        scores = -self.sharpness * self.losses
        for node in range(len(scores) // 2 - 1, 0, -1):
            split = scores[2 * node] + scores[2 * node + 1]
            scores[node] = np.logaddexp(scores[node], split) - math.log(2)
        return scores

    def regrow(self, contexts: Array) -> Array:
        """Fit the regions to new contexts, and return each context's leaf.

        Each node takes over what the nearest old node had learned; the weights start afresh.
        """
        centroids = quantizer.grow(contexts, self.depth)
        if self._regions is not None:
            quantizer.merge_leaves(contexts, centroids, self._regions)
        if self.centroids is not None and self.step:
            nearest = quantizer.nearest_nodes(centroids, self.centroids, 1 << self._top_level)
            self.learned[:], self._inverses = self.learned[nearest], self._inverses[nearest]
        self.centroids = centroids
        self.odds[:], self.losses[:] = 1, 0
        return quantizer.leaves_of(contexts, centroids)

    def run(
        self,
        regressors: Array,
        leaves: Array,
        targets: Symbols,
        points: Symbols,
        starts: Array | None = None,
        segments: Array | None = None,
    ) -> TreeOutput:
        """Estimate one symbol a row, then score and adapt the nodes on its path.

        Args:
            regressors: float32, (rows, width).
            targets: What each estimate should have been, or `DECIDE` or `NO_TARGET`.
            starts: Filters that the learned ones are added to, (segments, nodes, width).
            segments: Which of `starts` each row uses.
        """
        output = TreeOutput.blank(len(leaves), self.depth)
        added = None if starts is None or segments is None else (starts, segments)
        run_rows(*self.for_kernel(), (regressors, leaves, targets, points), added, output)
        return output

    def expect_run(self) -> None:
        """Announce that `run` will be called with `starts`, so that its kernel is loaded ahead."""
        state, inverses = self.for_kernel()
        expect(run_rows, state=state, inverses=inverses)

    def for_kernel(self) -> tuple[State, Array | None]:
        """Return the first two arguments of `run_rows`, for a caller that is itself a kernel."""
        state = State(
            self.learned,
            self.odds,
            self.losses,
            self.is_real,
            self._rule,
            np.float32(self.step),
            np.float32(self.sharpness),
            tuple(self.paces[self._top_level :].tolist()),
        )
        return state, self._inverses if self._rule == RLS else None
