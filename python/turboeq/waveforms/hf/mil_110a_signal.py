"""The known symbols of MIL-STD-188-110A's serial tone modes. Phases are in eighths of a turn."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...support.arrays import Array, Samples, Symbols, power
from .serial_tone import digits, on_circle

SEGMENT_SYMBOLS = 480
SCRAMBLER_PERIOD = 160

_SYNC_VALUES = (0, 1, 3, 0, 1, 3, 1, 2, 0)
_VALUE_SYMBOLS = 32
_DATA_SYMBOLS = {40: 20, 48: 32}  # by the length of a frame, whose other symbols are a probe
_PREAMBLE_SCRAMBLER = digits("74305150221157435026216200505266")
_WALSH = np.array([[4 * ((i & j).bit_count() & 1) for j in range(8)] for i in range(8)])

_ECHO_FRACTION = 0.05  # of the strongest delay's power, for a delay to be listened to
_LEAST_MARGIN = 2
_LARGEST_MARGIN = 1000


class Segment(NamedTuple):
    """This is what one segment of the preamble says."""

    d1: int
    d2: int
    countdown: int
    """How many more segments follow."""
    margin: int
    """By how many times the noise the weakest of these values beat its rival."""


def preamble(d1: int, d2: int, segments: int) -> Symbols:
    """Return the last `segments` segments of the preamble."""
    values = [
        (*_SYNC_VALUES, d1, d2, *(4 + (count >> shift & 3) for shift in (4, 2, 0)), 0)
        for count in reversed(range(segments))
    ]
    return _value_symbols()[np.array(values, int).ravel()].ravel()


def shared_segment() -> Symbols:
    """Return what every segment of every mode has, with 0 where they differ."""
    symbols = preamble(4, 4, 1)
    symbols[len(_SYNC_VALUES) * _VALUE_SYMBOLS : -_VALUE_SYMBOLS] = 0
    return symbols


def read_segment(head: Samples) -> Segment | None:
    """Return what the segment at the start of `head` says, or None unless all of it can be read.

    No phase is carried from one value to the next, so fading does little harm.
    """
    head = head.astype(np.complex128)  # for any level
    delayed = sliding_window_view(head, SEGMENT_SYMBOLS, axis=1)
    chips = delayed.reshape(-1, SEGMENT_SYMBOLS // _VALUE_SYMBOLS, _VALUE_SYMBOLS)
    energies = power(np.einsum("pnc,vc->pnv", chips, _value_symbols().conj()))
    sync = np.arange(len(_SYNC_VALUES))
    paths = np.maximum(energies[:, sync, _SYNC_VALUES].mean(axis=1) - np.median(energies), 0)
    weights = paths * (paths >= _ECHO_FRACTION * paths.max())
    scores = np.einsum("p,pnv->nv", weights, energies)

    if np.count_nonzero(scores[sync].argmax(axis=1) != _SYNC_VALUES) > 1:
        return None
    announced = scores[len(sync) : -1, 4:]
    *_, second, best = np.sort(announced).T
    lead, noise = np.min(best - second), weights.max() * np.median(energies)
    if not lead > _LEAST_MARGIN * noise:
        return None
    margin = int(lead / max(noise, lead / _LARGEST_MARGIN))
    d1, d2, high, middle, low = announced.argmax(axis=1).tolist()
    return Segment(4 + d1, 4 + d2, 16 * high + 4 * middle + low, margin)


def block(d1: int, d2: int, symbols: int, frame: int) -> tuple[Symbols, Symbols]:
    """Return an interleaver block's probes, with 0 where data goes, and its data's scrambler."""
    data = _DATA_SYMBOLS[frame]
    phases = np.resize(_scrambler(), symbols).reshape(-1, frame)
    phases[-2:, data : data + 16] += np.tile(_WALSH[[d1, d2]], 2)
    known = on_circle(phases)
    scrambler = known[:, :data].flatten()
    known[:, :data] = 0
    return known.ravel(), scrambler


def walsh_block(symbols: int) -> tuple[Symbols, Symbols]:
    """Return the same as `block` for 75 bit/s.

    There a block's last pair picks among W(4..7) and not W(0..3).
    """
    phases = np.resize(_scrambler(), symbols)
    phases[-_VALUE_SYMBOLS:] += np.resize(_WALSH[4], _VALUE_SYMBOLS)
    chips, is_known = on_circle(phases), np.arange(symbols) % 4 == 0
    return chips * is_known, chips[~is_known]


@cache
def _value_symbols() -> Symbols:
    """Return what is sent in the preamble for each value from 0 to 7."""
    return on_circle(np.tile(_WALSH, 4) + _PREAMBLE_SCRAMBLER)


def _scrambler() -> Array:
    register, phases = 0xBAD, []
    for _ in range(SCRAMBLER_PERIOD):
        for _ in range(8):
            register = register << 1 ^ (0x1053 if register & 0x800 else 0)
        phases.append(register & 7)
    return np.array(phases)
