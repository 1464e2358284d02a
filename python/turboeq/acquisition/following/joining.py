"""Joining a long transmission whose preamble was missed, or that has none."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...dsp.carrier import at_all_offsets
from ...dsp.correlation import as_streams
from ...dsp.history import History
from ...dsp.passband import Passband
from ...dsp.significance import HARMFUL, HARMLESS, power_threshold
from ...support.arrays import Array, Symbols, power
from ...waveforms.messages import Entry, MessageMode, MessageWaveform
from .. import Aligner, Alignment, Detection, Detector
from ..timing.sounding import clearest
from .follower import STEP_SYMBOLS, Follower, Probes

_PATHS_COUNTED = 4

CLEAR_LEAD = power_threshold(HARMLESS)
"""The likeliest mode and place must beat every other by so many nats. Decoding checks later."""


class JoinerState(Enum):
    """A joiner goes from idle to searching, between that and listening, and then to joined."""

    IDLE = auto()
    """It has been restarted, and holds no detectors until it is asked to go on."""
    SEARCHING = auto()
    """Its detectors look for an entry."""
    LISTENING = auto()
    """It follows a detected entry, until the probes tell the mode and place or it gives up."""
    JOINED = auto()
    """It has handed a transmission over, and waits to be restarted."""


class Joined(NamedTuple):
    """A joined transmission has a follower, and the modes that its known symbols allow."""

    follower: Follower
    modes: list[MessageMode]


class Joiner:
    """A joiner detects one of a waveform's entries, and listens until the probes tell the rest.

    Args:
        max_offset: How far the carrier may be off, in symbol rates.

    Attributes:
        state: What it is doing.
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
        # The entry that is found may not be the first that was sent, or the first thing heard.
        self._look_back = max(STEP_SYMBOLS, *(entry.period for entry in waveform.entries))
        self.restart(-math.inf)

    def restart(self, time: float) -> None:
        """Search anew from this time, in symbols."""
        self.state, self._since = JoinerState.IDLE, time
        self._detectors: list[Detector] = []

    @property
    def horizon(self) -> float:
        """The time in symbols before which nothing is needed."""
        first = min((detector.horizon for detector in self._detectors), default=self._since)
        return first - self._look_back * (1 + self._max_scale) - self._margin

    def join(self, until: float) -> Joined | None:
        """Go on as far as this time, which is infinite at the end of the stream."""
        if self.state is JoinerState.IDLE:
            self._start_search()
        while self.state is not JoinerState.JOINED:
            if self.state is JoinerState.SEARCHING:
                if (found := self._next_detection(until)) is None:
                    break
                self._examine(*found)
            elif self._listener.reach > until:
                break
            elif joined := self._listen():
                self.state = JoinerState.JOINED
                return joined
        return None

    def _start_search(self) -> None:
        for entry in self._waveform.entries:
            detector = Detector(entry.known, self._length, self._max_offset, len(entry.known))
            detector.skip_to(int(max(self._since, -len(entry.known))))
            self._detectors.append(detector)
        self.state = JoinerState.SEARCHING

    def _examine(self, index: int, detection: Detection) -> None:
        """Begin to listen if a closer look confirms this entry's detection, or pass over it."""
        self._entry, self._detected_at = self._waveform.entries[index], detection.position
        if index not in self._aligners:
            arguments = self._passband, self._length, self._max_scale
            self._aligners[index] = Aligner(self._entry.known, *arguments)
        self._aligner = self._aligners[index]
        if confirmed := self._confirmed(detection):
            self._found = self._aligner.align(self._baseband, confirmed)
            self._listener = self._follower(_shared_probes(self._entry, self._modes), 0, 0)
            self.state = JoinerState.LISTENING
        else:
            self._detectors[index].skip_to(detection.position + 1)

    def _listen(self) -> Joined | None:
        """Follow for one more step, and then join, give up or stay listening."""
        listener = self._listener
        listener.step()
        heard = listener.presence.heard
        # A strong signal nearby can make a detector see what the samples do not hold.
        if not heard or heard.start > self._entry.position:
            self._give_up(self._found.arrival)
        elif joined := self._placed(listener):
            return joined
        elif listener.position >= min(self._entry.patience, heard.stop + 2 * STEP_SYMBOLS):
            is_rare = self._entry.period > listener.position  # so none may be passed over
            self._give_up(self._found.arrival if is_rare else listener.time_of(heard.stop))
        return None

    def _give_up(self, time: float) -> None:
        """Search on from this time."""
        self.state = JoinerState.SEARCHING
        # Past the detection too, which a poor alignment may lie before: or it would come for ever.
        time = max(time, self._found.arrival + self._waveform.chunk // 2, self._detected_at + 1)
        for detector in self._detectors:
            detector.skip_to(int(time))

    def _next_detection(self, until: float) -> tuple[int, Detection] | None:
        """Return the best among the earliest detections, since one entry resembles another."""
        entries, is_final = self._waveform.entries, math.isinf(until)
        found = [detector.peek(self._baseband, is_final) for detector in self._detectors]
        found_at = {index: each for index, each in enumerate(found) if each}
        if not found_at:
            return None
        longest = max(len(entry.known) for entry in entries)
        end = min(each.position for each in found_at.values()) + longest
        pairs = zip(found, self._detectors, strict=True)
        is_searched = is_final or all(each or detector.horizon > end for each, detector in pairs)
        if not is_searched or end + longest + self._margin > until:
            return None
        rivals = [item for item in found_at.items() if item[1].position < end]
        return max(rivals, key=lambda item: item[1].score)

    def _confirmed(self, detection: Detection) -> Detection | None:
        """Return the best match nearby, at any offset, with what the modes send at the entry.

        Probes resemble themselves at other delays and offsets, and a detector may take those,
        also of a signal that lies outside its range.
        """
        length, positions = len(self._entry.known), _positions(self._entry)
        variants = self._entry.known[None]
        if self._entry.period == len(self._modes[0].cycle):  # no doubt where in the cycle it is
            variants = np.array([mode.cycle.take(positions, mode="wrap") for mode in self._modes])
        reach = length // 6
        around = Alignment(detection.position, reach, detection.offset, 0.0)
        samples = self._aligner.cut(self._baseband, around, 0, length + 2 * reach + self._length)
        samples = clearest(samples, self._entry.known, always_clean=True)
        windows = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)
        grid, responses = at_all_offsets(samples, as_streams(variants), 1)
        by_row = power(responses).reshape(len(grid), len(samples), len(variants), -1)
        matches = by_row.mean(axis=1) / np.count_nonzero(variants[0])  # (offsets, variants, delays)
        matches /= power(windows).mean(axis=(0, 2)).max() + 1e-30
        totals = np.sort(matches)[..., -_PATHS_COUNTED:].mean(axis=2)
        offsets = detection.offset + grid
        in_range = totals * (abs(offsets) <= self._max_offset + 2 / len(grid))[:, None]
        row, variant = np.unravel_index(in_range.argmax(), totals.shape)
        if not in_range.max() > max(power_threshold(HARMFUL, _PATHS_COUNTED), totals.max() / 2):
            return None
        delay = int(matches[row, variant].argmax())
        position = detection.position + delay - reach
        return detection._replace(position=position, offset=float(offsets[row]))

    def _follower(self, cycle: Symbols, place: int, earlier: int) -> Follower:
        position, probes = place + self._entry.position, Probes(cycle, self._waveform.chunk)
        return Follower(
            self._aligner, self._baseband, probes, self._found, position, position - earlier
        )

    def _placed(self, listener: Follower) -> Joined | None:
        """Join, if the probes so far leave no doubt of the mode and the place in its cycle."""
        cycles = [*(mode.cycle for mode in self._modes), *self._waveform.foreign_cycles]
        period, index, place = self._entry.period, 0, 0
        if len(cycles) > 1:
            scores = place_scores(listener, listener.presence.heard, cycles, period)
            second, best = np.sort(np.concatenate([[0], *scores]))[-2:]
            index = int(np.argmax([each.max() for each in scores]))
            if (
                scores[index].max() < best
                or best - second < CLEAR_LEAD
                or index >= len(self._modes)
            ):
                return None
            place = period * int(scores[index].argmax())
        room = self._found.arrival - self._since - self._waveform.chunk // 2
        follower = self._follower(cycles[index], place, int(np.clip(room, 0, self._look_back)))
        return Joined(follower, self._waveform.alike(self._modes[index]))


