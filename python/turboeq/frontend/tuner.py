"""From a recording's rate and carrier to baseband at two samples a symbol."""

import math

import numpy as np
from scipy.special import i0

from ..support.arrays import Array, Samples
from .history import History
from .passband import Passband
from .resampling import Instants, Resampler, mixed

OVERSAMPLING = 2
"""Samples a symbol at baseband."""

_STOPBAND_DB = 70  # against a strong neighbour; the filter grows in proportion
_NARROWEST_SLOPE = 0.2  # in symbol rates; a steeper one would make the filter long


class Tuner:
    """Streams. Output sample n is the signal at n / 2 symbols after the first input sample.

    The filter is flat over the signal at any offset up to `max_offset` symbol rates. The matched
    filter has to wait until a burst's own offset is known.
    """

    def __init__(self, passband: Passband, max_offset: float, antennas: int) -> None:
        self._step = passband.samples_per_symbol / OVERSAMPLING
        self._shift = -passband.carrier / passband.sample_rate
        self._lowpass = _lowpass(passband, max_offset)
        self._input = History(antennas)
        self._produced = 0

    def push(self, samples: Array) -> Samples:
        """Every output sample that the input so far settles."""
        self._input.append(mixed(samples, self._shift, self._input.end))
        return self._output_until(self._input.end - self._lowpass.reach - 1)

    def flush(self) -> Samples:
        """The rest, as if zeros followed."""
        return self._output_until(self._input.end)

    def _output_until(self, position: int) -> Samples:
        instants = Instants(0.0, self._step, self._produced, math.ceil(position / self._step))
        if instants.end <= instants.start:
            return self._input.read(0, 0)
        self._produced = instants.end
        output = self._lowpass(self._input.read(*self._lowpass.span(instants)), instants)
        self._input.forget_before(math.floor(instants.end * self._step) - self._lowpass.reach)
        return output


def _lowpass(passband: Passband, max_offset: float) -> Resampler:
    """Kaiser's design (1974). What its slope lets alias falls beside the signal, not on it.

    For a stopband of A dB and a slope of Δf, the window has the shape 0.1102 (A - 8.7) and lasts
    (A - 7.95) / (14.36 Δf).
    """
    width = min(OVERSAMPLING, passband.samples_per_symbol)
    slope = max(width - (1 + passband.rolloff + 2 * max_offset), _NARROWEST_SLOPE)
    half_span = (_STOPBAND_DB - 7.95) / (14.36 * slope) / 2
    shape = 0.1102 * (_STOPBAND_DB - 8.7)

    def response(times: Array) -> Array:
        window = i0(shape * np.sqrt(1 - (times / half_span) ** 2)) / i0(shape)
        return width * np.sinc(width * times) * window

    return Resampler(response, half_span, passband.samples_per_symbol)
