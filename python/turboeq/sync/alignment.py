"""A detected burst's exact carrier and timing, and its samples once both are taken out."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..support.arrays import Array, Samples, Symbols, power
from .dc import remove_tone
from .detector import Detection
from .drift import Drift, measure_drift, normalized, sound
from .history import History
from .impulses import blank
from .passband import Passband
from .pulse import pulse_filter
from .resampling import Mixer
from .tuner import OVERSAMPLING

_SHORTEST_REFERENCE = 256
_LONGEST_REFERENCE = 2048
_NOISE_SHARE = 0.05  # of the signal's power, assumed in weighing samples
_GROWTH = 12  # how many times further each measurement of the drift looks than the last
_DOUBT = 0.6  # turns of the carrier and symbols of timing that the last may be off, over its span
_CHUNK_TURNS = 0.25  # of the carrier within a chunk of known symbols, at most
_PRESENCE = 14  # other signals match known symbols this well with probability exp(-14)


@dataclass(frozen=True)
class Alignment:
    """Times are in symbols from the start of the stream.

    Attributes:
        arrival: When the preamble's first symbol arrives by the strongest path.
        delay: The delay that this path is given, so that the other echoes fit around it.
        offset: Of the carrier, in symbol rates.
        scale: By what share the burst is stretched in time.
    """

    arrival: float
    delay: int
    offset: float
    scale: float = 0.0

    def time_of(self, position: float) -> float:
        """When a symbol's window of delays begins."""
        return self.arrival + (position - self.delay) * (1 + self.scale)

    def corrected(self, drift: Drift, pivot: float) -> "Alignment":
        """With this much more drift, and the same timing at the position `pivot`."""
        arrival = self.arrival - drift.scale * pivot
        return Alignment(arrival, self.delay, self.offset + drift.offset, self.scale + drift.scale)


