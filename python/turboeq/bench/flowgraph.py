"""The whole `burst` receiver in a flowgraph, against the core that it is built on."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks import burst_receiver, turbo_ctw_equalizer
from ..blocks.chain import run_chain
from ..blocks.runtime.framing import FRAME_TAG
from ..blocks.runtime.pmts import to_pmt
from ..link import Burst, Frame, Receiver
from .rounds import Effort, Stopwatch, race
from .table import Table, figure, spread
from .transmission import (
    ESN0_DB,
    SAMPLE_RATE,
    SYMBOL_RATE,
    WAVEFORM,
    recorded,
    synchronize,
    transmit,
)

_BURSTS = 60
_CHANNELS = {"proakis-a": "Proakis A (mild)", "proakis-c": "Proakis C"}
_CORE, _WHOLE_CORE = "Receiver alone", "Synchronizer and Receiver"
_FLOWGRAPH = "Flowgraph, 1 thread", "Flowgraph, 2 threads"
_EQUALIZER = "Equalizer block alone, 1 thread", "Equalizer block alone, 2 threads"


class _Run(NamedTuple):
    payloads: list[bytes]
    watch: Stopwatch


def measure(effort: Effort) -> Iterator[Table]:
    for channel in _CHANNELS:
        yield _compare(channel, effort)


def _compare(channel: str, effort: Effort) -> Table:
    sent = transmit(channel, effort.scaled(_BURSTS), effort.seed)
    bursts = synchronize(sent.samples)
    _decode(lambda: bursts)  # loads the kernels
    players: dict[str, Callable[[Path], _Run]] = {
        _CORE: lambda _: _decode(lambda: bursts),
        _WHOLE_CORE: lambda _: _decode(lambda: synchronize(sent.samples)),
        _FLOWGRAPH[0]: partial(_run_flowgraph, threads=1),
        _FLOWGRAPH[1]: partial(_run_flowgraph, threads=2),
        _EQUALIZER[0]: lambda _: _run_equalizer(bursts, threads=1),
        _EQUALIZER[1]: lambda _: _run_equalizer(bursts, threads=2),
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
    share = cpu[_FLOWGRAPH[0]] / cpu[_WHOLE_CORE]
    gain, block_gain = (wall[two] / wall[one] for one, two in (_FLOWGRAPH, _EQUALIZER))
    held = max(wall[name].min() for name in _FLOWGRAPH)
    return Table(
        f"burst ({WAVEFORM.layout.mode}) through {_CHANNELS[channel]} at Es/N0 = {ESN0_DB} dB, "
        f"{SAMPLE_RATE / SYMBOL_RATE:g} samples a symbol",
        ["Receiver", "Good frames", "Msym a CPU second", "Of the first", "Msym a second"],
        rows,
        [
            f"The flowgraph keeps {spread(share, '×')} the speed of {_WHOLE_CORE}.",
            f"Two threads give the flowgraph {spread(gain, '×')} the speed of one, "
            f"and the equalizer block alone {spread(block_gain, '×')}.",
            f"The better flowgraph kept up with {figure(held)} Msym/s in every round.",
        ],
    )


def _decode(bursts: Callable[[], list[Burst]]) -> _Run:
    receiver, watch = Receiver(WAVEFORM), Stopwatch()
    with watch.running():
        payloads = [receiver.decode(burst.samples, burst.layout).payload for burst in bursts()]
    return _Run(payloads, watch)


def _run_flowgraph(path: Path, threads: int) -> _Run:
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    receiver = burst_receiver(WAVEFORM, SAMPLE_RATE, SYMBOL_RATE, threads=threads)
    return _run_blocks(receiver.equalizer, source, receiver)


def _run_equalizer(bursts: list[Burst], threads: int) -> _Run:
    """On frames as the Burst Synchronizer sends them, so that it has every CPU to itself."""
    frames, tags, start = [burst.samples.T.ravel() for burst in bursts], [], 0
    for burst, frame in zip(bursts, frames, strict=True):
        info = {
            "mode": burst.layout.mode,
            "fields": dict(burst.layout.fields),
            "branches": len(burst.samples),
            "length": len(frame),
        }
        tags.append(gr.tag_utils.python_to_tag((start, pmt.intern(FRAME_TAG), to_pmt(info))))
        start += len(frame)
    source = blocks.vector_source_c(np.concatenate(frames).tolist(), False, 1, tags)
    source.set_min_output_buffer(0, 4 * len(frames[0]))
    equalizer = turbo_ctw_equalizer(WAVEFORM, threads=threads)
    return _run_blocks(equalizer, source, equalizer, blocks.null_sink(1))


def _run_blocks(equalizer: turbo_ctw_equalizer, *chain: Any) -> _Run:
    run = _Run([], Stopwatch())

    def keep(frame: Frame, _: object) -> None:
        run.payloads.append(frame.payload)

    equalizer.on_frame = keep
    with run.watch.running():
        run_chain(*chain)
    return run
