"""Moving values between a frame's data symbols and their places in it, from Python or a kernel."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..support.arrays import Array, Symbols


class Placement(NamedTuple):
    known: Symbols
    scrambler: Symbols  # one factor a data symbol
    runs: Array  # of data: where each starts in the frame, where among the data, and its length


def data_runs(positions: Array) -> Array:
    firsts = np.flatnonzero(np.diff(positions, prepend=-2) > 1)
    return np.column_stack([positions[firsts], firsts, np.diff(firsts, append=len(positions))])


@inline
def _run(placement: Placement, number: int) -> tuple[int, int, int]:
    """Unsigned, which spares every index a test for being negative, and lets loops vectorize."""
    runs = placement.runs
    return np.uintp(runs[number, 0]), np.uintp(runs[number, 1]), np.uintp(runs[number, 2])  # type: ignore[return-value]


@kernel
def assemble(placement: Placement, data: Symbols, length: int) -> Symbols:
    """Scramble data symbols, hard or soft, and put them among the known ones; pad to `length`."""
    known, scrambler = placement.known, placement.scrambler
    frame = np.empty(max(length, len(known)), np.complex64)
    for index in range(len(known)):
        frame[index] = known[index]
    frame[len(known) :].fill(0)
    for number in range(len(placement.runs)):
        to, first, count = _run(placement, number)
        for index in range(count):
            frame[to + index] = data[first + index] * scrambler[first + index]
    return frame


@kernel
def extract(placement: Placement, frame: Array) -> Symbols:
    """The inverse of `assemble`."""
    scrambler = placement.scrambler
    data = np.empty_like(scrambler)
    for number in range(len(placement.runs)):
        at, first, count = _run(placement, number)
        for index in range(count):
            data[first + index] = frame[at + index] * scrambler[first + index].conjugate()
    return data


@kernel
def spread(placement: Placement, values: Array, length: int) -> Array:
    """One value a data symbol, laid out over the frame with 0 elsewhere; padded to `length`."""
    frame = np.zeros(max(length, len(placement.known)), values.dtype)
    for number in range(len(placement.runs)):
        to, first, count = _run(placement, number)
        for index in range(count):
            frame[to + index] = values[first + index]
    return frame


@kernel
def select(placement: Placement, frame: Array) -> Array:
    """The inverse of `spread`."""
    values = np.empty(len(placement.scrambler), frame.dtype)
    for number in range(len(placement.runs)):
        at, first, count = _run(placement, number)
        for index in range(count):
            values[first + index] = frame[at + index]
    return values
