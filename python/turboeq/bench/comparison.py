"""Our receivers and their peers on the same frames."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..analysis.scenario import Simulation
from ..link import Receiver
from ..support.arrays import Array, Bits
from .rounds import Effort, Stopwatch, Turn, ber, race, speeds
from .table import Table, spread


class Frames(NamedTuple):
    """A frame a row: the payloads, and the samples or LLRs that arrive."""

    sent: Bits
    received: Array


Decode = Callable[[Array], tuple[Bits, float]]
"""Takes what arrived; gives the bits and the CPU seconds that the work itself took."""


class Contender(NamedTuple):
    decode: Decode
    frames: int  # in a full round

    def take_turn(self, frames: Frames, effort: Effort) -> Turn:
        return Turn.scored(frames.sent, *self.decode(frames.received[: effort.scaled(self.frames)]))


def simulated(simulation: Simulation, ebn0_db: float, count: int) -> Callable[[int], Frames]:
    """Return a function that makes new frames for each round."""

    def frames_of(number: int) -> Frames:
        frames = [simulation.frame(ebn0_db, number * count + index) for index in range(count)]
        samples = [reception.samples[0] for _, reception in frames]
        return Frames(np.array([bits for bits, _ in frames]), np.array(samples))

    return frames_of


def timed(decode_frame: Callable[[Array], Bits]) -> Decode:
    """Time our own receiver, with all its Python, but without the loading of the kernels."""
    is_loaded = False

    def decode(received: Array) -> tuple[Bits, float]:
        nonlocal is_loaded
        for _ in range(1 if is_loaded else 2):
            watch = Stopwatch()
            with watch.running():
                decided = [decode_frame(frame) for frame in received]
        is_loaded = True
        return np.array(decided), watch.cpu

    return decode


def timed_receiver(receiver: Receiver) -> Decode:
    return timed(lambda samples: receiver.decode(samples).bits)


class Comparison(NamedTuple):
    """One table. A peer that cannot run is given as the reason why."""

    title: str
    ours: Mapping[str, Contender]
    peers: Mapping[str, Contender | str]

    def run(self, frames_of: Callable[[int], Frames], effort: Effort) -> Table:
        everyone = {**self.ours, **self.peers}
        players = {
            name: lambda frames, each=each: each.take_turn(frames, effort)
            for name, each in everyone.items()
            if isinstance(each, Contender)
        }
        turns = race(players, frames_of, effort.rounds)

        def ratios(ours: str, peer: str) -> Array:
            return speeds(turns[ours]) / speeds(turns[peer])

        def row(name: str) -> list[str]:
            if name not in turns:
                return [name, str(everyone[name])]
            bits = sum(turn.bits for turn in turns[name])
            leads = [spread(ratios(ours, name), "×") for ours in self.ours if name in self.peers]
            return [
                name,
                spread(speeds(turns[name])),
                f"{ber(turns[name]):.1e}",
                f"{bits:,}",
                *leads,
            ]

        columns = ["Receiver", "kbit/s", "BER", "Bits", *(f"Lead of {name}" for name in self.ours)]
        return Table(self.title, columns, list(map(row, everyone)))
