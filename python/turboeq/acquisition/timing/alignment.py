"""A detected burst's exact carrier and timing, and its samples once both are taken out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...dsp.carrier import Drift, chunk_for, likeliest_drift
from ...dsp.correlation import (
    as_streams,
    combined,
    correlate,
    profile_of,
    sidelobes_of,
    take_paths,
    threshold_over_floor,
)
from ...dsp.dc import remove_dc
from ...dsp.history import History
from ...dsp.impulses import blank, impulse_ceiling
from ...dsp.levels import normalized
from ...dsp.passband import Passband
from ...dsp.pulse import pulse_filter
from ...dsp.resampling import Instants, filtered, mix, mixed
from ...dsp.significance import HARMLESS, WASTEFUL, power_threshold
from ...kernels.jit import kernel
from ...support.arrays import Array, Complex2D, Samples, Symbols, power
from ..detection.detector import Detection
from ..tuner import OVERSAMPLING
from .echoes import best_delay, echoes_in, interpolated_peak
from .sounding import STEADY_SYMBOLS, Soundings, clearest, sound
from .training import trained_taps

# A longer reference finds weaker bursts, but needs a finer grid of offsets and a steadier channel.
_LONGEST_REFERENCE = 2048
_GROWTH = 12  # how many times further each measurement of the drift looks than the last
_UNCERTAINTY = 0.6  # turns of the carrier, and symbols of timing, over a measurement's span
_STREAMS_APART = 8  # symbols by which the streams' copies of a shared preamble may be staggered
_ORDINARY_QUANTILE = 0.9  # of a burst's amplitudes, since most of it may have faded

_ONE_CHUNK = np.ones(1)


@dataclass(frozen=True)
class Alignment:
    """An alignment says where a burst lies. Times are in symbols from the start of the stream.

    Attributes:
        arrival: When the preamble's first symbol arrives by the strongest path.
        delay: The delay that this path is given, so that the other echoes fit around it.
        offset: The carrier's offset, in symbol rates.
        scale: The fraction by which the burst is stretched in time.
        is_jammed: Whether interference had to be attenuated to measure it.
    """

    arrival: float
    delay: int
    offset: float
    scale: float
    is_jammed: bool = False

    def time_of(self, position: float) -> float:
        """Return when a symbol's window of delays begins."""
        return self.arrival + (position - self.delay) * (1 + self.scale)

    def corrected(self, drift: Drift, pivot: float, is_jammed: bool) -> "Alignment":
        """Return it with this much more drift, and the same timing at the position `pivot`."""
        offset, scale = self.offset + drift.offset, self.scale + drift.scale
        return Alignment(self.arrival - drift.scale * pivot, self.delay, offset, scale, is_jammed)


