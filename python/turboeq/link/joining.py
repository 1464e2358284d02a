"""Joining a long transmission whose preamble was missed, or that has none."""

import math
from typing import NamedTuple

import numpy as np

from ..frontend import Aligner, Detector, History, Passband
from ..frontend.timing.follower import STEP_SYMBOLS, Follower, Probes
from ..support.arrays import Array, Symbols, power
from ..waveforms.messages import Entry, MessageMode, MessageWaveform

_LONGEST_SILENCE_S = 2.0  # after a detection, before it counts as false
_LONGEST_WAIT_S = 16.0  # for the probes to tell the mode: three of the longest blocks that do so
_CLEAR_LEAD = 10.0  # nats by which the likeliest mode and place must beat every other


class Joined(NamedTuple):
    follower: Follower
    modes: list[MessageMode]
    """Those that its known symbols allow."""


class Joiner:
    """Detects one of a waveform's entries, then listens until the probes tell the mode and place.

    Args:
        max_offset: How far the carrier may be off, in symbol rates.
    """

    def __init__(
        self,
        waveform: MessageWaveform,
        aligner: Aligner,
        baseband: History,
        passband: Passband,
        max_offset: float,
    ) -> None:
        self._waveform, self._baseband, self._max_offset = waveform, baseband, max_offset
        self._passband, self._length = passband, aligner.channel_length
        self._max_scale, self._margin = aligner.max_scale, 2 * aligner.margin + waveform.chunk
        self._aligners: dict[int, Aligner] = {}
        self._modes = list({mode.signature: mode for mode in waveform.received}.values())
        self.restart(-math.inf)

    def restart(self, time: float) -> None:
        """Search anew from this time, in symbols."""
        self._since = time
        self._detectors: list[Detector] = []
        self._listener: Follower | None = None

    @property
    def horizon(self) -> float:
        """In symbols: nothing before this is needed."""
        first = min((detector.horizon for detector in self._detectors), default=self._since)
        return first - STEP_SYMBOLS - self._waveform.chunk - self._margin

    def join(self, until: float) -> Joined | None:
        """Go on as far as this time, which is infinite at the end of the stream."""
        while self._listener or self._detect(until):
            listener, rate = self._listener, self._passband.symbol_rate
            assert listener
            if listener.reach > until:
                return None
            listener.step()
            if listener.presence.heard and (joined := self._placed(listener)):
                return joined
            unheard = listener.position - listener.presence.heard.stop
            waited = listener.position - self._start
            if unheard > _LONGEST_SILENCE_S * rate or waited > _LONGEST_WAIT_S * rate:
                heard_until = listener.time_of(listener.presence.heard.stop)
                self.restart(max(heard_until, self._found.arrival + self._waveform.chunk))
        return None

    def _detect(self, until: float) -> bool:
        if not self._detectors:
            for entry in self._waveform.entries:
                detector = Detector(entry.known, self._length, self._max_offset, len(entry.known))
                detector.skip_to(int(max(self._since, -len(entry.known))))
                self._detectors.append(detector)
        found = [detector.peek(self._baseband, math.isinf(until)) for detector in self._detectors]
        times = [
            each.position if each else math.inf if math.isinf(until) else detector.horizon
            for each, detector in zip(found, self._detectors, strict=True)
        ]
        index = int(np.argmin(times))
        detection, self._entry = found[index], self._waveform.entries[index]
        if detection is None or detection.position + len(self._entry.known) + self._margin > until:
            return False
        if index not in self._aligners:
            arguments = self._passband, self._length, self._max_scale
            self._aligners[index] = Aligner(self._entry.known, *arguments)
        self._aligner = self._aligners[index]
        self._found = self._aligner.align(self._baseband, detection)
        self._listener = self._follower(_shared_probes(self._entry, self._modes), 0)
        self._start = self._listener.position
        return True

    def _follower(self, cycle: Symbols, place: int) -> Follower:
        """From a little before the entry, which may not have been the first that was sent."""
        earlier = int(min(STEP_SYMBOLS, max(self._found.arrival - self._since, 0)))
        position, probes = place + self._entry.position, Probes(cycle, self._waveform.chunk)
        start = position - earlier + self._waveform.chunk // 2 * (earlier > 0)
        return Follower(
            self._aligner, self._baseband, probes, self._found, position, min(start, position)
        )

    def _placed(self, listener: Follower) -> Joined | None:
        cycles = [*(mode.cycle for mode in self._modes), *self._waveform.foreign_cycles]
        period, heard = self._entry.period, listener.presence.heard
        index = place = 0
        if len(cycles) > 1:
            output, gains = listener.combined(heard)
            scores = [_scores(output, gains, heard.start, cycle, period) for cycle in cycles]
            second, best = np.sort(np.concatenate(scores))[-2:]
            index = int(np.argmax([each.max() for each in scores]))
            if best - second < _CLEAR_LEAD or index >= len(self._modes):
                return None
            place = period * int(scores[index].argmax())
        modes = self._waveform.alike(self._modes[index])
        return Joined(self._follower(cycles[index], place), modes)


def _shared_probes(entry: Entry, modes: list[MessageMode]) -> Symbols:
    """What to follow before the mode is known: the cycle that is most like the entry."""
    positions = entry.position + np.arange(len(entry.known))
    misses = [power(mode.cycle.take(positions, mode="wrap") - entry.known).sum() for mode in modes]
    return modes[int(np.argmin(misses))].cycle


def _scores(output: Array, gains: Array, start: int, cycle: Symbols, period: int) -> Array:
    """The log likelihood that position 0 lies 0, 1, 2... periods into the cycle."""

    def folded(values: Array) -> Array:
        before = start % len(cycle)
        padded = np.pad(values, (before, -(before + len(values)) % len(cycle)))
        return np.asarray(padded.reshape(-1, len(cycle)).sum(axis=0).reshape(-1, period))

    known = cycle.reshape(-1, period)
    pairs = 2 * (folded(output) @ known.conj().T).real - folded(gains) @ power(known).T
    rows = np.arange(len(known))
    return np.asarray(pairs[rows, (rows + rows[:, None]) % len(known)].sum(axis=1))
