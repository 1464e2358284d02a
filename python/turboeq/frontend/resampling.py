"""Filtering at arbitrary instants, and frequency shifts: the two steps that all others are made of.

Both depend on a sample's position in the stream alone, never on where a piece of it begins.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.scalars import ZERO, single
from ..kernels.simd import (
    LANES,
    exchange_halves,
    exchange_pairs,
    filled,
    load,
    store,
    times_minus_j,
)
from ..support.arrays import Array, Samples, as_complex64

_INSTANTS_PER_SYMBOL = 2048  # rounding to these leaves an error 65 dB below the signal
_MIXER_PERIOD = 256
_LARGEST = single(1e36)  # leaves a filter's sums room in single precision


class Instants(NamedTuple):
    """`origin + n * step` input samples, for each n from `start` to just before `end`."""

    origin: float
    step: float
    start: int
    end: int


class Resampler:
    """A polyphase filter that can be read at any instant.

    Args:
        response: The impulse response, as a function of the time in symbols.
        half_span: The time in symbols beyond which the response is 0.
        samples_per_symbol: Of the input.

    Attributes:
        reach: How many input samples on either side of an instant contribute to it.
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
        self._taps = (taps / samples_per_symbol).astype(np.float32).repeat(2, axis=1)

    def span(self, instants: Instants) -> tuple[int, int]:
        """The start and end of the input that these instants need, however they are rounded."""
        origin, step, start, end = instants
        first, last = math.floor(origin + start * step), math.floor(origin + (end - 1) * step)
        return first - self.reach, last + 2 + self.reach

    def __call__(self, samples: Samples, instants: Instants, rows: int = 1) -> Samples:
        """The output at `instants`, which are dealt out in turn to `rows` rows for each antenna.

        `samples` covers their `span`.
        """
        start, end = self.span(instants)
        if samples.shape[1] != end - start:
            raise ValueError(f"{samples.shape[1]} samples do not cover {start} to {end}")
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        output = _filter_at(parts, start + self.reach - 1, *instants, rows, self._taps)
        return output.view(np.complex64).reshape(rows * len(samples), -1)


def mixed(samples: Array, frequency: float, start: int = 0) -> Samples:
    """Shifted up by `frequency`, in cycles a sample. NaN and infinity become 0.

    `start` is the position of the first sample in the stream.
    """
    return _mix(as_complex64(samples), frequency, start)


@kernel
def _filter_at(
    parts: Array,
    zero: int,
    origin: float,
    step: float,
    start: int,
    end: int,
    rows: int,
    taps: Array,
) -> Array:
    """Real and imaginary parts alternate. The taps for the instant `zero` begin with `parts`."""
    count, phases, width = (end - start) // rows, len(taps) - 1, taps.shape[1]
    size = 2 * len(parts) * rows * count
    output = np.empty(size + LANES, np.float32)
    for row in range(len(parts) * rows):
        antenna_start, first = row // rows * parts.shape[1] - 2 * zero, start + row % rows
        for n in range(count):
            instant = origin + (first + rows * n) * step
            whole = np.floor(instant)
            at, phase = antenna_start + 2 * int(whole), int((instant - whole) * phases + 0.5)
            early = late = filled(taps, 0)
            for pair in range(width // (2 * LANES)):
                tap = 2 * LANES * pair
                early += load(parts, at + tap) * load(taps, phase * width + tap)
                late += load(parts, at + tap + LANES) * load(taps, phase * width + tap + LANES)
            early, late = exchange_halves(early + late, early + late)
            early, late = exchange_pairs(early + late, early + late)
            store(output, 2 * (row * count + n), early + late)  # the next ones cover the excess
    return output[:size]


@kernel
def _mix(samples: Samples, frequency: float, start: int) -> Samples:
    """Whole periods are turned, so that rounding does not depend on where the samples begin."""
    result, turns = np.empty(samples.shape, np.complex64), _turns(frequency)
    period = np.empty(_MIXER_PERIOD, np.complex64)
    for index in range(_MIXER_PERIOD):
        period[index] = 0
    for antenna in range(len(samples)):
        for first in range(-(start % _MIXER_PERIOD), samples.shape[1], _MIXER_PERIOD):
            piece, held = slice(max(first, 0), first + _MIXER_PERIOD), period[max(-first, 0) :]
            _copy_sound(samples[antenna][piece], held)
            angle = 2 * np.pi * (frequency * (start + first) % 1)
            _turn(period.view(np.float32), turns, np.cos(angle), np.sin(angle))
            output = result[antenna][piece]
            for index in range(len(output)):
                output[index] = held[index]
    return result


@inline
def _turns(frequency: float) -> Array:
    """The cosines over a period, then the sines, each twice."""
    turns = np.empty((2, 2 * _MIXER_PERIOD), np.float32)
    phasor, turn = 1 + 0j, np.exp(2j * np.pi * frequency)
    for index in range(_MIXER_PERIOD):
        turns[0, 2 * index] = turns[0, 2 * index + 1] = phasor.real
        turns[1, 2 * index] = turns[1, 2 * index + 1] = phasor.imag
        phasor *= turn
    return turns


@inline
def _copy_sound(samples: Array, target: Array) -> None:
    for index in range(len(samples)):
        real, imag = samples[index].real, samples[index].imag
        is_sound = (abs(real) < _LARGEST) & (abs(imag) < _LARGEST)
        target[index] = complex(real if is_sound else ZERO, imag if is_sound else ZERO)


@inline
def _turn(parts: Array, turns: Array, cosine: float, sine: float) -> None:
    for at in range(0, 2 * _MIXER_PERIOD, LANES):
        values = load(parts, at)
        values = values * cosine - times_minus_j(values) * sine
        cosines, sines = load(turns, at), load(turns, 2 * _MIXER_PERIOD + at)
        store(parts, at, values * cosines - times_minus_j(values) * sines)
