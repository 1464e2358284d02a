"""The tree's time a symbol, against its depth and its filters' length.

./run python benchmarks/tree_cost.py
"""

import time

import numpy as np
from gnuradio.turboeq.equalizers.tree import DECIDE, ContextTree, quantizer

ROWS = 512
REPEATS = 200
CONTEXT_WIDTH = 24
POINTS = np.array([1, -1], np.complex64)


def prepare(depth, taps):
    """A function that takes `ROWS` symbols through descent, filters, mixture and LMS updates."""
    rng = np.random.default_rng(0)
    regressors = rng.standard_normal((ROWS, 2 * taps), np.float32) / np.float32(taps**0.5)
    contexts = rng.random((16 * ROWS, CONTEXT_WIDTH), np.float32)
    targets = np.full(ROWS, DECIDE, np.complex64)
    tree = ContextTree(depth, 2 * taps, False, "lms", 0.001, 0.5)
    tree.regrow(contexts)

    def work():
        tree.run(regressors, quantizer.leaves_of(contexts[:ROWS], tree.centroids), targets, POINTS)

    return work


def report(name, values, cases):
    """Cases take turns and keep their best time, so that a busy machine bends no line."""
    best = np.full(len(cases), np.inf)
    for _ in range(REPEATS):
        for index, work in enumerate(cases):
            work()
            start = time.perf_counter()
            work()
            best[index] = min(best[index], (time.perf_counter() - start) / ROWS * 1e9)
    slope, offset = np.polyfit(values, best, 1)
    print(f"{name:>10}", *(f"{value:6d}" for value in values))
    print(f"{'ns':>10}", *(f"{cost:6.0f}" for cost in best))
    print(
        f"{offset:.0f} + {slope:.2f} × {name} ns, R² = {np.corrcoef(values, best)[0, 1] ** 2:.3f}\n"
    )


if __name__ == "__main__":
    depths, lengths = range(9), [16, 32, 64, 128, 192, 256, 384, 512]
    print("36 complex taps a node")
    report("depth", depths, [prepare(depth, 36) for depth in depths])
    print("Depth 2")
    report("taps", lengths, [prepare(2, taps) for taps in lengths])
