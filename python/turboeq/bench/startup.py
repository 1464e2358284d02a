"""How long a new process takes to its first output, with its kernels in the cache and without."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from tempfile import TemporaryDirectory

from .command import (
    TURBOEQ,
    Checkout,
    checkouts,
    in_turn,
    is_good_frame,
    ratio_cells,
    ratio_columns,
    rx_command,
)
from .rounds import Effort
from .table import Table
from .transmission import recorded, transmit

_BURSTS = 4


def measure(effort: Effort) -> Iterator[Table]:
    trees, rows = checkouts(effort.against), []
    with recorded(transmit("proakis-c", _BURSTS, effort.seed)) as path:
        for name, command, is_expected in (
            ("turboeq rx, first frame", rx_command(path), is_good_frame),
            ("turboeq --help", [*TURBOEQ, "--help"], lambda line: "usage" in line),
        ):
            runs = in_turn(trees, partial(_first_line, command, is_expected), 1 + effort.rounds)
            rows.append([name, *ratio_cells([each[1:] for each in runs])])  # One fills the cache.
    if not effort.is_quick:
        wall, cpu = zip(*map(_cold_demo, trees), strict=True)
        for name, seconds in (("turboeq demo, empty cache", wall), ("its CPU time", cpu)):
            rows.append([name, *ratio_cells([[each] for each in seconds])])
    yield Table("Start-up", ["Command", *ratio_columns(trees, "Seconds")], rows)


def _first_line(
    command: Sequence[str], is_expected: Callable[[str], bool], tree: Checkout
) -> float:
    start = time.perf_counter()
    with tree.output_of(command) as output:
        line = output.readline()
        seconds = time.perf_counter() - start
    if not is_expected(line):
        raise RuntimeError(f"{' '.join(command)} began with {line[:200]!r}")
    return seconds


def _cold_demo(tree: Checkout) -> tuple[float, float]:
    """Return the demo's seconds on the clock and of the CPU, with the processes that it starts."""
    with TemporaryDirectory(prefix="turboeq-") as empty:
        before = os.times()
        with tree.having(NUMBA_CACHE_DIR=empty).output_of([*TURBOEQ, "demo"]):
            pass
        after = os.times()
    user, system = (after[n] - before[n] for n in (2, 3))  # of the children
    return after.elapsed - before.elapsed, user + system
