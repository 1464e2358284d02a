"""A detected burst's exact carrier and timing, and its samples once both are taken out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsp.dc import phases_of, remove_tone
from ...dsp.history import History
from ...dsp.impulses import blank
from ...dsp.levels import normalized
from ...dsp.passband import Passband
from ...dsp.pulse import pulse_filter
from ...dsp.resampling import Instants, filtered, mix
from ...kernels.jit import kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import squared
from ...support.arrays import Array, Samples, Symbols
from ..detection.detector import Detection
from ..tuner import OVERSAMPLING
from .drift import Drift, measure_drift
from .echoes import best_delay, interpolated_peak, power_profile
from .sounding import clearest, sound
from .training import trained_taps

# A longer reference finds weaker bursts, but needs a finer grid of offsets and a steadier channel.
_SHORTEST_REFERENCE, _LONGEST_REFERENCE = 256, 2048
_GROWTH = 12  # how many times further each measurement of the drift looks than the last
_UNCERTAINTY = (
    0.6  # turns of the carrier and symbols of timing that the last may be off, over its span
)
_CHUNK_TURNS = 0.25  # of the carrier within a chunk of known symbols, at most
# A search wider than this finds a large scale in noise too, so that one must explain the preamble
# clearly better than a usual clock's does.
_WIDE_SCALE, _USUAL_SCALE, _SHARPER = 0.005, 5e-4, 1.15
_PRESENCE = 14  # other signals match known symbols this well with probability exp(-14)
_STREAMS_APART = 8  # symbols by which the streams' copies of a shared preamble may be staggered


@dataclass(frozen=True)
class Alignment:
    """Times are in symbols from the start of the stream.

    Attributes:
        arrival: When the preamble's first symbol arrives by the strongest path.
        delay: The delay that this path is given, so that the other echoes fit around it.
        offset: Of the carrier, in symbol rates.
        scale: By what share the burst is stretched in time.
        is_jammed: Whether interference had to be pressed down to measure it.
    """

    arrival: float
    delay: int
    offset: float
    scale: float = 0.0
    is_jammed: bool = False

    def time_of(self, position: float) -> float:
        """When a symbol's window of delays begins."""
        return self.arrival + (position - self.delay) * (1 + self.scale)

    def corrected(self, drift: Drift, pivot: float, is_jammed: bool) -> "Alignment":
        """With this much more drift, and the same timing at the position `pivot`."""
        offset, scale = self.offset + drift.offset, self.scale + drift.scale
        return Alignment(self.arrival - drift.scale * pivot, self.delay, offset, scale, is_jammed)


