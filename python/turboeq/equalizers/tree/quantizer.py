"""The tree-structured vector quantizer (Linde, Buzo and Gray, 1980).

A centroid is split into two, 1 % to either side. Lloyd's steps then give each context q to the
child c with the least |q - c|², and move each child to the mean of its contexts.

Nodes are numbered as in a heap: the root is 1 and node n has the children 2n and 2n + 1. Each
region is split within its parent's, so that a context finds its leaf in one step a level.
Contexts are float32 rows whose width is a whole number of vectors.
"""

import numpy as np

from ...kernels.jit import kernel
from ...kernels.scalars import HALF
from ...kernels.simd import LANES, filled, load, store, total
from ...support.arrays import Array, Float2D, Int1D

_EITHER_SIDE = np.array([[0.99], [1.01]])
_LLOYD_STEPS = 4  # at most; each fits the regions better, for another pass over the contexts
_CONTEXTS_A_LEAF = 192  # enough to place a centroid; more would only cost time


def grow(contexts: Array, depth: int) -> Array:
    """Return the centroid of every node, (2 ** (depth + 1), width). Row 0 is unused."""
    stride = max(1, len(contexts) // (_CONTEXTS_A_LEAF << depth))
    contexts = np.ascontiguousarray(contexts[::stride])
    centroids = np.zeros((2 << depth, contexts.shape[1]), np.float32)
    nodes = np.ones(len(contexts), np.int32)
    _move_to_means(contexts, nodes, centroids)
    for level in range(depth):
        nodes = _split(contexts, nodes, centroids, 1 << level)
    return centroids


def leaves_of(contexts: Array, centroids: Array) -> Array:
    """Return the leaf whose region holds each context."""
    nodes = np.ones(len(contexts), np.int32)
    for level in range(len(centroids).bit_length() - 2):
        nodes = _nearer_children(contexts, centroids, nodes, 1 << level)
    return nodes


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
def nearest_nodes(centroids: Float2D, candidates: Float2D, first: int) -> Int1D:
    """Return each centroid's nearest candidate from `first` on; of equals, the earliest."""
    nearest = np.empty(len(centroids), np.int32)
    for node in range(len(centroids)):
        nearest[node], least = first, np.inf
        for candidate in range(first, len(candidates)):
            distance = 0.0
            for at in range(centroids.shape[1]):
                distance += (candidates[candidate, at] - centroids[node, at]) ** 2
            if distance < least:
                nearest[node], least = candidate, distance
    return nearest


@kernel
def _nearer_children(contexts: Float2D, centroids: Float2D, parents: Int1D, first: int) -> Int1D:
    """Take every context down from the level that begins at node `first`, to the nearer child."""
    width, children = contexts.shape[1], np.empty(len(parents), np.int32)
    # Between equal children both are exactly 0, so that every context goes left.
    normals, thresholds = np.zeros((2 * first, width), np.float32), np.zeros(2 * first, np.float32)
    for node in range(first, 2 * first):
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


@kernel
def _move_to_means(contexts: Float2D, nodes: Int1D, centroids: Float2D) -> None:
    """Move the centroid of each node that has any contexts to their mean."""
    count, width = centroids.shape
    sums, members = np.zeros((count, width), np.float32), np.zeros(count, np.int32)
    for row in range(len(nodes)):
        members[np.uintp(nodes[row])] += 1
        for vector in range(width // LANES):
            to = nodes[row] * width + vector * LANES
            store(sums, to, load(sums, to) + load(contexts, row * width + vector * LANES))
    for node in range(count):
        for at in range(width if members[node] else 0):
            centroids[node, at] = sums[node, at] * (1 / members[node])


def _split(contexts: Array, parents: Array, centroids: Array, first: int) -> Array:
    """Place the children of the level that begins at node `first`. Return each context's child."""
    pairs = centroids[2 * first : 4 * first].reshape(first, 2, -1)
    pairs[:] = centroids[first : 2 * first, None] * _EITHER_SIDE
    children = parents
    for _ in range(_LLOYD_STEPS):
        before, children = children, _nearer_children(contexts, centroids, parents, first)
        if children.tobytes() == before.tobytes():  # far quicker than NumPy's comparison
            break
        _move_to_means(contexts, children, centroids)
    return children