class Aligner:
    """An aligner measures and cuts out the bursts that begin with `preamble`.

    Known symbols, the preamble's too, are a row or (streams, time), with 0 for an unknown one.

    Args:
        max_scale: The largest fraction by which a burst may be stretched or squeezed in time.

    Attributes:
        reference: The front of the preamble, which is enough to find a burst: (streams, time).
        margin: How many symbols around a detected burst may be read.
    """

    def __init__(
        self, preamble: Array, passband: Passband, channel_length: int, max_scale: float
    ) -> None:
        self._preamble = preamble = as_streams(preamble)
        # With a gap in it, a change of level would pass for the many echoes of a long channel.
        gap = (np.append(preamble[0, STEADY_SYMBOLS:], 0) == 0).argmax()
        self.reference = _front(preamble[:, : STEADY_SYMBOLS + gap], 4 * channel_length)
        self.channel_length, self.max_scale = channel_length, max_scale
        self._matched = pulse_filter(passband.rolloff, OVERSAMPLING)
        self._dc_frequency = -passband.carrier / passband.symbol_rate / OVERSAMPLING

        # The detector's window lies somewhere on the echoes; the others may be on either side.
        smear = math.ceil(max_scale * preamble.shape[1])
        self._lead = channel_length + 2
        self._delays = 3 * self._lead
        self.margin = self._delays + self._matched.reach + 4 * smear
        self._limit = Drift(1 / self.reference.shape[1], float(max_scale))
        # The echoes are placed by the front, over which the channel holds still, but not by its
        # last symbols, into which unknown ones echo.
        self._training = _front(preamble, 10 * channel_length)
        chunk, front = _chunk(preamble, self._limit), self._training.shape[1]
        self._training_chunks = max(round(max(front - channel_length, front / 2) / chunk), 1)
        used = self._training_chunks * chunk
        self._sidelobes = sidelobes_of(preamble, used, self._delays, OVERSAMPLING)
        self._pivot = float(np.flatnonzero(preamble[0]).mean())

    def align(self, baseband: History, detection: Detection) -> Alignment:
        """Measure a burst's drift on its preamble, and choose its window of delays."""
        coarse = Alignment(detection.position, self._lead, detection.offset, 0.0)
        samples = self.cut(baseband, coarse, 0, self._preamble.shape[1] + self._delays - 1)
        soundings, drift = _measure(samples, self._preamble, self._limit)
        if self._delays > self._training.shape[1]:
            # Echoes of the data would fill the late delays of a correlation, and outweigh a path.
            steady = coarse.corrected(drift, self._pivot, soundings.is_cleaned)
            placed = self._placed_by_fit(baseband, steady, self._training, 0, self._delays)
            return replace(placed, is_jammed=soundings.is_cleaned)
        placed = self._placed(coarse, *self._sharp_profile(soundings, drift), 0)
        return placed.corrected(drift, self._pivot, soundings.is_cleaned)

    def refine(self, baseband: History, alignment: Alignment, known: Array) -> Alignment:
        """Measure the drift again, on a whole burst's known symbols from the preamble on."""
        known = as_streams(known)
        if len(known) > len(self._preamble):
            alignment = self._placed_by_streams(baseband, alignment, known)
        span, last = self._preamble.shape[1], start_of_last(known[0], 1)
        while span <= last:
            limit = self._uncertainty(span)
            span = min(_GROWTH * span, known.shape[1])
            slack = math.ceil(limit.scale * span)
            count = span + self.channel_length + 2 * slack - 1
            samples = self.cut(baseband, alignment, -slack, count)
            soundings, drift = _measure(samples, known[:, :span], limit)
            alignment = alignment.corrected(drift, self._pivot, soundings.is_cleaned)
        return alignment

    def cut(self, baseband: History, alignment: Alignment, first: int, count: int) -> Samples:
        """Return `count` symbols from `first`, counted from the preamble: (2 * antennas, count).

        Rows 2a and 2a + 1 are antenna a on the symbols and half a symbol later. Impulses are
        blanked, and DC is removed.
        """
        origin, step = OVERSAMPLING * alignment.time_of(first), 1.0 + alignment.scale
        instants = Instants(float(origin), float(step), 0, int(OVERSAMPLING * count))
        start, end = self._matched.span(instants)
        samples, shift = baseband.read(start, end), -alignment.offset / OVERSAMPLING
        has_dc = abs(self._dc_frequency) < 0.5  # or else the tuner has removed it
        if has_dc and self._dc_frequency:
            samples, shift = mixed(samples, -self._dc_frequency), shift + self._dc_frequency
        for antenna in range(len(samples)):
            row = samples[antenna : antenna + 1]
            blank(row, impulse_ceiling(row, _ORDINARY_QUANTILE))
            if has_dc:  # It is measured after the lead-in, which may be a tone.
                remove_dc(row, OVERSAMPLING * max(0, -int(first)))
        mix(samples, float(shift), 0, samples)
        zero = start + self._matched.reach - 1
        return filtered(samples, zero, *instants, OVERSAMPLING, self._matched.taps)

    def end_of(self, alignment: Alignment, symbols: int) -> int:
        """Return how far the baseband must reach to refine and cut so many symbols and echoes."""
        doubt = math.ceil(2 * self._uncertainty(self._preamble.shape[1]).scale * symbols)
        time = alignment.time_of(symbols + self.channel_length + doubt)
        return math.ceil(OVERSAMPLING * time) + self._matched.reach

    def lasts(self, samples: Samples, known: Array, start: int) -> bool:
        """Say whether the known symbols from `start` on still arrive as the preamble did."""
        known, spread = np.atleast_2d(known), self.channel_length - 1
        training = _training_in(known) if len(known) > len(self._preamble) else self.reference
        head = normalized(samples[:, : training.shape[1] + spread].copy())
        taps = correlate(head, training, training.shape[1], 1).reshape(len(head), len(known), -1)
        ending = normalized(samples[:, start : known.shape[1] + spread].copy())
        heard = correlate(ending[:1], taps[0], spread + 1, 1)[0]  # by each stream's matched filter
        for row in range(1, len(ending)):
            heard += correlate(ending[row : row + 1], taps[row], spread + 1, 1)[0]
        match, chance = 0j, 0.0
        for sent, output in zip(known[:, start:], heard, strict=True):
            match += complex(np.vdot(sent, output))
            chance += float(np.vdot(sent, sent).real) * float(np.vdot(output, output).real)
        return abs(match) ** 2 > power_threshold(WASTEFUL) * chance / len(output)

    def _sharp_profile(self, soundings: Soundings, drift: Drift) -> tuple[Array, float]:
        """Return the training's profile and its floor, free of sidelobes that hide weak echoes."""
        chunks, slide = soundings.responses[: self._training_chunks], OVERSAMPLING * drift.scale
        responses = combined(chunks, soundings.times, drift.offset, slide)
        over_floor = threshold_over_floor(HARMLESS, responses.shape[1])
        _, floor, _ = profile_of(responses, _ONE_CHUNK, over_floor)
        paths = take_paths(responses, self._sidelobes, over_floor * floor)
        return profile_of(paths + responses, _ONE_CHUNK, over_floor)[:2]

    def _placed(self, alignment: Alignment, profile: Array, floor: float, first: int) -> Alignment:
        """Put the strongest path on a sample, in the window that holds the most of the echoes.

        The profile is that of a cut from the position `first`.
        """
        peak = interpolated_peak(profile)
        delay = best_delay(profile, floor, peak, self.channel_length)
        arrival = alignment.time_of(first + peak / OVERSAMPLING)
        return Alignment(arrival, delay, alignment.offset, alignment.scale)

    def _placed_by_streams(self, baseband: History, found: Alignment, known: Array) -> Alignment:
        """Place a burst again whose staggered streams looked like one stream with later echoes.

        Their known symbols are so alike that it takes least squares to tell them apart.
        """
        training, delays = _training_in(known), self.channel_length + 2 * _STREAMS_APART
        return self._placed_by_fit(baseband, found, training, -_STREAMS_APART, delays)

    def _placed_by_fit(
        self, baseband: History, found: Alignment, training: Complex2D, first: int, delays: int
    ) -> Alignment:
        """Place a burst by a least-squares fit of so many delays, from the position `first`."""
        head = self.cut(baseband, found, first, training.shape[1] + delays - 1)
        powers = power(trained_taps(clearest(head, training), training, delays)).sum(axis=1)
        profile = powers.reshape(-1, OVERSAMPLING, delays).sum(axis=0, dtype=float).T.ravel()
        return self._placed(found, profile, float(np.median(profile)), first)

    def _uncertainty(self, span: int) -> Drift:
        """Return how far the drift may be off after a measurement over so many symbols."""
        return Drift(_UNCERTAINTY / span, min(_UNCERTAINTY / span, 2 * self.max_scale))