class Aligner:
    """Measures and cuts out bursts that begin with `preamble`, in which 0 is an unknown symbol.

    Args:
        max_scale: The largest share by which a burst may be stretched or squeezed in time.

    Attributes:
        reference: The front of the preamble, which is enough to find a burst.
        margin: How many symbols around a detected burst may be read.
    """

    def __init__(
        self, preamble: Symbols, passband: Passband, channel_length: int, max_scale: float
    ) -> None:
        self.reference = _front(preamble, 4 * channel_length)
        self.channel_length, self.max_scale = channel_length, max_scale
        self._preamble = preamble
        self._matched = pulse_filter(passband.rolloff, OVERSAMPLING)
        self._dc_frequency = -passband.carrier / passband.symbol_rate / OVERSAMPLING

        # The detector's window lies somewhere on the echoes; the others may be on either side.
        smear = math.ceil(max_scale * len(preamble))
        self._lead = channel_length + 2
        self._delays = 3 * self._lead
        self.margin = self._delays + self._matched.reach + 4 * smear
        training = _front(preamble, 10 * channel_length)
        self._estimator = _channel_estimator(training, self._delays)
        self._pivot = len(training) / 2

    def align(self, baseband: History, detection: Detection) -> Alignment:
        coarse = Alignment(detection.position, self._lead, detection.offset)
        limit = Drift(1 / len(self.reference), self.max_scale)
        steady = self._measure(baseband, coarse, self._preamble, 0, self._delays, limit)
        head = self.cut(baseband, steady, 0, self._estimator.shape[1])
        powers = power(self._taps(head, self._delays))
        profile = powers.reshape(-1, OVERSAMPLING, self._delays).sum(axis=0).T.ravel()

        peak = interpolated_peak(np.sqrt(profile))
        delay = best_delay(profile, peak, self.channel_length)
        return replace(steady, arrival=steady.time_of(peak / OVERSAMPLING), delay=delay)

    def refine(self, baseband: History, alignment: Alignment, known: Symbols) -> Alignment:
        """The drift again, from a whole burst's known symbols, which start with the preamble."""
        span = len(self._preamble)
        while known[span:].any():
            limit = self._doubt(span)
            span = min(_GROWTH * span, len(known))
            slack = math.ceil(limit.scale * span)
            delays = self.channel_length + 2 * slack
            alignment = self._measure(baseband, alignment, known[:span], -slack, delays, limit)
        return alignment

    def cut(self, baseband: History, alignment: Alignment, first: int, count: int) -> Samples:
        """`count` symbols from `first`, counted from the preamble: (2 * antennas, count).

        Rows 2a and 2a + 1 are antenna a on the symbols and half a symbol later.
        """
        steps = np.arange(OVERSAMPLING * count, dtype=np.float64) * (1 + alignment.scale)
        instants = OVERSAMPLING * alignment.time_of(first) + steps
        samples = baseband.read(*self._matched.span(instants))
        for row in samples:
            blank(row)
            if abs(self._dc_frequency) < 0.5:  # after the lead-in, which may be a tone itself
                remove_tone(row, self._dc_frequency, OVERSAMPLING * max(0, -first))
        centred = Mixer(-alignment.offset / OVERSAMPLING)(samples)
        filtered = self._matched(centred, instants)
        return filtered.reshape(-1, count, OVERSAMPLING).transpose(0, 2, 1).reshape(-1, count)

    def end_of(self, alignment: Alignment, symbols: int) -> int:
        """How far the baseband must reach to refine and cut this many symbols and their echoes."""
        doubt = math.ceil(2 * self._doubt(len(self._preamble)).scale * symbols)
        time = alignment.time_of(symbols + self.channel_length + doubt)
        return math.ceil(OVERSAMPLING * time) + self._matched.reach

    def lasts(self, samples: Samples, known: Symbols, start: int) -> bool:
        """Whether the known symbols from `start` on still arrive as the preamble did."""
        taps = self._taps(samples, self.channel_length)
        rows = normalized(samples[:, start:])
        matched = np.sum(list(map(np.correlate, rows, taps)), axis=0)
        chance = np.mean(power(matched)) * np.sum(power(known[start:]))
        return bool(abs(np.vdot(known[start:], matched)) ** 2 > _PRESENCE * chance)

    def _doubt(self, span: int) -> Drift:
        return Drift(_DOUBT / span, min(_DOUBT / span, 2 * self.max_scale))

    def _measure(
        self,
        baseband: History,
        alignment: Alignment,
        known: Symbols,
        first: int,
        delays: int,
        limit: Drift,
    ) -> Alignment:
        samples = self.cut(baseband, alignment, first, len(known) + delays - 1)
        chunk = max(1, min(int(_CHUNK_TURNS / limit.offset), len(known) // 8))
        return alignment.corrected(measure_drift(sound(samples, known, chunk), limit), self._pivot)

    def _taps(self, samples: Samples, delays: int) -> Array:
        """The least-squares channel estimate, at an arbitrary scale: (branches, delays)."""
        head = normalized(samples[:, : self._estimator.shape[1]])
        return head @ self._estimator[:delays, : head.shape[1]].T


def _front(preamble: Symbols, wanted: int) -> Symbols:
    return np.trim_zeros(preamble[: min(max(_SHORTEST_REFERENCE, wanted), _LONGEST_REFERENCE)], "b")


def _channel_estimator(reference: Symbols, delays: int) -> Array:
    """Weighted least squares, trusting a sample less the more unknown symbols may echo into it."""
    regressors = linalg.convolution_matrix(reference.astype(np.complex128), delays)
    weighted = regressors.conj().T / (_NOISE_SHARE + np.mean(regressors == 0, axis=1))
    gram = weighted @ regressors
    return linalg.solve(gram + 1e-4 * gram[0, 0] * np.eye(delays), weighted).astype(np.complex64)


def best_delay(profile: Array, peak: float, channel_length: int) -> int:
    """The peak's delay in the window with the most energy, or amid those that noise ties."""
    length = OVERSAMPLING * channel_length
    floor = np.median(profile) + 1e-30  # echoes fill a third of the profile at most
    # Taps near the floor count for little, or their number would outweigh one clear echo.
    running = np.append(0, np.cumsum(profile**2 / (profile + 8 * floor)))
    # Each window is judged as if centred on its whole symbols, which favours neither end.
    starts = peak - 0.5 - OVERSAMPLING * np.arange(channel_length)
    before, through = np.interp([starts, starts + length], np.arange(len(running)), running)
    energy = through - before
    merit = np.maximum(energy - energy.max() + floor * math.sqrt(length), 0)
    return round(np.average(np.arange(channel_length), weights=merit + 1e-40))


def interpolated_peak(values: Array) -> float:
    """The top of the parabola through the maximum and its neighbours."""
    index = int(np.argmax(values))
    if not 0 < index < len(values) - 1:
        return index
    before, top, after = values[index - 1 : index + 2].tolist()
    return index + float(after - before) / float(2 * ((top - before) + (top - after)))
