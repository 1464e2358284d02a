"""From a stream of samples to bursts that a `Receiver` can decode."""

import math
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition import Aligner, Alignment, Detection, Detector, Tuner
from ..acquisition.tuner import OVERSAMPLING
from ..dsp.history import History
from ..dsp.samples import MAX_BRANCHES, SAMPLE_ERRORS, as_branches
from ..support import checks
from ..support.arrays import Samples
from ..waveforms import Layout, UnsupportedModeError, Waveform
from ..waveforms.messages import MessageWaveform
from ..waveforms.waveform import MAX_DOPPLER
from .burst_reader import Burst, BurstReader
from .framing.message_reader import MessageReader
from .quick_header import quick_header
from .receiver import Receiver
from .shaping import passband_of

DEFAULT_MAX_OFFSET = 0.05  # in symbol rates
LARGEST_MAX_OFFSET = 0.25
MIN_PREAMBLE_SYMBOLS = 32

_MAX_UNSUPPORTED = 100
_PIECE_SAMPLES = 2**16  # a long push is worked through in pieces, to bound memory


class Unsupported(NamedTuple):
    """A transmission that was recognised, but whose mode is missing or needs more antennas."""

    time_s: float
    mode: str


class Synchronizer:
    """Finds the bursts in a stream, and cuts each out with its carrier and timing corrected.

    How the stream is divided among the calls to `push` has no effect on the result.

    Args:
        sample_rate: In Hz.
        symbol_rate: In Hz. Default: the waveform's.
        carrier: Where the signal's centre lies in the input, in Hz. Default: the waveform's.
        channel_length: An upper bound on the delay spread, in symbols. Default: the waveform's.
        max_offset_hz: How far from `carrier` to search. Default: the waveform's or else 5 % of the
            symbol rate, and the shift that `max_doppler` gives the carrier.
        max_doppler: The largest share by which motion and clock error together scale time, such as
            0.002. Default: the waveform's.

    Attributes:
        undecodable_frames: Bursts passed over because their samples raised an exception.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        max_doppler: float | None = None,
    ) -> None:
        self._receiver = Receiver(waveform, channel_length=channel_length)
        if len(waveform.members) > 1:
            checks.refuse("waveform", waveform, "a single one: a Scanner looks for several")
        self._passband = passband_of(waveform, sample_rate, symbol_rate, carrier)
        self.waveform = waveform
        self.channel_length = self._receiver.channel_length
        doppler = waveform.max_doppler if max_doppler is None else max_doppler
        doppler = checks.number("max_doppler", doppler, 0, MAX_DOPPLER)
        rate = self._passband.symbol_rate
        shift = doppler * abs(self._passband.carrier) / rate
        own = waveform.max_offset_hz
        usual = DEFAULT_MAX_OFFSET if own is None else own / rate
        self._max_offset = min(usual + shift, LARGEST_MAX_OFFSET)
        if max_offset_hz is not None:
            checks.number("max_offset_hz", max_offset_hz, 0, LARGEST_MAX_OFFSET * rate)
            self._max_offset = max_offset_hz / rate

        self._lead_in = waveform.layout.lead_in
        preamble = waveform.preamble[..., self._lead_in :]
        self._aligner = Aligner(preamble, self._passband, self.channel_length, doppler)
        known = np.count_nonzero(self._aligner.reference[0])
        checks.whole_number("the length of the waveform's preamble", known, MIN_PREAMBLE_SYMBOLS)
        self._unsupported: deque[Unsupported] = deque(maxlen=_MAX_UNSUPPORTED)
        self.undecodable_frames = 0
        self._begin_stream()

    def push(self, samples: ArrayLike) -> list[Burst]:
        """Take the next samples, real or complex, (time,) or (antennas, time).

        Returns the bursts that they complete, in order. NaN and infinity count as 0.
        """
        rows = as_branches(samples)
        if rows.shape[1] == 0:
            return []
        if rows.dtype.kind != "c":
            self._passband.check_real()
        tuner = self._tuner_for(len(rows))
        bursts = []
        for start in range(0, rows.shape[1], _PIECE_SAMPLES):
            bursts += self._advance(tuner.push(rows[:, start : start + _PIECE_SAMPLES]))
        return bursts

    def flush(self) -> list[Burst]:
        """End the stream and return the remaining bursts. A later `push` starts anew at time 0."""
        bursts = self._advance(self._tuner.flush(), is_final=True) if self._tuner else []
        self._begin_stream()
        return bursts

    def take_unsupported(self) -> list[Unsupported]:
        """What was passed over since the last call; of more than 100, the latest."""
        taken = list(self._unsupported)
        self._unsupported.clear()
        return taken

    def _begin_stream(self) -> None:
        self._tuner: Tuner | None = None  # the first samples tell the number of antennas
        shortest = min(mode.frame_symbols for mode in self.waveform.modes) - self._lead_in
        self._detector = Detector(
            self._aligner.reference, self.channel_length, self._max_offset, shortest
        )
        self._identified: tuple[Alignment, Layout] | None = None  # of the next detection
        self._repeats_until = -math.inf  # of the preamble of an unsupported mode

    def _tuner_for(self, antennas: int) -> Tuner:
        if self._tuner is None:
            most = MAX_BRANCHES // OVERSAMPLING
            self._antennas = checks.whole_number("the number of antennas", antennas, 1, most)
            self._tuner = Tuner(self._passband, self._max_offset, antennas)
            self._baseband = History(antennas)
            parts = self._receiver, self._aligner, self._baseband
            self._reader = (
                MessageReader(*parts, self._passband, self._max_offset)
                if isinstance(self.waveform, MessageWaveform)
                else BurstReader(*parts, self._passband.symbol_rate)
            )
        if antennas != self._antennas:
            checks.refuse("the number of antennas", antennas, f"{self._antennas}, as before")
        return self._tuner

    def _advance(self, baseband: Samples, is_final: bool = False) -> list[Burst]:
        self._baseband.append(baseband)
        bursts = []
        searches = self.waveform.has_preamble
        while searches and (detection := self._detector.peek(self._baseband, is_final)):
            if not is_final and self._baseband.end < self._samples_needed(detection):
                break
            identified, self._identified = self._identified, None
            try:
                if identified is None:
                    self._identified = self._identify(detection)
                else:
                    bursts += self._reader.read(*identified)
            except SAMPLE_ERRORS:
                self.undecodable_frames += 1
            if self._identified is None:
                self._detector.skip_to(max(detection.position + 1, self._reader.clear_until))

        searched = self._detector.horizon if searches else self._baseband.end // OVERSAMPLING
        searched -= self._lead_in + self._aligner.margin
        bursts += self._reader.read_on(math.inf if is_final else searched)
        self._baseband.forget_before(OVERSAMPLING * int(min(searched, self._reader.horizon)))
        return bursts

    def _samples_needed(self, detection: Detection) -> int:
        """Where the baseband must reach for the next step on this detection."""
        if self._identified is not None:
            return self._reader.samples_needed(*self._identified)
        head_end = detection.position - self._lead_in + self.waveform.head_symbols
        return OVERSAMPLING * (head_end + self._aligner.margin)

    def _identify(self, detection: Detection) -> tuple[Alignment, Layout] | None:
        alignment = self._aligner.align(self._baseband, detection)
        head = self._reader.cut(alignment, self.waveform.head_symbols)
        try:
            layout = self._mode_of(head)
        except UnsupportedModeError as error:
            if alignment.arrival > self._repeats_until:
                time_s = alignment.arrival / self._passband.symbol_rate
                self._unsupported.append(Unsupported(time_s, error.mode))
                self._repeats_until = alignment.arrival + error.repeats_for
            return None
        return None if layout is None else (alignment, layout)

    def _mode_of(self, head: Samples) -> Layout | None:
        layout, length = None, self.channel_length
        if self.waveform.has_checked_header:
            layout = self.waveform.identify(head, length, partial(quick_header, head, length))
        layout = layout or self._receiver.identify(head)
        if layout and layout.streams > self._antennas:
            antennas = "one antenna" if self._antennas == 1 else f"{self._antennas} antennas"
            raise UnsupportedModeError(f"a burst of {layout.streams} streams on {antennas}")
        return layout