def place_scores(
    follower: Follower, interval: range, cycles: list[Symbols], period: int
) -> list[Array]:
    """Return for each cycle the log likelihoods that position 0 lies 0, 1, 2... periods into it.

    They are over that of no known symbol at all.
    """
    output, gains = follower.combined(interval)

    def folded(values: Array, length: int) -> Array:
        before = interval.start % length
        padded = np.pad(values, (before, -(before + len(values)) % length))
        return np.asarray(padded.reshape(-1, length).sum(axis=0).reshape(-1, period))

    scores = []
    for cycle in cycles:
        known, rows = cycle.reshape(-1, period), np.arange(len(cycle) // period)
        pairs = 2 * (folded(output, len(cycle)) @ known.conj().T).real
        pairs -= folded(gains, len(cycle)) @ power(known).T
        scores.append(pairs[rows, (rows + rows[:, None]) % len(rows)].sum(axis=1))
    return scores


def _positions(entry: Entry) -> Array:
    return entry.position + np.arange(len(entry.known))


def _shared_probes(entry: Entry, modes: list[MessageMode]) -> Symbols:
    """Return what to follow before the mode is known: the entry, in the cycle most like it."""
    positions = _positions(entry)
    misses = [power(mode.cycle.take(positions, mode="wrap") - entry.known).sum() for mode in modes]
    cycle = modes[int(np.argmin(misses))].cycle.copy()
    cycle.put(positions, entry.known, mode="wrap")
    return cycle
