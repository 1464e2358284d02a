"""Keeps the carrier, the clock and the echoes of a long transmission in view, by its probes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...dsp.carrier import Drift, likeliest_drift
from ...dsp.correlation import as_streams, correlate
from ...dsp.history import History
from ...dsp.levels import normalized
from ...dsp.significance import HARMFUL, HARMLESS, power_threshold
from ...support.arrays import Array, Samples, Symbols, power
from ..timing.alignment import Aligner, Alignment
from ..timing.echoes import WEAKEST_ECHO, best_delay, echoes_in, interpolated_peak
from ..timing.sounding import Soundings, clearest, sound
from ..tuner import OVERSAMPLING
from .presence import Presence
from .track import Fix, Track

STEP_SYMBOLS = 1440
"""Each measurement reaches about this far. A longer one hears more, and follows less drift."""

_MAX_OFFSET_STEP = 1.5e-3  # in symbol rates; less than half a turn between the sparsest probes
_MAX_TIMING_STEP = 2  # symbols
_LEAST_GAIN = 0.1  # of a step in the mean of the echoes, since one may have faded for a while
_LONGEST_LOSS = 0.75  # of a chunk: the longest run of lost samples that is looked for


class Probes(NamedTuple):
    """Probes are a transmission's known symbols, with 0 where data goes."""

    cycle: Symbols
    """It is repeated from position 0 on."""
    chunk: int
    """The channel is taken to hold still over so many symbols. Each chunk has a probe."""
    preamble: Symbols | None = None
    """It reaches up to position 0. It is None if it was not heard."""

    def between(self, start: int, end: int) -> Symbols:
        """Return the known symbols at these positions."""
        positions = np.arange(start, end)
        known = self.cycle.take(positions, mode="wrap")
        if self.preamble is not None and start < 0:
            padded = np.append(0, self.preamble)
            known[:-start] = padded[positions[:-start].clip(-len(padded))]
        return known


