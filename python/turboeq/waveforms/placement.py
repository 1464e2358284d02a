"""Moving values between a frame's data symbols and their places in it."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..support.arrays import Array, Complex1D, Complex2D, Float1D, Float2D, Index2D, Symbols


class Placement(NamedTuple):
    """Frames are (streams, time). The data symbols are one row, stream after stream."""

    known: Complex2D
    scrambler: Symbols  # one factor a data symbol
    runs: Index2D  # of data: where each starts in the frame and in a stream's data, and its length


def data_runs(positions: Array) -> Array:
    """Return the `runs` of a placement whose data symbols are at these times."""
    firsts = np.flatnonzero(np.diff(positions, prepend=-2) > 1)
    return np.column_stack([positions[firsts], firsts, np.diff(firsts, append=len(positions))])


@inline
def _run(placement: Placement, stream: int, number: int) -> tuple[int, int, int]:
    """Return a run in unsigned numbers, which let the loops over it become vector code."""
    runs, earlier = placement.runs, stream * (len(placement.scrambler) // len(placement.known))
    at, first, count = runs[number, 0], earlier + runs[number, 1], runs[number, 2]
    return np.uintp(at), np.uintp(first), np.uintp(count)  # type: ignore[return-value]


@kernel
def assemble(placement: Placement, data: Symbols, length: int) -> Complex2D:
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
def extract(placement: Placement, frame: Float2D | Complex2D) -> Symbols:
    """Take the data symbols out of a frame and descramble them, which undoes `assemble`."""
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
def spread(placement: Placement, values: Float1D | Complex1D, length: int) -> Array:
    """Lay one value a data symbol out over the frame, with 0 elsewhere; pad to `length`."""
    streams, symbols = placement.known.shape
    frame = np.zeros((streams, max(length, symbols)), values.dtype)
    for stream in range(streams):
        for number in range(len(placement.runs)):
            to, first, count = _run(placement, stream, number)
            for index in range(count):
                frame[stream, to + index] = values[first + index]
    return frame


@kernel
def select(placement: Placement, frame: Float2D | Complex2D) -> Array:
    """Take the values at the data symbols out of a frame, which undoes `spread`."""
    values = np.empty(len(placement.scrambler), frame.dtype)
    for stream in range(len(frame)):
        for number in range(len(placement.runs)):
            at, first, count = _run(placement, stream, number)
            for index in range(count):
                values[first + index] = frame[stream, at + index]
    return values
