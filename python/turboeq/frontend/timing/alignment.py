"""A detected burst's exact carrier and timing, and its samples once both are taken out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...kernels.jit import kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import squared
from ...support.arrays import Array, Samples, Symbols
from ..cleaning.dc import Tone
from ..cleaning.impulses import blank
from ..cleaning.levels import normalized
from ..detection.detector import Detection
from ..history import History
from ..passband import Passband
from ..pulse import pulse_filter
from ..resampling import Instants, mixed
from ..tuner import OVERSAMPLING
from .drift import Drift, measure_drift
from .echoes import best_delay, interpolated_peak, power_profile
from .sounding import clearest, sound

# A longer reference finds weaker bursts, but needs a finer grid of offsets and a steadier channel.
_SHORTEST_REFERENCE, _LONGEST_REFERENCE = 256, 2048
_NOISE_SHARE = 0.05  # of the signal's power, assumed in weighing samples
_GROWTH = 12  # how many times further each measurement of the drift looks than the last
_UNCERTAINTY = (
    0.6  # turns of the carrier and symbols of timing that the last may be off, over its span
)
_CHUNK_TURNS = 0.25  # of the carrier within a chunk of known symbols, at most
# A search wider than this finds a large scale in noise too, so that one must explain the preamble
# clearly better than a usual clock's does.
_WIDE_SCALE, _USUAL_SCALE, _SHARPER = 0.005, 5e-4, 1.15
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
        self._preamble, self._is_wide = preamble, max_scale > _WIDE_SCALE
        self._matched = pulse_filter(passband.rolloff, OVERSAMPLING)
        dc_frequency = -passband.carrier / passband.symbol_rate / OVERSAMPLING
        self._dc = Tone(dc_frequency) if abs(dc_frequency) < 0.5 else None

        # The detector's window lies somewhere on the echoes; the others may be on either side.
        smear = math.ceil(max_scale * len(preamble))
        self._lead = channel_length + 2
        self._delays = 3 * self._lead
        self.margin = self._delays + self._matched.reach + 4 * smear
        self._training = training = _front(preamble, 10 * channel_length)
        self._estimator = _channel_estimator(training, self._delays)
        self._window_estimator = self._estimator[:, :channel_length].copy()
        self._pivot = len(training) / 2

    def align(self, baseband: History, detection: Detection) -> Alignment:
        coarse = Alignment(detection.position, self._lead, detection.offset)
        steady = self._measure_preamble(baseband, coarse, self.max_scale)
        if abs(steady.scale) > _USUAL_SCALE and self._is_wide:
            usual = self._measure_preamble(baseband, coarse, _USUAL_SCALE)
            if self._sharpness(baseband, steady) < _SHARPER * self._sharpness(baseband, usual):
                steady = usual
        head = self.cut(baseband, steady, 0, len(self._estimator))
        head = clearest(head, self._training)
        profile = power_profile(_taps(head, self._estimator))

        peak = interpolated_peak(profile)
        delay = best_delay(profile, peak, self.channel_length)
        return Alignment(steady.time_of(peak / OVERSAMPLING), delay, steady.offset, steady.scale)

    def refine(self, baseband: History, alignment: Alignment, known: Symbols) -> Alignment:
        """The drift again, from a whole burst's known symbols, which start with the preamble."""
        span, last = len(self._preamble), start_of_last(known, 1)
        while span <= last:
            limit = self._uncertainty(span)
            span = min(_GROWTH * span, len(known))
            slack = math.ceil(limit.scale * span)
            delays = self.channel_length + 2 * slack
            alignment = self._measure(baseband, alignment, known[:span], -slack, delays, limit)
        return alignment

    def cut(self, baseband: History, alignment: Alignment, first: int, count: int) -> Samples:
        """`count` symbols from `first`, counted from the preamble: (2 * antennas, count).

        Rows 2a and 2a + 1 are antenna a on the symbols and half a symbol later.
        """
        origin = OVERSAMPLING * alignment.time_of(first)
        instants = Instants(origin, 1 + alignment.scale, 0, OVERSAMPLING * count)
        samples = baseband.read(*self._matched.span(instants))
        for row in samples:
            blank(row)
            if self._dc:  # after the lead-in, which may be a tone itself
                self._dc.remove(row, OVERSAMPLING * max(0, -first))
        centred = mixed(samples, -alignment.offset / OVERSAMPLING)
        return self._matched(centred, instants, OVERSAMPLING)

    def end_of(self, alignment: Alignment, symbols: int) -> int:
        """How far the baseband must reach to refine and cut this many symbols and their echoes."""
        doubt = math.ceil(2 * self._uncertainty(len(self._preamble)).scale * symbols)
        time = alignment.time_of(symbols + self.channel_length + doubt)
        return math.ceil(OVERSAMPLING * time) + self._matched.reach

    def lasts(self, samples: Samples, known: Symbols, start: int) -> bool:
        """Whether the known symbols from `start` on still arrive as the preamble did."""
        taps = _taps(samples, self._window_estimator)
        ending = normalized(samples[:, start : len(known) + self.channel_length - 1].copy())
        return _match_over_chance(ending, taps.conj(), known[start:]) > _PRESENCE

    def _measure_preamble(self, baseband: History, coarse: Alignment, scale: float) -> Alignment:
        limit = Drift(1 / len(self.reference), scale)
        return self._measure(baseband, coarse, self._preamble, 0, self._delays, limit)

    def _sharpness(self, baseband: History, alignment: Alignment) -> float:
        """How much of the preamble's response lies at few delays, wherever the samples fall."""
        samples = self.cut(baseband, alignment, 0, len(self._preamble) + self._delays - 1)
        profile = sound(samples, self._preamble, len(self._preamble), True).profile
        return float(np.convolve(profile, [1, 1]).max() / (np.median(profile) + 1e-30))

    def _uncertainty(self, span: int) -> Drift:
        return Drift(_UNCERTAINTY / span, min(_UNCERTAINTY / span, 2 * self.max_scale))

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
        soundings = sound(samples, known, chunk, self._is_wide)
        return alignment.corrected(measure_drift(soundings, limit), self._pivot)


