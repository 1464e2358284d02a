"""The paper's tree alone: its time a symbol, against its depth and its filters' length."""

import time
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..equalizers.tree import DECIDE, ContextTree, quantizer
from .rounds import Effort, race
from .table import Table, figure

_ROWS = 512
_REPEATS = 200
_CONTEXT_WIDTH = 24
_POINTS = np.array([1, -1], np.complex64)

_Timer = Callable[[int], float]


def measure(effort: Effort) -> Iterator[Table]:
    depths = {depth: _timer(depth, 36, effort.seed) for depth in range(9)}
    yield _fit("The tree with 36 complex taps a node", "Depth", depths, effort)
    lengths = {taps: _timer(2, taps, effort.seed) for taps in (16, 32, 64, 128, 192, 256, 384, 512)}
    yield _fit("The tree at depth 2", "Taps", lengths, effort)


def _timer(depth: int, taps: int, seed: int) -> _Timer:
    """Return a timer of the descent, the filters, the mixture and LMS, in ns a symbol."""
    rng = np.random.default_rng(seed)
    regressors = rng.standard_normal((_ROWS, 2 * taps), np.float32) / np.float32(taps**0.5)
    contexts = rng.random((16 * _ROWS, _CONTEXT_WIDTH), np.float32)
    targets = np.full(_ROWS, DECIDE, np.complex64)
    tree = ContextTree(depth, 2 * taps, False, "lms", 0.001, 0.5)
    tree.regrow(contexts)

    def nanoseconds(_: int) -> float:
        assert tree.centroids is not None
        for _run in range(2):  # The first brings the filters into the cache.
            start = time.perf_counter_ns()
            leaves = quantizer.leaves_of(contexts[:_ROWS], tree.centroids)
            tree.run(regressors, leaves, targets, _POINTS)
        return (time.perf_counter_ns() - start) / _ROWS

    return nanoseconds


def _fit(title: str, name: str, timers: Mapping[int, _Timer], effort: Effort) -> Table:
    """Fit a line to the timers' best times, so that a busy machine does not bend it."""
    sizes, repeats = list(timers), effort.scaled(_REPEATS)
    times = race({str(size): timer for size, timer in timers.items()}, int, repeats)
    best = [min(each) for each in times.values()]
    slope, offset = np.polyfit(sizes, best, 1)
    line = f"{offset:.0f} + {slope:.2f} × {name.lower()} ns"
    return Table(
        f"{title}, best of {repeats}",
        [name, "ns a symbol"],
        [[size, figure(cost)] for size, cost in zip(times, best, strict=True)],
        [f"The line {line} fits with R² = {np.corrcoef(sizes, best)[0, 1] ** 2:.3f}."],
    )
