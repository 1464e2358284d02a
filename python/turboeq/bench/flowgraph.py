"""The whole `burst` receiver in a flowgraph, against its core and against another checkout."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..waveforms import waveform
from .command import Checkout, checkouts, in_turn, ratio_cells, ratio_columns
from .rounds import Effort
from .table import Table, figure, spread
from .transmission import ESN0_DB, SAMPLE_RATE, SYMBOL_RATE, WAVEFORM, recorded, transmit

_BURSTS, _SHORT_BURSTS, _SHORT_BYTES = 100, 200, 16
_CHANNELS = {"proakis-a": "Proakis A (mild)", "proakis-c": "Proakis C"}
_RECEIVERS = {
    "receiver": "Receiver alone",
    "core": "Synchronizer and Receiver",
    "flowgraph 1": "Flowgraph, 1 thread",
    "flowgraph 2": "Flowgraph, 2 threads",
    "equalizer 1": "Equalizer block alone, 1 thread",
    "equalizer 2": "Equalizer block alone, 2 threads",
}

_Runs = dict[str, dict[str, Array]]  # by receiver and by what is counted, a value for each round


def measure(effort: Effort) -> Iterator[Table]:
    trees = checkouts(effort.against)
    for channel in _CHANNELS:
        yield _rates(channel, trees, effort)
    yield _short_bursts(trees, effort)


def _rates(channel: str, trees: Sequence[Checkout], effort: Effort) -> Table:
    sent = transmit(channel, effort.scaled(_BURSTS), effort.seed)
    with recorded(sent) as path:
        runs = _race(trees, path, [*_RECEIVERS], effort.rounds)
    ours, millions = runs[0], sent.symbols / 1e6
    rows = [
        [
            title,
            f"{min(each[name]['good'].min() for each in runs)} of {len(sent.payloads)}",
            spread(millions / ours[name]["cpu"]),
            *ratio_cells([list(millions / each[name]["wall"]) for each in runs]),
        ]
        for name, title in _RECEIVERS.items()
    ]
    gain, block_gain = (
        spread(ours[f"{kind} 1"]["wall"] / ours[f"{kind} 2"]["wall"], "×")
        for kind in ("flowgraph", "equalizer")
    )
    cost = spread(ours["flowgraph 1"]["cpu"] / ours["core"]["cpu"], "×")
    held = millions / min(ours[f"flowgraph {threads}"]["wall"].max() for threads in (1, 2))
    return Table(
        f"burst ({WAVEFORM.layout.mode}) through {_CHANNELS[channel]} at Es/N0 = {ESN0_DB} dB, "
        f"{SAMPLE_RATE / SYMBOL_RATE:g} samples a symbol",
        ["Receiver", "Good frames", "Msym a CPU second", *ratio_columns(trees, "Msym a second")],
        rows,
        [
            f"The flowgraph takes {cost} the CPU time of {_RECEIVERS['core']}.",
            f"Two threads give the flowgraph {gain} the speed of one, "
            f"and the equalizer block alone {block_gain}.",
            f"The better flowgraph kept up with {figure(held)} Msym/s in every round.",
        ],
    )


def _short_bursts(trees: Sequence[Checkout], effort: Effort) -> Table:
    short, count = waveform("burst", payload_bytes=_SHORT_BYTES), effort.scaled(_SHORT_BURSTS)
    names = ["receiver", "core", "flowgraph 1"]
    with recorded(transmit("proakis-a", count, effort.seed, short)) as path:
        runs = _race(trees, path, names, effort.rounds)
    rows = [
        [
            _RECEIVERS[name],
            f"{min(each[name]['good'].min() for each in runs)} of {count}",
            f"{runs[0][name]['system'].sum() / runs[0][name]['cpu'].sum():.0%}",
            *ratio_cells([list(1e3 * each[name]["cpu"] / count) for each in runs]),
        ]
        for name in names
    ]
    columns = ["Receiver", "Good frames", "In the system", *ratio_columns(trees, "CPU ms a burst")]
    return Table(f"Short packets: burst ({short.layout.mode}) through Proakis A", columns, rows)


def _race(trees: Sequence[Checkout], path: Path, names: list[str], rounds: int) -> list[_Runs]:
    def round_in(tree: Checkout) -> Any:
        return tree.call(_time_receivers, path, SAMPLE_RATE, SYMBOL_RATE, names)

    return [
        {
            name: {key: np.array([each[name][key] for each in taken]) for key in taken[0][name]}
            for name in names
        }
        for taken in in_turn(trees, round_in, rounds)
    ]


def _time_receivers(
    path: str, sample_rate: float, symbol_rate: float, names: list[str]
) -> dict[str, dict[str, float]]:
    """Time the receivers in a new process of any version, so with imports of public names only."""
    import os
    import time
    from functools import partial

    import numpy as np
    import pmt
    from gnuradio import blocks, gr, turboeq

    signal, samples = (turboeq.waveform("burst"), sample_rate, symbol_rate), np.fromfile(path, "c8")
    receiver = turboeq.Receiver(signal[0])
    payloads: set[bytes] = set()

    def count(frame: Any, *_: Any) -> None:
        if frame.crc_ok:
            payloads.add(frame.payload)

    def synchronize() -> Any:
        synchronizer = turboeq.Synchronizer(*signal)
        return synchronizer.push(samples) + synchronizer.flush()

    def decode(bursts: Any) -> None:
        for burst in bursts:
            count(receiver.decode(burst.samples, burst.layout))

    def cut_frames() -> Any:
        """Cut frames as the Burst Synchronizer does, so that the equalizer has all the CPUs."""
        items, tags = np.array([burst.samples.T.ravel() for burst in bursts]), []
        for start, burst in zip(range(0, items.size, items.shape[1]), bursts, strict=True):
            info = {"mode": burst.layout.mode, "fields": dict(burst.layout.fields)}
            info |= {"branches": len(burst.samples), "length": items.shape[1]}
            tags.append(gr.tag_utils.python_to_tag((start, pmt.intern("frame"), pmt.to_pmt(info))))
        source = blocks.vector_source_c(items.ravel().tolist(), False, 1, tags)
        source.set_min_output_buffer(0, 2**18)
        return source

    def flowgraph(kind: str, threads: str) -> Any:
        top = gr.top_block()
        if kind == "flowgraph":
            block = turboeq.burst_receiver(*signal, threads=int(threads))
            top.connect(blocks.file_source(gr.sizeof_gr_complex, path), block)
        else:
            block = turboeq.turbo_ctw_equalizer(signal[0], threads=int(threads))
            top.connect(cut_frames(), block, blocks.null_sink(1))
        getattr(block, "equalizer", block).on_frame = count
        return block, top.run

    def clocks() -> Any:
        return np.array([time.process_time(), os.times().system, time.perf_counter()])

    decode(bursts := synchronize())  # loads the kernels
    cores: Any = {"receiver": partial(decode, bursts), "core": lambda: decode(synchronize())}
    results = {}
    for name in names:
        _kept, run = (None, cores[name]) if name in cores else flowgraph(*name.split())
        for number in range(2**20, 2**20 + 500):  # so that no header is left in a cache
            signal[0].layout_named(signal[0].layout.mode, {"sequence": number})
        time.sleep(0.1)  # After the set-up, BLAS's threads spin for a while.
        payloads.clear()
        before = clocks()
        run()
        results[name] = dict(zip(("cpu", "system", "wall"), clocks() - before, strict=True))
        results[name]["good"] = len(payloads)
    return results