def _front(preamble: Symbols, wanted: int) -> Symbols:
    return np.trim_zeros(preamble[: min(max(_SHORTEST_REFERENCE, wanted), _LONGEST_REFERENCE)], "b")


def _channel_estimator(reference: Symbols, delays: int) -> Array:
    """Weighted least squares, trusting a sample less the more unknown symbols may echo into it.

    The shape is (samples, delays).
    """
    regressors = linalg.convolution_matrix(reference.astype(np.complex128), delays)
    weighted = regressors.conj().T / (_NOISE_SHARE + np.mean(regressors == 0, axis=1))
    gram = weighted @ regressors
    estimator = linalg.solve(gram + 1e-4 * gram[0, 0] * np.eye(delays), weighted)
    return np.ascontiguousarray(estimator.T, np.complex64)


def _taps(samples: Samples, estimator: Array) -> Array:
    """The least-squares channel estimate, at an arbitrary scale: (branches, delays)."""
    head = normalized(np.ascontiguousarray(samples[:, : len(estimator)]))
    taps = np.zeros((len(head), estimator.shape[1]), np.complex64)
    for total, branch in zip(taps, head, strict=True):
        multiply_accumulate(total, branch, estimator.ravel(), len(total))
    return taps


@kernel
def start_of_last(known: Symbols, count: int) -> int:
    """Where the last `count` known symbols begin, or all of them if there are fewer."""
    start = 0
    for position in range(len(known) - 1, -1, -1):
        if known[position] != 0:
            start, count = position, count - 1
            if count == 0:
                break
    return start


@kernel
def _match_over_chance(samples: Samples, filters: Array, known: Symbols) -> float:
    """How many times better the filtered samples match `known` than other signals do on average."""
    matched = np.zeros(samples.shape[1] - filters.shape[1] + 1, np.complex64)
    for branch in range(len(samples)):
        multiply_accumulate(matched, filters[branch], samples[branch], 1)
    match, energy, known_energy = 0j, 0.0, 0.0
    for n in range(len(matched)):
        match += known[n].conjugate() * matched[n]
        energy, known_energy = energy + squared(matched[n]), known_energy + squared(known[n])
    return squared(match) * len(matched) / (energy * known_energy)
