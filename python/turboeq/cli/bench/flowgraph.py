"""The whole `burst` receiver in a flowgraph, against the core that it is built on."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ...blocks import burst_receiver
from ...link import Burst, Frame, Receiver, Synchronizer
from ...support.arrays import Array
from ..flowgraph import run_chain
from .table import Table, figure, spread
from .timing import Effort, Stopwatch, race
from .transmission import ESN0_DB, SAMPLE_RATE, SYMBOL_RATE, WAVEFORM, recorded, transmit

_BURSTS = 60
_CHANNELS = {"proakis-a": "Proakis A (mild)", "proakis-c": "Proakis C"}
_CORE, _ONE_THREAD, _TWO_THREADS = "Receiver alone", "Flowgraph, 1 thread", "Flowgraph, 2 threads"
_LEAST_SHARE, _LEAST_THREAD_GAIN = 0.5, 1.6


class _Run(NamedTuple):
    payloads: list[bytes]
    watch: Stopwatch


def measure(effort: Effort) -> Iterator[Table]:
    for channel in _CHANNELS:
        yield _compare(channel, effort)


def _compare(channel: str, effort: Effort) -> Table:
    sent = transmit(channel, effort.scaled(_BURSTS), effort.seed)
    bursts = _synchronize(sent.samples)
    _decode(lambda: bursts)  # loads the kernels
    players: dict[str, Callable[[Path], _Run]] = {
        _CORE: lambda _: _decode(lambda: bursts),
        "Synchronizer and Receiver": lambda _: _decode(lambda: _synchronize(sent.samples)),
        _ONE_THREAD: partial(_run_flowgraph, threads=1),
        _TWO_THREADS: partial(_run_flowgraph, threads=2),
    }
    with recorded(sent) as path:
        runs = race(players, lambda _: path, effort.rounds)

    millions = sent.symbols / 1e6
    cpu = {name: np.array([millions / run.watch.cpu for run in runs[name]]) for name in runs}
    wall = {name: np.array([millions / run.watch.wall for run in runs[name]]) for name in runs}
    good = {
        name: min(len({*run.payloads} & {*sent.payloads}) for run in runs[name]) for name in runs
    }
    rows = [
        [
            name,
            f"{good[name]} of {len(sent.payloads)}",
            spread(cpu[name]),
            spread(cpu[name] / cpu[_CORE], "×"),
            spread(wall[name]),
        ]
        for name in runs
    ]
    share, gain = cpu[_ONE_THREAD] / cpu[_CORE], wall[_TWO_THREADS] / wall[_ONE_THREAD]
    held = max(wall[_ONE_THREAD].min(), wall[_TWO_THREADS].min())
    return Table(
        f"burst ({WAVEFORM.layout.mode}) through {_CHANNELS[channel]} at Es/N0 = {ESN0_DB} dB, "
        f"{SAMPLE_RATE / SYMBOL_RATE:g} samples a symbol",
        ["Receiver", "Good frames", "Msym a CPU second", "Of the core's", "Msym a second"],
        rows,
        [
            f"Two threads run at {spread(gain, '×')} the speed of one.",
            f"The better of the two kept up with {figure(held)} Msym/s in every round.",
            effort.verdict(f"{_LEAST_SHARE}× the core's speed", np.median(share) >= _LEAST_SHARE),
            effort.verdict(
                f"{_LEAST_THREAD_GAIN}× from two threads", np.median(gain) >= _LEAST_THREAD_GAIN
            ),
        ],
    )


def _synchronize(samples: Array) -> list[Burst]:
    synchronizer = Synchronizer(WAVEFORM, SAMPLE_RATE, SYMBOL_RATE)
    return synchronizer.push(samples) + synchronizer.flush()


def _decode(bursts: Callable[[], list[Burst]]) -> _Run:
    receiver, watch = Receiver(WAVEFORM), Stopwatch()
    with watch.running():
        payloads = [receiver.decode(burst.samples, burst.layout).payload for burst in bursts()]
    return _Run(payloads, watch)


def _run_flowgraph(path: Path, threads: int) -> _Run:
    run = _Run([], Stopwatch())

    def keep(frame: Frame, _: object) -> None:
        run.payloads.append(frame.payload)

    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    receiver = burst_receiver(WAVEFORM, SAMPLE_RATE, SYMBOL_RATE, threads=threads)
    receiver.equalizer.on_frame = keep
    with run.watch.running():
        run_chain(source, receiver)
    return run
