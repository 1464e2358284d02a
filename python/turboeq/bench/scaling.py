"""The time of `ctw` against the length of the frame and of the channel."""

from collections.abc import Iterator

import numpy as np

from ..analysis.scenario import Scenario, Simulation
from ..link import Receiver
from . import long_channels
from .comparison import simulated, timed_receiver
from .rounds import Effort, Turn, ber, race
from .table import Table, spread

_EBN0_DB = 6
_FRAMES = 6


def measure(effort: Effort) -> Iterator[Table]:
    frames = {
        f"{6144 * times:,} symbols": Scenario(
            waveform=f"paper:training_symbols={1024 * times},data_symbols={5120 * times}",
            seed=effort.seed,
        )
        for times in (1, 10)
    }
    yield _compare("Ten times the frame length: BPSK through Proakis C", frames, effort)
    channels = {
        f"{taps} taps": Scenario(
            channel=f"random:length={taps}", waveform="paper:modulation=qpsk", seed=effort.seed
        )
        for taps in (10, 100)
    }
    yield _compare("Ten times the channel length: QPSK through random taps", channels, effort)
    yield from long_channels.measure(effort)


def _compare(title: str, scenarios: dict[str, Scenario], effort: Effort) -> Table:
    count = effort.scaled(_FRAMES)
    players = {}
    for early_stop in (True, False):
        for size, scenario in scenarios.items():
            name = size if early_stop else f"{size}, {scenario.iterations} iterations"
            players[name] = _Player(Simulation(scenario), early_stop, count)
    turns = race(players, int, effort.rounds)

    times = np.array([[1e3 * turn.seconds / count for turn in each] for each in turns.values()])
    ratios = times[1::2] / times[0::2]
    rows = [
        [name, spread(each), f"{ber(turns[name]):.1e}"]
        for name, each in zip(turns, times, strict=True)
    ]
    for row, ratio in zip(rows[1::2], ratios, strict=True):
        row.append(spread(ratio, "×"))
    columns = ["ctw", "CPU ms a frame", "BER", "Cost"]
    return Table(f"{title} at Eb/N0 = {_EBN0_DB} dB", columns, rows)


class _Player:
    def __init__(self, simulation: Simulation, early_stop: bool, count: int) -> None:
        self._frames_of = simulated(simulation, _EBN0_DB, count)
        self._decode = timed_receiver(
            Receiver(
                simulation.waveform, channel_length=simulation.channel_length, early_stop=early_stop
            )
        )

    def __call__(self, number: int) -> Turn:
        sent, received = self._frames_of(number)
        return Turn.scored(sent, *self._decode(received))
