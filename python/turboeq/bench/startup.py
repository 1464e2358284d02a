"""How long a new process takes to its first output, once the kernels are in the cache."""

import time
from collections.abc import Callable, Iterator, Sequence

from .command import TURBOEQ, is_good_frame, output_of, rx_command
from .rounds import Effort
from .table import Table, spread
from .transmission import recorded, transmit

_BURSTS = 4


def measure(effort: Effort) -> Iterator[Table]:
    rows = []
    with recorded(transmit("proakis-c", _BURSTS, effort.seed)) as path:
        for name, command, is_expected in (
            ("turboeq rx, first frame", rx_command(path), is_good_frame),
            ("turboeq --help", [*TURBOEQ, "--help"], lambda line: "usage" in line),
        ):
            # The first run fills the cache.
            _, *seconds = (_first_line(command, is_expected) for _ in range(1 + effort.rounds))
            rows.append([name, spread(seconds)])
    yield Table("Start-up", ["Command", "Seconds"], rows)


def _first_line(command: Sequence[str], is_expected: Callable[[str], bool]) -> float:
    start = time.perf_counter()
    with output_of(command) as output:
        line = output.readline()
        seconds = time.perf_counter() - start
    if not is_expected(line):
        raise RuntimeError(f"{' '.join(command)} began with {line[:200]!r}")
    return seconds
