"""From a stream of samples to bursts that a `Receiver` can decode."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Samples
from ..sync import Aligner, Alignment, Detection, Detector, History, Tuner
from ..sync.tuner import OVERSAMPLING
from ..waveforms import Layout, Waveform
from .receiver import Receiver
from .samples import MAX_BRANCHES, as_branches
from .shaping import passband_of

DEFAULT_MAX_OFFSET = 0.05  # in symbol rates
LARGEST_MAX_OFFSET = 0.25
MIN_PREAMBLE_SYMBOLS = 32

_PIECE_SAMPLES = 2**16  # a long push is worked through in pieces, to bound memory


@dataclass(frozen=True, eq=False)
class Burst:
    """One frame's samples, ready for `Receiver.decode(burst.samples, burst.layout)`.

    Attributes:
        samples: (2 * antennas, layout.frame_symbols + channel_length - 1): each antenna on the
            symbols and half a symbol later. 0 where the input did not reach.
        layout: The mode that the burst announced.
        time_s: When its first symbol after the lead-in arrived, from the first input sample.
        cfo_hz: How far above the given carrier it lay.
    """

    samples: Samples = field(repr=False)
    layout: Layout = field(repr=False)
    time_s: float
    cfo_hz: float


class Synchronizer:
    """Finds the bursts in a stream, and cuts each out with its carrier and timing corrected.

    How the stream is divided among the calls to `push` has no effect on the result.

    Args:
        sample_rate: In Hz.
        symbol_rate: In Hz. Default: the waveform's.
        carrier: Where the signal's centre lies in the input, in Hz. Default: the waveform's.
        channel_length: An upper bound on the delay spread, in symbols. Default: the waveform's.
        max_offset_hz: How far from `carrier` to search. Default: 5 % of the symbol rate.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
    ) -> None:
        self._receiver = Receiver(waveform, channel_length=channel_length)
        self._passband = passband_of(waveform, sample_rate, symbol_rate, carrier)
        self.waveform = waveform
        self.channel_length = self._receiver.channel_length
        self._max_offset = DEFAULT_MAX_OFFSET
        if max_offset_hz is not None:
            rate = self._passband.symbol_rate
            checks.number("max_offset_hz", max_offset_hz, 0, LARGEST_MAX_OFFSET * rate)
            self._max_offset = max_offset_hz / rate

        self._lead_in = waveform.layout.lead_in
        preamble = waveform.preamble[self._lead_in :]
        self._aligner = Aligner(preamble, self._passband, self.channel_length)
        known = np.count_nonzero(self._aligner.reference)
        checks.whole_number("the length of the waveform's preamble", known, MIN_PREAMBLE_SYMBOLS)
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

    def _begin_stream(self) -> None:
        self._tuner: Tuner | None = None  # the first samples tell the number of antennas
        shortest = min(mode.frame_symbols for mode in self.waveform.modes) - self._lead_in
        self._detector = Detector(
            self._aligner.reference, self.channel_length, self._max_offset, shortest
        )
        self._detections: deque[Detection] = deque()
        self._identified: tuple[Alignment, Layout] | None = None  # of the first detection

    def _tuner_for(self, antennas: int) -> Tuner:
        if self._tuner is None:
            most = MAX_BRANCHES // OVERSAMPLING
            self._antennas = checks.whole_number("the number of antennas", antennas, 1, most)
            self._tuner = Tuner(self._passband, self._max_offset, antennas)
            self._baseband = History(antennas)
        if antennas != self._antennas:
            checks.refuse("the number of antennas", antennas, f"{self._antennas}, as before")
        return self._tuner

    def _advance(self, baseband: Samples, is_final: bool = False) -> list[Burst]:
        self._baseband.append(baseband)
        self._detections += self._detector.search(self._baseband, is_final)
        bursts = []
        while self._detections and (is_final or self._baseband.end >= self._samples_needed()):
            if self._identified is None:
                self._identified = self._identify(self._detections[0])
            else:
                bursts.append(self._cut_burst(*self._identified))
                self._identified = None
            if self._identified is None:
                self._detections.popleft()

        oldest = self._detections[0].position if self._detections else self._detector.horizon
        self._baseband.forget_before(OVERSAMPLING * (oldest - self._lead_in - self._aligner.margin))
        return bursts

    def _samples_needed(self) -> int:
        """Where the baseband must reach for the next step on the first detection."""
        if self._identified is None:
            head_end = self._detections[0].position - self._lead_in + self.waveform.head_symbols
            return OVERSAMPLING * (head_end + self._aligner.margin)
        alignment, layout = self._identified
        return self._aligner.end_of(alignment, layout.frame_symbols - self._lead_in)

    def _identify(self, detection: Detection) -> tuple[Alignment, Layout] | None:
        alignment = self._aligner.align(self._baseband, detection)
        layout = self._receiver.identify(self._cut(alignment, self.waveform.head_symbols))
        return None if layout is None else (alignment, layout)

    def _cut_burst(self, alignment: Alignment, layout: Layout) -> Burst:
        alignment = self._aligner.refine(self._baseband, alignment, layout.known[self._lead_in :])
        return Burst(
            samples=self._cut(alignment, layout.frame_symbols),
            layout=layout,
            time_s=alignment.arrival / self._passband.symbol_rate,
            cfo_hz=float(alignment.offset * self._passband.symbol_rate),
        )

    def _cut(self, alignment: Alignment, symbols: int) -> Samples:
        count = symbols + self.channel_length - 1
        return self._aligner.cut(self._baseband, alignment, -self._lead_in, count)
