"""Replaying a time-varying response that was recorded at sea, between two pulse filters.

Times are in symbols. Between the filters there are two samples a symbol, which hold the pulse's
whole band, so that delays can slide by any amount without loss.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve, oaconvolve

from ..dsp.pulse import pulse_half_span, root_raised_cosine
from ..estimation.taps import SEGMENT
from ..recordings.tap_soundings import Sounding
from ..support import checks
from ..support.arrays import Array, Samples, power
from ..waveforms.waveform import MAX_CHANNEL_LENGTH
from .channel import Channel, segment_centres
from .fading import PULSE_ROLLOFF

_TAIL = pulse_half_span(PULSE_ROLLOFF)
_REACH = 4  # symbols on either side of a path, beyond which the two pulses leave under -50 dB
_NEGLIGIBLE = 1e-5  # the fraction of the energy that may be dropped with the first or last delays
_USUAL_FRAME = 8192  # symbols, whose drift is allowed for if no frame is named


class RecordedChannel(Channel):
    """Each frame passes through the recording from a random time on, the same on all hydrophones.

    The first hydrophones are the branches, and their responses have unit energy on average. A
    recording has one projector, so each stream takes its responses from another time. They all
    move as the first does, like projectors on one hull.

    Args:
        symbol_rate: In Hz. Default: the sounding's.
        frame_symbols: `length` leaves room for the delays to drift in over a frame this long.
            The reception of a longer one has as many more taps and samples as it needs.
        length: Keep only this many symbols of delay, those with the most energy.
        start_s: The time in the recording at which the first stream's first pulse begins.
    """

    def __init__(
        self,
        sounding: Sounding,
        symbol_rate: float | None = None,
        frame_symbols: int | None = None,
        length: int | None = None,
        start_s: float | None = None,
    ) -> None:
        rate = sounding.symbol_rate if symbol_rate is None else symbol_rate
        fastest = sounding.delay_rate / (1 + PULSE_ROLLOFF)
        self.symbol_rate = checks.number("symbol_rate", rate, 1, fastest)
        self.usual_branches, times, _ = sounding.responses.shape
        self.carrier, self.stretch = sounding.carrier / rate, sounding.stretch
        self.phases_move_delays = sounding.phases_move_delays
        self.phase_step = rate / sounding.phase_rate
        self.duration = (times - 1) * rate / sounding.time_rate
        if sounding.phases is None:
            self.phases = np.zeros((self.usual_branches, 1))
        else:
            self.phases = sounding.phases
            self.duration = min(self.duration, (self.phases.shape[1] - 1) * self.phase_step)
        self.start = None if start_s is None else checks.number("start_s", start_s, 0) * rate

        if not (peak := abs(sounding.responses).max()):
            raise ValueError("the recording's responses are all zero")
        responses = (sounding.responses / peak).astype(np.complex64)
        delays = np.arange(responses.shape[2]) * rate / sounding.delay_rate
        kept = _strongest(power(responses).sum(axis=(0, 1), dtype=float), delays, length)
        self.first_delay = math.floor(delays[kept][0])
        self.spread = math.ceil(delays[kept][-1]) - self.first_delay
        if frame_symbols is not None:
            self._latest_start(frame_symbols)  # refuses a frame that is too long
        drift = self._most_drift(frame_symbols or _USUAL_FRAME)
        self._length = self.spread + 2 * _REACH + 1 + drift
        if self._length > MAX_CHANNEL_LENGTH:
            raise ValueError(
                f"at {rate:g} Bd the recording's delays and their drift span {self._length} "
                f"symbols, and a channel may have {MAX_CHANNEL_LENGTH}; "
                "give a lower symbol_rate, or a length"
            )

        lags = np.arange(2 * (self.spread + 2 * _TAIL) + 1) / 2 - _TAIL + self.first_delay
        pulses = _pulse(lags - delays[kept, None]).astype(np.complex64)
        self.degree = min(sounding.degree, times - 1)
        self.knots, self.coefficients = _splines(
            responses[..., kept] @ pulses, rate / sounding.time_rate, self.degree
        )

    @property
    def length(self) -> int:
        return self._length

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        symbols = math.ceil(times[-1]) + 1
        start = self._draw_start(symbols, rng)
        return _Passage(self, start, symbols, 1).taps(start, times, self.length)[0]

    def _propagate(
        self, streams: Samples, rng: np.random.Generator, branches: int
    ) -> tuple[Samples, Array]:
        if branches > self.usual_branches:
            allowed = f"at most {self.usual_branches}, the number of hydrophones in the recording"
            checks.refuse("branches", branches, allowed)
        symbols = streams.shape[1]
        starts = [self._draw_start(symbols, rng)]
        starts += [rng.uniform(0, self._latest_start(symbols)) for _ in streams[1:]]
        passage = _Passage(self, starts[0], symbols, branches)
        length = max(self.length, passage.length)
        count = symbols + length - 1
        taps = [passage.taps(start, segment_centres(count), length) for start in starts]
        return passage.samples(starts, streams, count), np.stack(taps, axis=1)

    def _draw_start(self, symbols: int, rng: np.random.Generator) -> float:
        latest = self._latest_start(symbols)
        return rng.uniform(0, latest) if self.start is None else self.start

    def _latest_start(self, symbols: int) -> float:
        needed = symbols + self.first_delay + self.spread + 2 * _TAIL
        if (self.start or 0) + needed > self.duration:
            left = max(self.duration - (self.start or 0), 0) / self.symbol_rate
            raise ValueError(
                f"a frame and its echoes last {needed / self.symbol_rate:.3g} s at "
                f"{self.symbol_rate:g} Bd, and the recording has {left:.3g} s"
                f"{' after start_s' if self.start else ''}; "
                "give a shorter frame or a higher symbol_rate"
            )
        return self.duration - needed

    def _most_drift(self, symbols: int) -> int:
        """Return how far the delays of all hydrophones range during a frame, wherever it starts."""
        span = min(symbols + self.first_delay + self.spread + 2 * _TAIL, self.duration)
        steps = min(math.ceil(span / SEGMENT), 64)  # motion is smooth beside either
        times = np.arange(int(self.duration / span * steps) + 1) * (span / steps)
        lags = np.array([self.lag(each, 0, times) for each in range(self.usual_branches)])
        windows = sliding_window_view(lags, steps + 1, axis=1)
        drift = np.ptp(windows - windows[..., :1], axis=(0, 2)).max()
        return math.ceil(drift) + 1 if drift else 0

    def phase(self, hydrophone: int, start: float, times: Array) -> Array:
        """Return φ at these times after `start`. As motion, it counts from `start`."""
        places = (start + np.append(0, times)) / self.phase_step
        phases = map_coordinates(self.phases[hydrophone], [places], order=1, mode="nearest")
        return phases[1:] - (phases[0] if self.phases_move_delays else 0)

    def advance(self, hydrophone: int, start: float, times: Array) -> Array:
        """Return by how much the recorded motion has shortened every delay."""
        turns = self.phase(hydrophone, start, times) / (2 * np.pi)
        return turns / self.carrier * self.phases_move_delays

    def lag(self, hydrophone: int, start: float, times: Array) -> Array:
        """Return by how much the motion and the time scale together have lengthened every delay."""
        return self.stretch * (times - self.advance(hydrophone, start, times)) - times


class _Passage:
    """A frame on its way through the recording, with the motion that follows `start`.

    The methods take the time from which each stream's responses come.
    """

    def __init__(self, channel: RecordedChannel, start: float, symbols: int, branches: int) -> None:
        self._channel, self._start, self._branches = channel, start, range(branches)
        # The recording's own times at which the frame arrives, before motion moves them.
        self._times = (
            channel.first_delay + np.arange(2 * (symbols + channel.spread + 2 * _TAIL) - 1) / 2
        )
        lags = [channel.lag(branch, start, self._times) for branch in self._branches]
        earliest, latest = math.floor(np.min(lags)), math.ceil(np.max(lags))
        self._first_sample = channel.first_delay + _TAIL - _REACH + earliest
        self.length = channel.spread + 2 * _REACH + 1 + latest - earliest

    def samples(self, starts: list[float], streams: Samples, count: int) -> Samples:
        """Return the samples after the matched filter: (branches, count)."""
        heard = []
        for branch, arriving in enumerate(np.sum([*map(self._convolved, starts, streams)], axis=0)):
            matched = oaconvolve(arriving * self._turn(branch, self._times), _MATCHED, "same")
            places = 2 * (self._read_at(branch, np.arange(count)) - self._times[0])
            heard.append(map_coordinates(matched, [places], order=5))
        return np.array(heard, np.complex64)

    def taps(self, start: float, times: Array, length: int) -> Array:
        """Return the passage as taps at these times of the samples: (branches, times, length)."""
        channel, taps = self._channel, []
        size = fft.next_fast_len(2 * (length + 4 * _TAIL))
        matched = fft.fft(np.roll(np.pad(_MATCHED, (0, size - len(_MATCHED))), -2 * _TAIL))
        for branch in self._branches:
            at = self._read_at(branch, times)
            responses = self._weights(start + at) @ channel.coefficients[branch]
            shifts = np.outer(2 * (at - times - channel.first_delay), fft.fftfreq(size))
            spectra = fft.fft(responses, size) * matched * np.exp(2j * np.pi * shifts)
            taps.append(fft.ifft(spectra)[:, : 2 * length : 2] * self._turn(branch, at)[:, None])
        return np.array(taps, np.complex64)

    def _convolved(self, start: float, symbols: Samples) -> Array:
        """Sum one fixed convolution for each of the B-splines that make up the response in time."""
        coefficients = self._channel.coefficients[: len(self._branches)]
        width = coefficients.shape[2]
        spaced = np.zeros((1, len(self._times) + width - 1), np.complex64)
        spaced[0, width - 1 :: 2][: len(symbols)] = symbols
        weights = self._weights(start + self._times).tocsc()
        result = np.zeros((len(coefficients), len(self._times)), np.complex64)
        for index in np.flatnonzero(np.diff(weights.indptr)):
            own = slice(*weights.indptr[index : index + 2])
            first, last = weights.indices[own][[0, -1]]
            piece = fftconvolve(spaced[:, first : last + width], coefficients[:, index], "valid", 1)
            result[:, weights.indices[own]] += (
                weights.data[own] * piece[:, weights.indices[own] - first]
            )
        return result

    def _weights(self, times: Array) -> sparse.spmatrix:
        """Return the weight of each of the response's coefficients at these times, sparsely."""
        channel = self._channel
        inside = np.clip(times, 0, channel.knots[-1])
        return BSpline.design_matrix(inside, channel.knots, channel.degree).astype(np.float32)

    def _read_at(self, branch: int, samples: Array) -> Array:
        """Return the recording's own time that is heard at each of these samples."""
        unstretched = (self._first_sample + samples) / self._channel.stretch
        return unstretched + self._channel.advance(branch, self._start, unstretched)

    def _turn(self, branch: int, times: Array) -> Array:
        """Return the recorded phase, plus the carrier's shift by the time scale."""
        channel = self._channel
        unmoved = times - channel.advance(branch, self._start, times)
        shift = 2 * np.pi * channel.carrier * (1 - channel.stretch) * unmoved
        return np.exp(1j * (channel.phase(branch, self._start, times) + shift))


