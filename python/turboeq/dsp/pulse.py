"""The root-raised-cosine pulse, for sending and as the matched filter."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Array, Symbols
from .history import History
from .passband import Passband
from .resampling import Instants, Resampler, mixed

PIECE_SAMPLES = 2**16


def root_raised_cosine(times: Array, rolloff: float) -> Array:
    """Return the pulse of unit energy at `times`, in symbols."""
    # The transform of the flat part and of the two slopes; this form has no 0 / 0.
    rising = np.sinc(rolloff * times + 0.25) * np.cos(np.pi * (times + 0.25))
    falling = np.sinc(rolloff * times - 0.25) * np.cos(np.pi * (times - 0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * (rising + falling)


def pulse_half_span(rolloff: float) -> int:
    """Return how many symbols of the pulse are kept on either side of its peak."""
    return max(6, math.ceil(3 / rolloff))


@lru_cache(maxsize=8)
def pulse_filter(rolloff: float, samples_per_symbol: int) -> Resampler:
    """Return the filter that shapes symbols, or at more samples a symbol their matched filter."""
    pulse = partial(root_raised_cosine, rolloff=rolloff)
    return Resampler(pulse, pulse_half_span(rolloff), samples_per_symbol)


def shape_pulses(symbols: ArrayLike, passband: Passband, real: bool = False) -> Array:
    """Return symbols as samples of the same mean power, with the first and last pulse's tails.

    The first symbol peaks `pulse_half_span` symbols after the first sample. Both are (time,), or
    (streams, time).
    """
    rows = np.asarray(symbols)
    if rows.ndim not in (1, 2) or rows.size == 0 or rows.dtype.kind not in "iufc":
        checks.refuse("symbols", symbols, "a row of at least one number, or one for each stream")
    if checks.flag("real", real):
        passband.check_real()

    pieces = shaped_pieces(rows, passband, shaped_length(rows.shape[-1], passband))
    signal = np.concatenate(list(pieces), axis=-1)
    return np.float32(math.sqrt(2)) * signal.real if real else signal


def shaped_length(symbols: int, passband: Passband) -> int:
    """Return how many samples hold this many symbols and the two tails."""
    count = symbols + 2 * pulse_half_span(passband.rolloff)
    return math.ceil(count * passband.samples_per_symbol)


def shaped_pieces(symbols: Symbols, passband: Passband, length: int) -> Iterator[Array]:
    """Yield the first `length` complex samples of these symbols and the silence after them."""
    pulse, tail = pulse_filter(passband.rolloff, 1), pulse_half_span(passband.rolloff)
    step, shift = 1 / passband.samples_per_symbol, passband.carrier / passband.sample_rate
    rows = np.atleast_2d(symbols)
    padded = History(len(rows))
    padded.append(rows)
    for start in range(0, length, PIECE_SAMPLES):
        instants = Instants(-float(tail), step, start, min(start + PIECE_SAMPLES, length))
        samples = mixed(pulse(padded.read(*pulse.span(instants)), instants), shift, start)
        yield samples.reshape(*symbols.shape[:-1], -1)
