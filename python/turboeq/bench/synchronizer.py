"""The `Synchronizer` alone, headers included: on bursts back to back, and on noise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..channels import add_noise
from ..support.arrays import Array
from .rounds import Effort, Stopwatch, race
from .table import Table, spread
from .transmission import ESN0_DB, synchronize, transmit

_BURSTS = 40


def measure(effort: Effort) -> Iterator[Table]:
    sent = transmit("proakis-c", effort.scaled(_BURSTS), effort.seed)
    noise = add_noise(np.zeros_like(sent.samples), 1, np.random.default_rng(effort.seed))
    inputs = {"Bursts": (sent.samples, len(sent.payloads)), "Noise": (noise, 0)}
    synchronize(sent.samples)  # loads the kernels
    players = {name: partial(_search, samples) for name, (samples, _) in inputs.items()}
    rows = []
    for name, turns in race(players, int, effort.rounds).items():
        found, seconds = np.transpose(turns)
        speed = spread(sent.symbols / 1e6 / seconds)
        rows.append([name, f"{found[0]:.0f} of {inputs[name][1]}", speed])
    title = f"Synchronizer alone, burst through Proakis C at Es/N0 = {ESN0_DB} dB"
    yield Table(title, ["Input", "Found", "Msym a CPU second"], rows)


def _search(samples: Array, _: int) -> tuple[int, float]:
    watch = Stopwatch()
    with watch.running():
        found = len(synchronize(samples))
    return found, watch.cpu