def _pulse(times: Array) -> Array:
    return root_raised_cosine(times, PULSE_ROLLOFF) * (abs(times) <= _TAIL)


_MATCHED = _pulse(np.arange(-2 * _TAIL, 2 * _TAIL + 1) / 2) / 2


def _strongest(energies: Array, delays: Array, length: int | None) -> slice:
    """Return the delays that matter, or of those the best `length` symbols."""
    fractions = np.append(0, np.cumsum(energies)) / energies.sum()
    first, end = np.searchsorted(fractions, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    first -= 1
    if length is not None:
        most = int(np.searchsorted(delays, checks.whole_number("length", length, 1)))
        if most < end - first:
            first = np.argmax(fractions[most:] - fractions[:-most])
            end = first + most
    return slice(first, end)


def _splines(responses: Array, step: float, degree: int) -> tuple[Array, Array]:
    """Return knots and coefficients in time, for unit mean energy after the matched filter."""
    times, energy = np.arange(responses.shape[1]) * step, 0.0
    for hydrophone in responses:
        matched = fftconvolve(hydrophone, _MATCHED[None], axes=1)
        energy += power(matched).sum() / 2 / len(times) / len(responses)
        spline = make_interp_spline(times, hydrophone, degree)
        hydrophone[:] = spline.c
    return spline.t, responses / np.float32(math.sqrt(energy))
