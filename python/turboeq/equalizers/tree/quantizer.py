"""The tree-structured vector quantizer (Linde, Buzo and Gray, 1980).

A centroid is split into two, 1 % to either side. Lloyd's steps then give each context q to the
child c with the least |q - c|², and move each child to the mean of its contexts.

Nodes are numbered as in a heap: the root is 1 and node n has the children 2n and 2n + 1. Each
region is split within its parent's, so that a context finds its leaf in one step a level.
Contexts are float32 rows whose width is a whole number of vectors.
"""

import numpy as np

from ...kernels.jit import inline, kernel
from ...kernels.scalars import HALF
from ...kernels.simd import LANES, filled, load, store, total
from ...support.arrays import Array

_LLOYD_STEPS = 4  # at most; each fits the regions better, for another pass over the contexts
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
    nearest = np.full(len(centroids), first)
    for node in range(len(centroids)):
        least = np.inf
        for candidate in range(first, len(candidates)):
            distance = 0.0
            for at in range(centroids.shape[1]):
                distance += (candidates[candidate, at] - centroids[node, at]) ** 2
            if distance < least:
                nearest[node], least = candidate, distance
    return nearest


@kernel
def leaves_of(contexts: Array, centroids: Array) -> Array:
    """The leaf whose region holds each context."""
    nodes, first = np.ones(len(contexts), np.int32), 2
    while first < len(centroids):
        nodes, first = _nearer_children(contexts, centroids, nodes), 2 * first
    return nodes


@kernel
def _nearer_children(contexts: Array, centroids: Array, parents: Array) -> Array:
    """One level down for every context: the side that it lies on, of the plane between two."""
    width, children = contexts.shape[1], np.empty_like(parents)
    # Between equal children both are exactly 0, so that every context goes left.
    normals = np.zeros((len(centroids) // 2, width), np.float32)
    thresholds = np.zeros(len(normals), np.float32)
    for node in range(parents.min(), parents.max() + 1):
        for at in range(width):
            left, right = centroids[2 * node, at], centroids[2 * node + 1, at]
            normals[node, at] = right - left
            thresholds[node] += (right - left) * (right + left) * HALF
    for row in range(len(parents)):
        node, projection = parents[row], filled(contexts, 0.0)
        for vector in range(width // LANES):
            context = load(contexts, row * width + vector * LANES)
            projection += context * load(normals, node * width + vector * LANES)
        children[row] = 2 * node + (total(projection) > thresholds[np.uintp(node)])
    return children


@inline
def _add(source: Array, row: int, sums: Array, node: int) -> None:
    width = source.shape[1]
    for vector in range(width // LANES):
        to = node * width + vector * LANES
        store(sums, to, load(sums, to) + load(source, row * width + vector * LANES))


@inline
def _scale(source: Array, row: int, factor: float, target: Array, node: int) -> None:
    for at in range(source.shape[1]):
        target[node, at] = source[row, at] * factor


@kernel
def _split_repeatedly(contexts: Array, depth: int) -> Array:
    count, width = contexts.shape
    centroids = np.zeros((2 << depth, width), np.float32)
    for row in range(count):
        _add(contexts, row, centroids, 1)
    _scale(centroids, 1, 1 / count, centroids, 1)
    parents = np.ones(count, np.int32)
    for level in range(depth):
        first, end = 2 << level, 4 << level
        for child in range(first, end):
            _scale(centroids, child >> 1, 1.01 if child & 1 else 0.99, centroids, child)
        children = parents
        for _ in range(_LLOYD_STEPS):
            before, children = children, _nearer_children(contexts, centroids, parents)
            if (children == before).all():
                break
            sums = np.zeros_like(centroids)
            members = np.zeros(len(centroids), np.int32)
            for row in range(count):
                members[np.uintp(children[row])] += 1
                _add(contexts, row, sums, children[row])
            for child in range(first, end):
                if members[child]:
                    _scale(sums, child, 1 / members[child], centroids, child)
        parents = children
    return centroids
