"""Context-tree weighting over piecewise linear filters (Kalantarova et al., section III-B).

The output is the weighted sum over every partition that the tree holds, computed along one path.
In place of the paper's A and B, which underflow, each inner node keeps the odds
B / (A_left A_right) that its own filter is better than splitting it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, Symbols
from ...support.jit import inline, kernel
from . import quantizer
from .updates import (
    RLS,
    RLS_START,
    UPDATES,
    aligned,
    filter_output,
    gradient_step,
    least_squares_step,
    step_size,
)

MAX_DEPTH = 10

DECIDE = math.nan
"""As a target: the point of the constellation that is nearest to the estimate."""
NO_TARGET = math.inf
"""As a target: learn nothing from this row."""

_MAX_ODDS = 1e100
_MAX_LOG_RATIO = 100.0


class TreeOutput(NamedTuple):
    estimates: Symbols
    """The mixture, for each row."""
    weights: Array
    """β: the share of each level of the row's path, root first. (rows, depth + 1)"""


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
        """ln A of each node: how well the partitions below it have done."""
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
        if starts is None or segments is None:
            starts, segments = self.learned[None][:0], leaves
        output = TreeOutput(
            np.empty(len(leaves), np.complex64), np.zeros((len(leaves), self.depth + 1), np.float32)
        )
        _run(
            (regressors, leaves, targets, points),
            (starts, segments, self.learned, self._inverses, self.odds, self.losses),
            (
                self.is_real,
                self._rule,
                float(self.step),
                float(self.sharpness),
                self._top_level,
                self.paces,
            ),
            output.estimates,
            output.weights,
        )
        return output


@inline
def _nearest(points: Symbols, estimate: complex) -> complex:
    best, least = 0, math.inf
    for index in range(len(points)):
        miss = points[index] - estimate
        distance = miss.real**2 + miss.imag**2
        best += (index - best) * (distance < least)  # a branch here could not be predicted
        least = min(least, distance)
    return complex(points[best])


@inline
def _reweigh(odds: Array, leaf: int, losses: Array, sharpness: float) -> None:
    """Lines C to E of the paper's algorithm, from the leaf upward, relative to the leaf's score."""
    depth = len(losses) - 1
    below = 1.0  # the factor by which the A of the child on the path has just changed
    for level in range(depth - 1, -1, -1):
        node = leaf >> (depth - level)
        lead = sharpness * (losses[depth] - losses[level])
        own = odds[node] * math.exp(min(max(lead, -_MAX_LOG_RATIO), _MAX_LOG_RATIO))
        change = (own + below) / (odds[node] + 1)
        odds[node] = min(max(own / below, 1 / _MAX_ODDS), _MAX_ODDS)
        below = change


@kernel
def _run(
    inputs: tuple[Array, Array, Symbols, Symbols],
    nodes: tuple[Array, Array, Array, Array, Array, Array],
    settings: tuple[bool, int, float, float, int, Array],
    estimates: Symbols,
    weights: Array,
) -> None:
    regressors, leaves, targets, points = inputs
    starts, segments, learned, inverses, odds, totals = nodes
    is_real, rule, step, sharpness, top_level, paces = settings
    depth = weights.shape[1] - 1
    outputs = np.empty(depth + 1, np.complex128)
    losses = np.empty(depth + 1)
    for row in range(len(leaves)):
        leaf, mixture, unassigned = leaves[row], 0j, 1.0
        for level in range(top_level, depth + 1):
            node = leaf >> (depth - level)
            start = segments[row] * len(learned) + node
            output = filter_output(regressors, row, starts, start, learned, node)
            outputs[level] = output.real if is_real else output
            weight = unassigned
            if level < depth:
                unassigned /= 1 + odds[node]
                weight = unassigned * odds[node]
            weights[row, level] = weight
            mixture += complex(weight * outputs[level].real, weight * outputs[level].imag)
        estimates[row] = mixture

        target = complex(targets[row])
        if math.isinf(target.real):
            continue
        if math.isnan(target.real):
            target = _nearest(points, mixture)
        size = step_size(regressors, row, rule, step) if step else 0.0
        for level in range(top_level, depth + 1):
            node = leaf >> (depth - level)
            error = (complex(target.real) if is_real else target) - outputs[level]
            losses[level] = error.real**2 + error.imag**2
            totals[node] += losses[level]
            if step and rule == RLS:
                forgetting = 1 - step * paces[level]
                least_squares_step(
                    regressors[row], learned[node], inverses[node], error, forgetting, is_real
                )
            elif step:
                scale = size * paces[level]
                scaled = complex(scale * error.real, scale * error.imag)
                gradient_step(regressors, row, learned, node, scaled)
        if top_level < depth:
            _reweigh(odds, leaf, losses, sharpness)