class Follower:
    """A follower measures a step at a time, and cuts out any interval that it has passed.

    Args:
        found: The alignment, by `aligner`, of the known symbols at `position`.
        start: The position from which to follow.

    Attributes:
        position: How far it has come.
        seeks_slips: Whether to look for the probes elsewhere when they are not where they are due.
    """

    def __init__(
        self,
        aligner: Aligner,
        baseband: History,
        probes: Probes,
        found: Alignment,
        position: int,
        start: int,
    ) -> None:
        self._aligner, self._baseband, self._probes = aligner, baseband, probes
        self._found, self._found_at, self._is_refined = found, position, False
        self._track = Track(Fix(position, found.arrival, found.offset), found.scale)
        self.position = start // probes.chunk * probes.chunk
        self.presence = Presence(self.position, probes.chunk, probes.preamble is not None)
        self.chunk, self.seeks_slips = probes.chunk, True

        self._step = round(STEP_SYMBOLS / probes.chunk) * probes.chunk
        self._before = max(round(_LONGEST_LOSS * probes.chunk), aligner.channel_length)
        self._delays = self._before + max(probes.chunk - self._before, aligner.channel_length)
        self._echoes = np.zeros(OVERSAMPLING * self._delays)  # the mean power at each delay
        self._echoes[OVERSAMPLING * self._before + np.arange(-1, 2)] = 0.4, 1, 0.4
        self._steps_heard = 0
        self._usual_known = probes.chunk * np.count_nonzero(probes.cycle) / len(probes.cycle)

    @property
    def reach(self) -> float:
        """The time, in symbols of the stream, up to which the next step may read."""
        end = max(self.position, self._found_at) + self._step
        return self.time_of(end + self._delays - self._before + self._aligner.margin)

    def time_of(self, position: int) -> float:
        """Return when the symbol at this position arrives, in symbols of the stream."""
        return self._track.clock(position, position)[0]

    def keep_from(self, position: int) -> float:
        """Forget what lies before this position; give the earliest time that may yet be read."""
        position = min(position, self.position)
        self._track.forget_before(position)
        self.presence.forget_before(position)
        return self.time_of(position) - self._delays - self._aligner.margin

    def step(self, before: float = math.inf) -> bool:
        """Go on, but not past this time. Return False if there is no room."""
        chunk = self.chunk
        room = (before - self.time_of(self.position)) / chunk + 0.5
        if (length := chunk * int(min(self._step // chunk, room))) <= 0:
            return False
        # Looking back from what was found, the carrier may have been followed a whole turn off.
        is_turn_off = abs(self._track.latest_offset - self._found.offset) > 1.5 * _MAX_OFFSET_STEP
        is_at_found = self.position <= self._found_at < self.position + length
        if length == self._step and (not self._is_refined or (is_at_found and is_turn_off)):
            self._refine()
        known = self._probes.between(self.position, self.position + length)
        alignment, soundings, profile, stands_out = self._sound(known)
        if self.seeks_slips and self._has_slipped(profile, stands_out):
            since = max(self.presence.heard.stop, self.position - self._step)
            self._track.slips.append((since, self._shift(profile, self._delays)))
            alignment, soundings, profile, stands_out = self._sound(known)

        near = self._near(self._aligner.channel_length)
        shift = self._shift(profile, _MAX_TIMING_STEP)
        if stands_out[near].any():
            self._steps_heard += 1
            moved = ndimage.shift(profile, -OVERSAMPLING * shift, order=1)[near]
            gain = max(1 / (self._steps_heard + 0.2), _LEAST_GAIN)
            self._echoes[near] += gain * (moved / (moved.max() + 1e-30) - self._echoes[near])
        weights = ndimage.shift(self._strong_echoes(), OVERSAMPLING * shift, order=1)
        # A preamble must not make the probes after it look weak.
        excess = np.count_nonzero(known.reshape(-1, chunk), axis=1) / self._usual_known
        votes = _relative_powers(soundings) @ weights / weights.sum() / excess.clip(1)
        if self.presence.add(votes) and length > 2 * chunk:
            echoes = near.start + echoes_in(profile[near], 0.0)
            responses, times, limit = (
                soundings.responses,
                soundings.times,
                Drift(_MAX_OFFSET_STEP, 0.0),
            )
            offset = alignment.offset
            offset += likeliest_drift(responses, times, echoes, OVERSAMPLING, limit).offset
            middle = float(np.flatnonzero(known).mean())
            time = alignment.time_of(middle + alignment.delay + shift)
            self._track.add(Fix(self.position + middle, time, offset))
        self.position += length
        return True

    def cut(self, start: int, symbols: int, heard: range) -> tuple[Samples, Alignment]:
        """Return these symbols and their echoes as `Aligner.cut` does, but lost outside `heard`.

        The second result is the alignment of the first symbol heard.
        """
        length = self._aligner.channel_length
        near = self._near(length)
        peak = interpolated_peak(self._echoes[near])
        profile = self._echoes[near] + WEAKEST_ECHO / 5
        delay = best_delay(profile, float(np.median(profile)), peak, length)
        lag = (near.start + peak) / OVERSAMPLING - self._before

        first = max(start, heard.start)
        end = max(min(start + symbols + length - 1, heard.stop + delay), first + 1)
        time, scale = self._track.clock(first, end)
        offsets = self._track.offsets(first, end)
        alignment = replace(
            self._found, arrival=time + lag, delay=delay, offset=float(offsets.mean()), scale=scale
        )
        turns = np.exp(-2j * np.pi * (1 + scale) * np.cumsum(offsets - alignment.offset))
        samples = self._spliced(alignment, first, turns.astype(np.complex64))
        after = max(start + symbols + length - 1 - end, 0)
        return np.pad(samples, ((0, 0), (first - start, after))), alignment

    def combined(self, interval: range) -> tuple[Array, Array]:
        """Return a rake receiver's output z for whole chunks, and its gain g, both over the noise.

        A symbol x has the log likelihood 2 Re(x* z) - g |x|². All the power counts as noise.
        """
        samples, _ = self.cut(interval.start, len(interval), self.presence.heard)
        known = self._probes.between(interval.start, interval.stop)
        samples = clearest(samples, known, self.chunk)
        known_energies = power(known.reshape(-1, self.chunk)).sum(axis=1, dtype=float)
        responses = correlate(samples, as_streams(known), self.chunk, 1)
        taps = responses.reshape(len(responses), -1).T / known_energies
        delayed = np.lib.stride_tricks.sliding_window_view(samples, len(interval), axis=1)
        fingers = delayed.reshape(*taps.shape, self.chunk)
        strengths = power(taps).sum(axis=1) - np.median(power(taps).sum(axis=1))
        is_used = strengths >= 2 * WEAKEST_ECHO * strengths.max()
        fingers, taps = fingers[is_used].astype(np.complex128), taps[is_used]
        noise = OVERSAMPLING * power(fingers).mean(axis=(0, 2)) + 1e-300
        gains = power(taps).sum(axis=0) / noise
        output = np.einsum("fcn,fc->cn", fingers, taps.conj() / noise)
        return output.ravel(), gains.repeat(self.chunk)

    def _refine(self) -> None:
        """Measure the clock over a whole step, since what was found is too short to tell it.

        The carrier is kept: between sparse probes, whole turns cannot be told.
        """
        known = self._probes.between(self._found_at, self._found_at + self._step)
        better = self._aligner.refine(self._baseband, self._found, known)
        self._track = Track(Fix(self._found_at, better.arrival, self._found.offset), better.scale)
        self._is_refined = True

    def _sound(self, known: Symbols) -> tuple[Alignment, Soundings, Array, Array]:
        """Sound the next step. Also return its echoes' powers, and which delays stand out."""
        time, scale = self._track.clock(self.position, self.position)
        offset = self._track.latest_offset
        alignment = replace(
            self._found, arrival=time, delay=self._before, offset=offset, scale=scale
        )
        samples = self._aligner.cut(self._baseband, alignment, 0, len(known) + self._delays - 1)
        soundings = sound(samples, known, self.chunk)
        # No chunk counts for more than noise can, so that one crash cannot pass for a signal.
        votes = np.minimum(_relative_powers(soundings), power_threshold(HARMLESS))
        stands_out = votes.mean(axis=0) > power_threshold(HARMFUL, len(votes))
        return alignment, soundings, _echo_powers(soundings, known, self.chunk), stands_out

    def _has_slipped(self, profile: Array, stands_out: Array) -> bool:
        if not stands_out[profile.argmax()]:
            return False
        is_due = self._strong_echoes() > 0
        # At first, a path that was in a fade may be unknown.
        reach = _MAX_TIMING_STEP if self._steps_heard > 1 else self._aligner.channel_length // 2
        is_due[self._near(reach)] = True
        return bool(profile[is_due].max() < 2 * WEAKEST_ECHO * profile.max())

    def _shift(self, profile: Array, most: int) -> float:
        """Return by how many symbols these echoes come later than the usual ones."""
        matches = np.correlate(profile, self._strong_echoes(), "full")
        reach = min(OVERSAMPLING * most, len(profile) - 1)
        within = matches[len(profile) - 1 - reach : len(profile) + reach]
        return (interpolated_peak(within) - reach) / OVERSAMPLING if within.any() else 0.0

    def _strong_echoes(self) -> Array:
        return np.asarray(self._echoes * (self._echoes >= WEAKEST_ECHO * self._echoes.max()))

    def _near(self, symbols: int) -> slice:
        """Return the delays within so many symbols of the strongest echo."""
        peak = int(self._echoes.argmax())
        return slice(max(peak - OVERSAMPLING * symbols, 0), peak + OVERSAMPLING * symbols + 1)

    def _spliced(self, alignment: Alignment, first: int, turns: Array) -> Samples:
        """Cut across the slips. The chunk around each is lost, and the phase is made to run on."""
        samples = self._aligner.cut(self._baseband, alignment, 0, len(turns)) * turns
        chunk = self.chunk
        for since, jump in self._track.slips:
            if first < since < first + len(turns):
                alignment = replace(alignment, arrival=alignment.arrival + jump)
                later = self._aligner.cut(self._baseband, alignment, 0, len(turns)) * turns
                gap = slice(max(since - first - chunk // 2, 0), since - first + chunk // 2)
                before = self._response(samples, first, gap.start - chunk)
                angle = np.angle(np.vdot(self._response(later, first, gap.stop), before))
                samples[:, gap] = 0
                samples[:, gap.stop :] = later[:, gap.stop :] * np.complex64(np.exp(1j * angle))
        return samples

    def _response(self, samples: Samples, first: int, at: int) -> Array:
        """Return the response to the chunk `at` symbols into samples from the position `first`."""
        chunk, length = self.chunk, self._aligner.channel_length
        padded = np.pad(samples, ((0, 0), (chunk, 2 * chunk + length)))
        heard = normalized(padded[:, chunk + at :][:, : chunk + length - 1].copy())
        known = self._probes.between(first + at, first + at + chunk)
        return correlate(heard, as_streams(known), chunk, 1)


def _relative_powers(soundings: Soundings) -> Array:
    """Return each delay's power over its chunk's mean, so that every chunk has the same say."""
    powers = power(soundings.responses).sum(axis=1)
    return np.asarray(powers / (powers.mean(axis=1, keepdims=True) + 1e-30))


def _echo_powers(soundings: Soundings, known: Symbols, chunk: int) -> Array:
    """Return the profile less its floor, and less the sidelobes of the probes' autocorrelation."""
    profile = (soundings.profile - soundings.floor).clip(0)
    chunks = known.reshape(-1, chunk)
    autocorrelation = power(fft.ifft(power(fft.fft(chunks, 2 * chunk)))[:, :chunk]).sum(axis=0)
    autocorrelation /= autocorrelation[0]
    sidelobes = np.zeros_like(profile)
    for lag in np.flatnonzero(autocorrelation > WEAKEST_ECHO)[1:]:
        sidelobes[OVERSAMPLING * lag :] += autocorrelation[lag] * profile[: -OVERSAMPLING * lag]
        sidelobes[: -OVERSAMPLING * lag] += autocorrelation[lag] * profile[OVERSAMPLING * lag :]
    return np.asarray((profile - np.minimum(sidelobes, 0.9 * profile)).clip(0))