class Aligner:
    """Measures and cuts out bursts that begin with `preamble`, in which 0 is an unknown symbol.

    Known symbols are a row, or (streams, time).

    Args:
        max_scale: The largest share by which a burst may be stretched or squeezed in time.

    Attributes:
        reference: The front of the preamble, which is enough to find a burst: (streams, time).
        margin: How many symbols around a detected burst may be read.
    """

    def __init__(
        self, preamble: Symbols, passband: Passband, channel_length: int, max_scale: float
    ) -> None:
        preamble = np.atleast_2d(preamble)
        # With a gap in it, a change of level would pass for the many echoes of a long channel.
        gap = (np.append(preamble[0, _SHORTEST_REFERENCE:], 0) == 0).argmax()
        self.reference = _front(preamble[:, : _SHORTEST_REFERENCE + gap], 4 * channel_length)
        self.channel_length, self.max_scale = channel_length, max_scale
        self._preamble, self._is_wide = preamble, max_scale > _WIDE_SCALE
        self._matched = pulse_filter(passband.rolloff, OVERSAMPLING)
        dc_frequency = -passband.carrier / passband.symbol_rate / OVERSAMPLING
        self._dc = dc_frequency, phases_of(dc_frequency)

        # The detector's window lies somewhere on the echoes; the others may be on either side.
        smear = math.ceil(max_scale * preamble.shape[1])
        self._lead = channel_length + 2
        self._delays = 3 * self._lead
        self.margin = self._delays + self._matched.reach + 4 * smear
        self._training = _front(preamble, 10 * channel_length)
        self._pivot = self._training.shape[1] / 2

    def align(self, baseband: History, detection: Detection) -> Alignment:
        coarse = Alignment(detection.position, self._lead, detection.offset)
        steady = self._measure_preamble(baseband, coarse, self.max_scale)
        if abs(steady.scale) > _USUAL_SCALE and self._is_wide:
            usual = self._measure_preamble(baseband, coarse, _USUAL_SCALE)
            if self._sharpness(baseband, steady) < _SHARPER * self._sharpness(baseband, usual):
                steady = usual
        return self._placed(baseband, steady, self._training, 0, self._delays)

    def refine(self, baseband: History, alignment: Alignment, known: Symbols) -> Alignment:
        """The drift again, from a whole burst's known symbols, which start with the preamble."""
        known = np.atleast_2d(known)
        if len(known) > len(self._preamble):  # The streams looked like one, with later echoes.
            delays = self.channel_length + 2 * _STREAMS_APART
            training = self._training_in(known)
            alignment = self._placed(baseband, alignment, training, -_STREAMS_APART, delays)
        span, last = self._preamble.shape[1], start_of_last(known[0], 1)
        while span <= last:
            limit = self._uncertainty(span)
            span = min(_GROWTH * span, known.shape[1])
            slack = math.ceil(limit.scale * span)
            delays = self.channel_length + 2 * slack
            alignment = self._measure(baseband, alignment, known[:, :span], -slack, delays, limit)
        return alignment

    def cut(self, baseband: History, alignment: Alignment, first: int, count: int) -> Samples:
        """`count` symbols from `first`, counted from the preamble: (2 * antennas, count).

        Rows 2a and 2a + 1 are antenna a on the symbols and half a symbol later.
        """
        origin, step = OVERSAMPLING * alignment.time_of(first), 1.0 + alignment.scale
        instants = Instants(origin, step, 0, OVERSAMPLING * count)
        start, end = self._matched.span(instants)
        dc = *self._dc, OVERSAMPLING * max(0, -first)  # after the lead-in, which may be a tone
        filtering = start + self._matched.reach - 1, *instants, OVERSAMPLING
        samples = baseband.read(start, end)
        return _cut(samples, dc, float(alignment.offset), filtering, self._matched.taps)

    def end_of(self, alignment: Alignment, symbols: int) -> int:
        """How far the baseband must reach to refine and cut this many symbols and their echoes."""
        doubt = math.ceil(2 * self._uncertainty(self._preamble.shape[1]).scale * symbols)
        time = alignment.time_of(symbols + self.channel_length + doubt)
        return math.ceil(OVERSAMPLING * time) + self._matched.reach

    def lasts(self, samples: Samples, known: Symbols, start: int) -> bool:
        """Whether the known symbols from `start` on still arrive as the preamble did."""
        known, spread = np.atleast_2d(known), self.channel_length - 1
        training = self._training_in(known)
        head = normalized(samples[:, : training.shape[1] + spread].copy())
        taps = trained_taps(head, training, self.channel_length, steps=len(known))
        ending = normalized(samples[:, start : known.shape[1] + spread].copy())
        return _match_over_chance(ending, taps.conj(), known[:, start:].copy()) > _PRESENCE

    def _training_in(self, known: Symbols) -> Symbols:
        if len(known) > len(self._preamble):  # as far as the data: only its end tells them apart
            return known[:, : (known[0] == 0).argmax()].copy()
        return self._training

    def _placed(
        self, baseband: History, alignment: Alignment, training: Symbols, first: int, delays: int
    ) -> Alignment:
        """With the strongest path and the window that hold the most of these delays' echoes."""
        head = self.cut(baseband, alignment, first, training.shape[1] + delays - 1)
        head = clearest(head, training) if alignment.is_jammed else normalized(head)
        profile = power_profile(trained_taps(head, training, delays))
        peak = interpolated_peak(profile)
        delay = best_delay(profile, peak, self.channel_length)
        return replace(
            alignment, arrival=alignment.time_of(first + peak / OVERSAMPLING), delay=delay
        )

    def _measure_preamble(self, baseband: History, coarse: Alignment, scale: float) -> Alignment:
        limit = Drift(1 / self.reference.shape[1], scale)
        return self._measure(baseband, coarse, self._preamble, 0, self._delays, limit)

    def _sharpness(self, baseband: History, alignment: Alignment) -> float:
        """How much of the preamble's response lies at few delays, wherever the samples fall."""
        length = self._preamble.shape[1]
        samples = self.cut(baseband, alignment, 0, length + self._delays - 1)
        profile = sound(samples, self._preamble, length, True).profile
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
        samples = self.cut(baseband, alignment, first, known.shape[1] + delays - 1)
        chunk = max(1, min(int(_CHUNK_TURNS / limit.offset), known.shape[1] // 8))
        soundings = sound(samples, known, chunk, self._is_wide)
        return alignment.corrected(
            measure_drift(soundings, limit), self._pivot, soundings.is_cleaned
        )


def _front(known: Symbols, wanted: int) -> Symbols:
    """The first symbols, `wanted` for each stream, without unknown ones at their end."""
    front = known[:, : min(max(_SHORTEST_REFERENCE, wanted * len(known)), _LONGEST_REFERENCE)]
    return front[:, : start_of_last(front[0], 1) + 1].copy()


@kernel
def _cut(
    samples: Samples,
    dc: tuple[float, Array, int],
    offset: float,
    filtering: tuple[int, float, float, int, int, int],
    taps: Array,
) -> Samples:
    """`dc` is as for `remove_tone`, and `filtering` has the middle arguments of `filtered`."""
    (frequency, phases, after), (zero, origin, step, start, end, rows) = dc, filtering
    for antenna in range(len(samples)):
        blank(samples[antenna])
        if abs(frequency) < 0.5:
            remove_tone(samples[antenna], frequency, phases, after)
    centred = np.empty(samples.shape, np.complex64)
    mix(samples, -offset / OVERSAMPLING, start, centred)  # at any phase
    return filtered(centred, zero, origin, step, start, end, rows, taps)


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
    match, chance = 0j, 0.0
    for stream in range(len(known)):
        matched = np.zeros(known.shape[1], np.complex64)
        for branch in range(len(samples)):
            multiply_accumulate(matched, filters[branch, stream], samples[branch], 1)
        energy = known_energy = 0.0
        for n, symbol in enumerate(known[stream]):
            match += symbol.conjugate() * matched[n]
            energy, known_energy = energy + squared(matched[n]), known_energy + squared(symbol)
        chance += energy * known_energy / len(matched)
    return squared(match) / chance
