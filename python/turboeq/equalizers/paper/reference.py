"""The paper's context-tree turbo equalizer, as its pseudo-code gives it: slow, and for reading.

The letters and the lines A to G are those of Kalantarova, Kim, Kozat and Singer (arXiv 1203.4168).
`ctw-paper` computes the same estimates quickly, and docs/paper.md gives the reasons for the few
departures from the printed text.

Row t of `y` holds the samples y(t) around the symbol x(t). Row t of `x_known`, `x_bar` and `q`
holds the symbol's neighbours: the training symbols among them, the decoder's means of the others,
and its variances. The symbol itself is 0 in all three, so that the estimate is extrinsic. `x` is
the training, which comes first.

The root is node 1, and node k has the children 2k and 2k + 1. A and B would underflow within a
frame, so their logarithms are kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array

LOG_HALF = np.log(0.5)


class Nodes(NamedTuple):
    """Each node has a centroid q̃, a feed-forward filter w and a feedback filter f, a row each."""

    q_tilde: Array
    w: Array
    f: Array


class Settings(NamedTuple):
    """The step μ may differ by level, root first. Q gives the point nearest to an estimate."""

    mu: Array
    c: float
    Q: Callable[[complex], complex]


def first_iteration(y: Array, x: Array, neighbours: int, settings: Settings) -> tuple[Array, Nodes]:
    """Run one LMS filter, since nothing is known yet. Return x̂, and a tree that is only a root."""
    w, x_hat = np.zeros(y.shape[1], complex), np.zeros(len(y), complex)
    for t in range(len(y)):
        x_hat[t] = w @ y[t]
        e = (x[t] if t < len(x) else settings.Q(x_hat[t])) - x_hat[t]
        w = w + settings.mu[-1] * e * y[t].conj()
    nothing = np.zeros((2, neighbours))
    return x_hat, Nodes(nothing, np.array([w, w]), nothing.astype(complex))


def carried_over(old: Nodes, q_tilde: Array) -> Nodes:
    """Start each node of a new tree from the old node whose centroid is nearest to its own."""
    j = 1 + np.linalg.norm(q_tilde[:, None] - old.q_tilde[1:], axis=2).argmin(axis=1)
    return Nodes(q_tilde, old.w[j], old.f[j])


def later_iteration(
    y: Array, x: Array, x_known: Array, x_bar: Array, q: Array, nodes: Nodes, settings: Settings
) -> Array:
    """Return x̂ from the mixture of all the tree's partitions. The nodes' filters adapt in place."""
    (q_tilde, w, f), (mu, c, Q) = nodes, settings
    D = len(w).bit_length() - 2
    log_A, log_B = np.zeros(len(w)), np.zeros(len(w))  # line A

    def step(t: int, leaf: int, feedback: Array) -> complex:
        path = leaf >> np.arange(D, -1, -1)
        log_eta = np.cumsum([0.0, *(LOG_HALF + log_A[path[1:] ^ 1])])  # k ^ 1 is k's sibling.
        log_eta[:D] += LOG_HALF  # A leaf has no split to share its weight with.
        beta = np.exp(log_eta + log_B[path] - log_A[1])  # line B
        outputs = w[path] @ y[t] - f[path] @ feedback
        x_ctw = complex(beta @ outputs)  # line F
        e = (x[t] if t < len(x) else Q(x_ctw)) - outputs  # line G
        log_B[path] -= c * abs(e) ** 2  # line C
        log_A[leaf] = log_B[leaf]  # line D
        for k in path[-2::-1]:
            log_A[k] = LOG_HALF + np.logaddexp(log_A[2 * k] + log_A[2 * k + 1], log_B[k])  # line E
        w[path] += np.outer(mu * e, y[t].conj())
        f[path] -= np.outer(mu * e, feedback.conj())
        return x_ctw

    x_hat = np.zeros(len(y), complex)
    for t in range(len(x)):  # Each leaf trains on symbols made as unsure as those of its region.
        for leaf in range(2**D, 2 ** (D + 1)):
            x_hat[t] = step(t, leaf, x_bar[t] + np.sqrt(1 - q_tilde[leaf]) * x_known[t])
    for t in range(len(x), len(y)):
        leaf = 1
        for _ in range(D):
            leaf = 2 * leaf + np.linalg.norm(q[t] - q_tilde[2 * leaf :][:2], axis=1).argmin()
        x_hat[t] = step(t, leaf, x_bar[t] + x_known[t])
    return x_hat
