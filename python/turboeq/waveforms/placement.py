"""Moving values between a frame's data symbols and their places in it, from Python or a kernel."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..support.arrays import Array, Symbols


class Placement(NamedTuple):
    """Frames are (streams, time). The data symbols are one row, stream after stream."""

    known: Symbols
    scrambler: Symbols  # one factor a data symbol
    runs: Array  # of data: where each starts in the frame, where in a stream's data, and its length


def data_runs(positions: Array) -> Array:
    firsts = np.flatnonzero(np.diff(positions, prepend=-2) > 1)
    return np.column_stack([positions[firsts], firsts, np.diff(firsts, append=len(positions))])


@inline
def _run(placement: Placement, stream: int, number: int) -> tuple[int, int, int]:
    """Unsigned, which spares every index a test for being negative, and lets loops vectorize."""
    runs, earlier = placement.runs, stream * (len(placement.scrambler) // len(placement.known))
    at, first, count = runs[number, 0], earlier + runs[number, 1], runs[number, 2]
    return np.uintp(at), np.uintp(first), np.uintp(count)  # type: ignore[return-value]


@kernel
def assemble(placement: Placement, data: Symbols, length: int) -> Symbols:
    """Scramble data symbols, hard or soft, and put them among the known ones; pad to `length`."""
    known, scrambler = placement.known, placement.scrambler
    frame = np.empty((len(known), max(length, known.shape[1])), np.complex64)
    for stream in range(len(frame)):
        for index in range(known.shape[1]):
            frame[stream, index] = known[stream, index]
        for index in range(known.shape[1], frame.shape[1]):
            frame[stream, index] = 0
        for number in range(len(placement.runs)):
            to, first, count = _run(placement, stream, number)
            for index in range(count):
                frame[stream, to + index] = data[first + index] * scrambler[first + index]
    return frame


@kernel
def extract(placement: Placement, frame: Array) -> Symbols:
    """The inverse of `assemble`."""
    scrambler = placement.scrambler
    data = np.empty(len(scrambler), np.complex64)
    for stream in range(len(frame)):
        for number in range(len(placement.runs)):
            at, first, count = _run(placement, stream, number)
            for index in range(count):
                factor = scrambler[first + index].conjugate()
                data[first + index] = frame[stream, at + index] * factor
    return data


@kernel
def spread(placement: Placement, values: Array, length: int) -> Array:
    """One value a data symbol, laid out over the frame with 0 elsewhere; padded to `length`."""
    streams, symbols = placement.known.shape
    frame = np.zeros((streams, max(length, symbols)), values.dtype)
    for stream in range(streams):
        for number in range(len(placement.runs)):
            to, first, count = _run(placement, stream, number)
            for index in range(count):
                frame[stream, to + index] = values[first + index]
    return frame


@kernel
def select(placement: Placement, frame: Array) -> Array:
    """The inverse of `spread`."""
    values = np.empty(len(placement.scrambler), frame.dtype)
    for stream in range(len(frame)):
        select_into(values, placement, stream, frame[stream])
    return values


@kernel
def select_into(values: Array, placement: Placement, stream: int, row: Array) -> None:
    """As `select`, for one stream."""
    for number in range(len(placement.runs)):
        at, first, count = _run(placement, stream, number)
        for index in range(count):
            values[first + index] = row[at + index]
