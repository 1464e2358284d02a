"""The tree-structured vector quantizer (Linde, Buzo and Gray, 1980).

Nodes are numbered as in a heap: the root is 1 and node n has the children 2n and 2n + 1. Each
region is split within its parent's, so that a context finds its leaf in one step a level.
Contexts are float32 rows whose width is a whole number of vectors.
"""

import numpy as np

from ...support.arrays import Array
from ...support.jit import inline, kernel
from ...support.simd import LANES, filled, load, store, total

_LLOYD_STEPS = 4
_CONTEXTS_A_LEAF = 192  # enough to place a centroid; more would only cost time


def grow(contexts: Array, depth: int) -> Array:
    """The centroid of every node, (2 ** (depth + 1), width). Row 0 is unused."""
    stride = max(1, len(contexts) // (_CONTEXTS_A_LEAF << depth))
    return _split_repeatedly(np.ascontiguousarray(contexts[::stride]), depth)


def merge_leaves(contexts: Array, centroids: Array, regions: int) -> None:
    """Leave only `regions` leaves in use, by undoing the last splits that gained the least."""
    first = len(centroids) // 2
    if regions == first:
        return
    members = np.bincount(leaves_of(contexts, centroids), minlength=2 * first)[first:]
    parents = centroids[first // 2 : first].repeat(2, axis=0)
    gains = members * np.square(centroids[first:] - parents).sum(axis=1)
    for pair in np.argsort(gains[0::2] + gains[1::2])[: first - regions]:
        # Between equal children a context always goes left.
        centroids[first + 2 * pair : first + 2 * pair + 2] = parents[2 * pair]


@kernel
def nearest_nodes(centroids: Array, candidates: Array, first: int) -> Array:
    """For each centroid, the nearest of the candidates from `first` on; of equals, the earliest."""
    nearest = np.empty(len(centroids), np.intp)
    for node in range(len(centroids)):
        nearest[node] = first + np.square(candidates[first:] - centroids[node]).sum(axis=1).argmin()
    return nearest


@kernel
def leaves_of(contexts: Array, centroids: Array) -> Array:
    """The leaf whose region holds each context."""
    leaves = np.ones(len(contexts), np.int32)
    for row in range(len(contexts)):
        node = 1
        while 2 * node < len(centroids):
            node = _nearer_child(contexts, row, centroids, node)
        leaves[row] = node
    return leaves


@inline
def _nearer_child(contexts: Array, row: int, centroids: Array, node: int) -> int:
    width = contexts.shape[1]
    margin = filled(contexts, 0.0)
    for at in range(0, width, LANES):
        context = load(contexts, row * width + at)
        left = context - load(centroids, 2 * node * width + at)
        right = context - load(centroids, (2 * node + 1) * width + at)
        margin += left * left - right * right
    return 2 * node + int(total(margin) > 0)


@kernel
def _split_repeatedly(contexts: Array, depth: int) -> Array:
    count, width = contexts.shape
    centroids = np.zeros((2 << depth, width), np.float32)
    centroids[1] = contexts.sum(axis=0) / count
    parents = np.ones(count, np.int32)
    children = parents.copy()
    for level in range(depth):
        first, end = 2 << level, 4 << level
        for child in range(first, end):
            centroids[child] = centroids[child >> 1] * (1.01 if child & 1 else 0.99)
        for _ in range(_LLOYD_STEPS):
            sums = np.zeros_like(centroids)
            members = np.zeros(len(centroids), np.float32)
            for row in range(count):
                child = children[row] = _nearer_child(contexts, row, centroids, parents[row])
                members[child] += 1
                for at in range(0, width, LANES):
                    to = child * width + at
                    store(sums, to, load(sums, to) + load(contexts, row * width + at))
            for child in range(first, end):
                if members[child]:
                    centroids[child] = sums[child] / members[child]
        parents[:] = children
    return centroids
