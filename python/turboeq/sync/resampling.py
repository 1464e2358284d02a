"""Filtering at arbitrary instants, and frequency shifts: the two steps that all others are made of.

Both depend on a sample's position in the stream alone, never on where a piece of it begins.
"""

import math
from collections.abc import Callable

import numpy as np

from ..support.arrays import Array, Samples
from ..support.jit import kernel

_INSTANTS_PER_SYMBOL = 2048  # rounding to these leaves an error 65 dB below the signal
_MIXER_PERIOD = 256
_LARGEST = 1e36  # leaves a filter's sums room in single precision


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
        self._taps = (taps / samples_per_symbol).astype(np.float32)

    def span(self, instants: Array) -> tuple[int, int]:
        """The start and end of the input that these rising instants need."""
        return math.floor(instants[0]) + 1 - self.reach, math.floor(instants[-1]) + 1 + self.reach

    def __call__(self, samples: Samples, instants: Array) -> Samples:
        """The output at `instants`, counted in input samples; `samples` covers their `span`."""
        start, end = self.span(instants)
        if samples.shape[1] != end - start:
            raise ValueError(f"{samples.shape[1]} samples do not cover {start} to {end}")
        real, imag = np.ascontiguousarray(samples.real), np.ascontiguousarray(samples.imag)
        return _filter_at(real, imag, instants, self._taps)


class Mixer:
    """Shifts a signal up by `frequency`, in cycles a sample. NaN and infinity become 0."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._turns = np.exp(2j * np.pi * frequency * np.arange(_MIXER_PERIOD))

    def __call__(self, samples: Array, start: int = 0) -> Samples:
        """`start` is the position of the first sample in the stream."""
        with np.errstate(over="ignore", invalid="ignore"):
            single = np.ascontiguousarray(samples, np.complex64)
        return _mix(single, self._frequency, self._turns, start)


@kernel
def _filter_at(real: Array, imag: Array, instants: Array, taps: Array) -> Samples:
    result = np.empty((len(real), len(instants)), np.complex64)
    phases, length = len(taps) - 1, np.uint64(taps.shape[1])
    origin = np.floor(instants[0])
    for antenna in range(len(real)):
        for index, instant in enumerate(instants):
            whole = np.floor(instant)
            # Unsigned indices spare the test for negative ones, which would prevent vector code.
            first, phase = np.uint64(whole - origin), np.uint64((instant - whole) * phases + 0.5)
            real_sum = imag_sum = np.float32(0)
            for tap in range(length):
                real_sum += taps[phase, tap] * real[antenna, first + tap]
                imag_sum += taps[phase, tap] * imag[antenna, first + tap]
            result[antenna, index] = complex(real_sum, imag_sum)
    return result


@kernel
def _mix(samples: Samples, frequency: float, turns: Array, start: int) -> Samples:
    result = np.empty_like(samples)
    for antenna in range(len(samples)):
        period_turn = 0j
        for index, sample in enumerate(samples[antenna]):
            within = (start + index) % _MIXER_PERIOD
            if within == 0 or index == 0:
                period_turn = np.exp(2j * np.pi * (frequency * (start + index - within) % 1))
            is_sound = abs(sample.real) < _LARGEST and abs(sample.imag) < _LARGEST
            result[antenna, index] = sample * period_turn * turns[within] if is_sound else 0
    return result
