"""Filtering at arbitrary instants, and frequency shifts: the two steps that all others are made of.

Both depend on a sample's position in the stream alone, never on where a piece of it begins.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ZERO
from ..kernels.simd import (
    LANES,
    exchange_halves,
    exchange_pairs,
    filled,
    load,
    store,
    times_minus_j,
)
from ..support.arrays import Array, Float2D, Samples, as_complex64
from .levels import LARGEST_AMPLITUDE

_INSTANTS_PER_SYMBOL = 2048  # rounding to these leaves an error 65 dB below the signal
_MIXER_PERIOD = 256
_AT_ONCE = LANES // 2  # outputs that fill a vector
_BATCH = 64  # outputs whose places are found together


class Instants(NamedTuple):
    """The instants are `origin + n * step` input samples, for n in `range(start, end)`."""

    origin: float
    step: float
    start: int
    end: int


class Resampler:
    """A resampler is a polyphase filter that can be read at any instant.

    Args:
        response: The impulse response, as a function of the time in symbols.
        half_span: The time in symbols beyond which the response is 0.
        samples_per_symbol: The input's.

    Attributes:
        reach: How many input samples on either side of an instant contribute to it.
        taps: The table that `filtered` takes, with a row for each fraction of a sample.
    """

    def __init__(
        self, response: Callable[[Array], Array], half_span: float, samples_per_symbol: float
    ) -> None:
        self.reach = 4 * math.ceil(half_span * samples_per_symbol / 4)  # whole vectors of taps
        phases = math.ceil(_INSTANTS_PER_SYMBOL / samples_per_symbol)
        lags = np.arange(phases + 1)[:, None] / phases - np.arange(1 - self.reach, self.reach + 1)
        times = lags / samples_per_symbol
        taps = response(np.clip(times, -half_span, half_span)) * (abs(times) <= half_span)
        # Each tap twice: for a sample's real part and for its imaginary part.
        self.taps = (taps / samples_per_symbol).astype(np.float32).repeat(2, axis=1)

    def span(self, instants: Instants) -> tuple[int, int]:
        """Return the start and end of the input that these instants need, however rounded."""
        origin, step, start, end = instants
        first, last = math.floor(origin + start * step), math.floor(origin + (end - 1) * step)
        return first - self.reach, last + 2 + self.reach

    def __call__(self, samples: Samples, instants: Instants, rows: int = 1) -> Samples:
        """Return the output at `instants`, dealt out in turn to `rows` rows for each antenna.

        `samples` covers their `span`.
        """
        start, end = self.span(instants)
        if samples.shape[1] != end - start:
            raise ValueError(f"{samples.shape[1]} samples do not cover {start} to {end}")
        return filtered(as_complex64(samples), start + self.reach - 1, *instants, rows, self.taps)


def mixed(samples: Array, frequency: float, start: int = 0) -> Samples:
    """Return the samples shifted up by `frequency`, in cycles a sample.

    NaN and infinity become 0. `start` is the position of the first sample in the stream.
    """
    result = np.empty(samples.shape, np.complex64)
    mix(as_complex64(samples), float(frequency), start, result)
    return result


@kernel
def filtered(
    samples: Samples,
    zero: int,
    origin: float,
    step: float,
    start: int,
    end: int,
    rows: int,
    taps: Float2D,
) -> Samples:
    """Return a `Resampler`'s output. The taps for the instant `zero` begin with `samples`."""
    count, parts = (end - start) // rows, samples.view(np.float32)
    size = len(samples) * rows * count
    output = np.empty(size + _AT_ONCE, np.complex64)
    floats, places = output.view(np.float32), np.empty((2, _BATCH), np.intp)
    fours = places.reshape(2, -1, _AT_ONCE)
    for row in range(len(samples) * rows):
        first, antenna_start = start + row % rows, row // rows * parts.shape[1] - 2 * zero
        for batch in range(0, count, _BATCH):
            for n in range(_BATCH):
                instant = origin + (first + rows * min(batch + n, count - 1)) * step
                whole = np.floor(instant)
                places[0, n] = antenna_start + 2 * int(whole)
                places[1, n] = int((instant - whole) * (len(taps) - 1) + 0.5) * taps.shape[1]
            for four in range(-(-min(_BATCH, count - batch) // _AT_ONCE)):
                at = 2 * (row * count + batch + _AT_ONCE * four)  # the next row covers any excess
                store(floats, at, _four_outputs(parts, taps, fours, four))
    return output[:size].reshape(len(samples) * rows, count)


@inline
def _four_outputs(parts: Array, taps: Array, places: Array, four: int) -> Any:
    """Return four outputs. `places` says where the samples of each begin, and its taps."""
    at, tap = places[0, np.uintp(four)], places[1, np.uintp(four)]
    a = b = c = d = filled(taps, 0)
    is_alike = tap[0] == tap[1] == tap[2] == tap[3]  # as at a whole ratio of rates
    for vector in range(taps.shape[1] // LANES):
        lag = LANES * vector
        own = load(taps, tap[0] + lag)
        a += load(parts, at[0] + lag) * own
        b += load(parts, at[1] + lag) * (own if is_alike else load(taps, tap[1] + lag))
        c += load(parts, at[2] + lag) * (own if is_alike else load(taps, tap[2] + lag))
        d += load(parts, at[3] + lag) * (own if is_alike else load(taps, tap[3] + lag))
    (a, c), (b, d) = exchange_halves(a, c), exchange_halves(b, d)
    early, late = exchange_pairs(a + c, b + d)
    return early + late


@kernel
def mix(samples: Samples, frequency: float, start: int, result: Samples) -> None:
    """Put `mixed` samples at the end of `result`, which may be the samples themselves.

    Whole periods are turned, so that rounding does not depend on where the samples begin.
    """
    turns, spare = _turns(frequency), np.zeros(_MIXER_PERIOD, np.complex64)
    for antenna in range(len(samples)):
        row = result[antenna][result.shape[1] - samples.shape[1] :]
        for first in range(-(start % _MIXER_PERIOD), len(row), _MIXER_PERIOD):
            piece = slice(max(first, 0), first + _MIXER_PERIOD)
            output = row[piece]
            period = output if len(output) == _MIXER_PERIOD else spare
            held = period[max(-first, 0) :]
            _copy_finite(samples[antenna][piece], held)
            if frequency:
                angle = 2 * np.pi * (frequency * (start + first) % 1)
                _turn(period.view(np.float32), turns, np.cos(angle), np.sin(angle))
            for index in range(len(output) % _MIXER_PERIOD):
                output[index] = held[index]


@inline
def _turns(frequency: float) -> Array:
    """Return the cosines over a period, then the sines, each twice."""
    turns = np.empty((2, 2 * _MIXER_PERIOD), np.float32)
    phasor, turn = 1 + 0j, np.exp(2j * np.pi * frequency)
    for index in range(_MIXER_PERIOD):
        turns[0, 2 * index] = turns[0, 2 * index + 1] = phasor.real
        turns[1, 2 * index] = turns[1, 2 * index + 1] = phasor.imag
        phasor *= turn
    return turns


@inline
def _copy_finite(samples: Array, target: Array) -> None:
    for index in range(len(samples)):
        real, imag = samples[index].real, samples[index].imag
        is_finite = (abs(real) < LARGEST_AMPLITUDE) & (abs(imag) < LARGEST_AMPLITUDE)
        target[index] = complex(real if is_finite else ZERO, imag if is_finite else ZERO)


@inline
def _turn(parts: Array, turns: Array, cosine: float, sine: float) -> None:
    for at in range(0, 2 * _MIXER_PERIOD, LANES):
        values = load(parts, at)
        values = values * cosine - times_minus_j(values) * sine
        cosines, sines = load(turns, at), load(turns, 2 * _MIXER_PERIOD + at)
        store(parts, at, values * cosines - times_minus_j(values) * sines)
