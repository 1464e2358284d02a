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
    NLMS,
    RLS,
    RLS_START,
    UPDATES,
    filter_output,
    gradient_step,
    least_squares_step,
    row_energy,
)

MAX_DEPTH = 10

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
    """

    def __init__(
        self, depth: int, width: int, is_real: bool, update: str, step: float, sharpness: float
    ) -> None:
        self.depth = depth
        self.is_real = is_real
        self.step = step
        self.sharpness = sharpness
        self._rule = UPDATES.index(update)
        nodes = 2 << depth
        self.centroids: Array | None = None
        self.learned = np.zeros((nodes, width), np.float32)
        self.odds = np.ones(nodes)
        size = width if self._rule == RLS else 0
        self._inverses = np.tile(RLS_START * np.eye(size), (nodes, 1, 1))

    def regrow(self, contexts: Array) -> Array:
        """Fit the regions to new contexts, and return each context's leaf.

        Each node takes over what the nearest old node had learned; the weights start afresh.
        """
        centroids = quantizer.grow(contexts, self.depth)
        if self.centroids is not None and self.step:
            distances = np.square(centroids[:, None] - self.centroids[1:]).sum(axis=2)
            nearest = 1 + distances.argmin(axis=1)
            self.learned, self._inverses = self.learned[nearest], self._inverses[nearest]
        self.centroids = centroids
        self.odds[:] = 1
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
            targets: What each estimate should have been; NaN for the nearest of `points` to it.
            starts: Filters that the learned ones are added to, (segments, nodes, width).
            segments: Which of `starts` each row uses.
        """
        if starts is None or segments is None:
            starts, segments = np.zeros_like(self.learned)[None], np.zeros(len(leaves), np.int32)
        output = TreeOutput(
            np.empty(len(leaves), np.complex64), np.empty((len(leaves), self.depth + 1), np.float32)
        )
        _run(
            (regressors, leaves, targets, points),
            (starts, segments, self.learned, self._inverses, self.odds),
            (self.is_real, self._rule, float(self.step), float(self.sharpness)),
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
        if distance < least:
            best, least = index, distance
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
    nodes: tuple[Array, Array, Array, Array, Array],
    settings: tuple[bool, int, float, float],
    estimates: Symbols,
    weights: Array,
) -> None:
    regressors, leaves, targets, points = inputs
    starts, segments, learned, inverses, odds = nodes
    is_real, rule, step, sharpness = settings
    depth = weights.shape[1] - 1
    outputs = np.empty(depth + 1, np.complex128)
    losses = np.empty(depth + 1)
    for row in range(len(leaves)):
        mixture, unassigned = 0j, 1.0
        for level in range(depth + 1):
            node = leaves[row] >> (depth - level)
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
        if math.isnan(target.real):
            target = _nearest(points, mixture)
        size = step / (row_energy(regressors, row) + 1e-12) if rule == NLMS else step
        for level in range(depth + 1):
            node = leaves[row] >> (depth - level)
            error = (complex(target.real) if is_real else target) - outputs[level]
            losses[level] = error.real**2 + error.imag**2
            if step and rule == RLS:
                least_squares_step(
                    regressors[row], learned[node], inverses[node], error, 1 - step, is_real
                )
            elif step:
                scaled = complex(size * error.real, size * error.imag)
                gradient_step(regressors, row, learned, node, scaled)
        _reweigh(odds, leaves[row], losses, sharpness)
