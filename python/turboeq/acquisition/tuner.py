"""From a recording's rate and carrier to baseband at two samples a symbol."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import i0

from ..dsp.passband import Passband
from ..dsp.resampling import Instants, Resampler, filtered, mix
from ..support.arrays import Array, Samples, as_complex64

OVERSAMPLING = 2
"""The baseband has this many samples a symbol."""

_STOPBAND_DB = 70  # against a strong neighbour; the filter grows in proportion
_NARROWEST_SLOPE = 0.2  # in symbol rates; a steeper one would make the filter long


class Tuner:
    """A tuner shifts a stream to baseband and resamples it, piece by piece.

    Output sample n is the signal at n / 2 symbols after the first input sample. The filter is flat
    over the signal at any offset up to `max_offset` symbol rates. The matched filter has to wait
    until a burst's own offset is known.
    """

    def __init__(self, passband: Passband, max_offset: float, antennas: int) -> None:
        self._step = float(passband.samples_per_symbol / OVERSAMPLING)
        self._shift = float(-passband.carrier / passband.sample_rate)
        self._lowpass = _lowpass(passband.samples_per_symbol, 1 + passband.rolloff + 2 * max_offset)
        self._held = np.zeros((antennas, self._lowpass.reach), np.complex64)  # the latest input
        self._taken = self._produced = 0

    def push(self, samples: Array) -> Samples:
        """Take (antennas, time) samples, and return every output sample that is now settled."""
        antennas, count = self._held.shape
        joined = np.empty((antennas, count + samples.shape[1]), np.complex64)
        joined[:, :count] = self._held
        mix(as_complex64(samples), self._shift, self._taken, joined)
        self._taken += samples.shape[1]
        first, reach = self._taken - joined.shape[1], self._lowpass.reach
        end = max(math.ceil((self._taken - reach - 1) / self._step), self._produced)
        instants, self._produced = Instants(0.0, self._step, self._produced, end), end
        self._held = joined[:, max(math.floor(end * self._step) - reach - first, 0) :].copy()
        return filtered(joined, first + reach - 1, *instants, 1, self._lowpass.taps)

    def flush(self) -> Samples:
        """Return the rest, as if zeros followed."""
        return self.push(np.zeros((len(self._held), self._lowpass.reach + 1), np.complex64))


@lru_cache(maxsize=4)
def _lowpass(samples_per_symbol: float, flat: float) -> Resampler:
    """Design the filter after Kaiser (1974). What its slope lets alias falls beside the signal.

    It is `flat` over so many symbol rates. For a stopband of A dB and a slope of Δf, the window
    has the shape 0.1102 (A - 8.7) and lasts (A - 7.95) / (14.36 Δf).
    """
    width = min(OVERSAMPLING, samples_per_symbol)
    slope = max(width - flat, _NARROWEST_SLOPE)
    half_span = (_STOPBAND_DB - 7.95) / (14.36 * slope) / 2
    shape = 0.1102 * (_STOPBAND_DB - 8.7)

    def response(times: Array) -> Array:
        window = i0(shape * np.sqrt(1 - (times / half_span) ** 2)) / i0(shape)
        return width * np.sinc(width * times) * window

    return Resampler(response, half_span, samples_per_symbol)