@kernel
def start_of_last(known: Symbols, count: int) -> int:
    """Return where the last `count` known symbols begin, or all of them if there are fewer."""
    start = 0
    for position in range(len(known) - 1, -1, -1):
        if known[position] != 0:
            start, count = position, count - 1
            if count == 0:
                break
    return start


def _measure(samples: Samples, known: Array, limit: Drift) -> tuple[Soundings, Drift]:
    """Sound the samples, and find their likeliest drift within ±`limit`."""
    soundings = sound(samples, known, _chunk(known, limit))
    echoes = echoes_in(soundings.profile, soundings.least_echo)
    drift = likeliest_drift(soundings.responses, soundings.times, echoes, OVERSAMPLING, limit)
    return soundings, drift


def _chunk(known: Array, limit: Drift) -> int:
    """Return a length of chunk that suits the offset, and gives enough chunks to show a drift."""
    return max(1, min(chunk_for(limit.offset), int(known.shape[1]) // 8))


def _front(known: Complex2D, wanted: int) -> Complex2D:
    """Return the first symbols, `wanted` for each stream, without unknown ones at their end."""
    front = known[:, : min(max(STEADY_SYMBOLS, wanted * len(known)), _LONGEST_REFERENCE)]
    return front[:, : start_of_last(front[0], 1) + 1].copy()


def _training_in(known: Array) -> Complex2D:
    """Return the streams' known symbols as far as the data. Only their end tells them apart."""
    return as_streams(known[:, : (known[0] == 0).argmax()])
