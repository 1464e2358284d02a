"""The peak memory of `turboeq rx`, on a recording and on one ten times as long."""

import sys
from collections.abc import Iterator
from pathlib import Path

from .command import checkouts, is_good_frame, rx_command
from .rounds import Effort
from .table import Table
from .transmission import recorded, transmit

_BURSTS = 40

# A child starts with its parent's peak, so the parent must be smaller than this process is.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call([sys.executable, *sys.argv[1:]])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_BYTES_A_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(effort: Effort) -> Iterator[Table]:
    sent = transmit("proakis-c", effort.scaled(_BURSTS), effort.seed)
    with recorded(sent) as path:
        _receive(path)  # fills the cache: compiling takes memory of its own
    rows = []
    for repeats in (1, 10):
        with recorded(sent, repeats) as path:
            good, peak = _receive(path)
        size, frames = repeats * sent.samples.nbytes / 1e6, repeats * len(sent.payloads)
        rows.append([f"{size:.1f} MB", f"{good} of {frames}", f"{peak:.0f}"])
    yield Table("Memory of turboeq rx", ["Recording", "Good frames", "Peak MB"], rows)


def _receive(recording: Path) -> tuple[int, float]:
    """Return the number of good frames, and the peak resident memory in MB."""
    (ours,) = checkouts(None)
    with ours.output_of(["-c", _LAUNCHER, *rx_command(recording)]) as output:
        lines = output.readlines()
    *frames, peak = lines
    return sum(map(is_good_frame, frames)), int(peak) * _BYTES_A_UNIT / 1e6
