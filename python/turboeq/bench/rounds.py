"""Contenders take turns in short rounds, so that a change in the machine's load hits them all."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ..support.arrays import Array, Bits

Job = TypeVar("Job")
Result = TypeVar("Result")

_ROUNDS = 9


class Effort(NamedTuple):
    is_quick: bool
    seed: int
    against: Path | None = None  # another checkout, for the parts that measure in a new process

    @property
    def rounds(self) -> int:
        return 1 if self.is_quick else _ROUNDS

    @property
    def method(self) -> str:
        if self.is_quick:
            return "One short round: too little to judge a speed."
        return (
            f"Contenders take turns for {_ROUNDS} rounds. A figure is the median of the rounds, "
            "with the quartiles in brackets.\nRatios are taken within each round. "
            "kbit/s are information bits a second of CPU time."
        )

    def scaled(self, count: int) -> int:
        """Return how many of a full round's frames to use."""
        return -(-count // 10) if self.is_quick else count


@dataclass
class Stopwatch:
    """A stopwatch sums the seconds of all its runs. CPU time is that of all threads."""

    cpu: float = 0.0
    wall: float = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        self.cpu += time.process_time() - cpu
        self.wall += time.perf_counter() - wall


class Turn(NamedTuple):
    """One receiver's work in one round."""

    bits: int
    errors: int
    seconds: float

    @classmethod
    def scored(cls, sent: Bits, decided: Sequence[Bits] | Bits, seconds: float) -> "Turn":
        """Score frames, one a row. A slow receiver decides only the first, and may add tails."""
        wrong = np.asarray(decided)[:, : sent.shape[1]] != sent[: len(decided)]
        return cls(wrong.size, int(wrong.sum()), seconds)


def race(
    contenders: Mapping[str, Callable[[Job], Result]], job_of: Callable[[int], Job], rounds: int
) -> dict[str, list[Result]]:
    """Give each round's job to every contender, in an order that is reversed each time."""
    results: dict[str, list[Result]] = {name: [] for name in contenders}
    for number in range(rounds):
        job = job_of(number)
        for name in reversed(results) if number % 2 else results:
            results[name].append(contenders[name](job))
    return results


def speeds(turns: Sequence[Turn]) -> Array:
    """Return the speeds in kbit/s."""
    return np.array([turn.bits / turn.seconds / 1e3 for turn in turns])


def ber(turns: Sequence[Turn]) -> float:
    return sum(turn.errors for turn in turns) / sum(turn.bits for turn in turns)
