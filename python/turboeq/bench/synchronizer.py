"""The `Synchronizer`, headers included: on bursts back to back, and listening to noise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..channels import add_noise
from ..link import Receiver, Synchronizer
from ..support.arrays import Array
from ..waveforms import waveform
from .rounds import Effort, Stopwatch, race
from .table import Table, spread
from .transmission import ESN0_DB, SAMPLE_RATE, SYMBOL_RATE, WAVEFORM, transmit

_BURSTS = 40
_PIECE = 2**15  # samples, as a flowgraph would hand them over
_RECEIVING = "Synchronizer and Receiver, bursts of 1024 bytes"


def measure(effort: Effort) -> Iterator[Table]:
    long, short = (
        transmit(
            "proakis-c", effort.scaled(count), effort.seed, waveform("burst", payload_bytes=size)
        )
        for count, size in ((_BURSTS, 1024), (4 * _BURSTS, 16))
    )
    noise = add_noise(np.zeros_like(long.samples), 1, np.random.default_rng(effort.seed))
    jobs = {
        _RECEIVING: (long, Receiver(WAVEFORM)),
        "Synchronizer, bursts of 1024 bytes": (long, None),
        "Synchronizer, bursts of 16 bytes": (short, None),
        "Synchronizer, listening to noise": (long._replace(payloads=[], samples=noise), None),
    }
    players = {name: partial(_run, sent.samples, rx) for name, (sent, rx) in jobs.items()}
    players[_RECEIVING](0)  # loads the kernels
    turns = {name: np.transpose(each) for name, each in race(players, int, effort.rounds).items()}
    rows = []
    for name, (sent, _) in jobs.items():
        (found, seconds), bursts = turns[name], len(sent.payloads)
        speeds, receiving = sent.symbols / seconds, long.symbols / turns[_RECEIVING][1]
        each = spread(1e3 * seconds / bursts) if bursts else ""
        fraction = spread(receiving / speeds, "×")
        rows.append([name, f"{found[0]:.0f} of {bursts}", spread(speeds / 1e6), each, fraction])
    title = f"The front end, burst through Proakis C at Es/N0 = {ESN0_DB} dB"
    columns = ["Work", "Found", "Msym a CPU second", "CPU ms a burst", "Cost over receiving"]
    yield Table(title, columns, rows)


def _run(samples: Array, receiver: Receiver | None, _: int) -> tuple[int, float]:
    """Return how many bursts were found, and passed their check if decoded; and the time."""
    synchronizer, watch, found = Synchronizer(WAVEFORM, SAMPLE_RATE, SYMBOL_RATE), Stopwatch(), 0
    with watch.running():
        for start in range(0, len(samples), _PIECE):
            for burst in synchronizer.push(samples[start : start + _PIECE]):
                found += not receiver or bool(receiver.decode(burst.samples, burst.layout).crc_ok)
    return found, watch.cpu
