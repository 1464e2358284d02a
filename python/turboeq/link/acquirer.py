"""The first stage of reception: detect a preamble, align to it, and cut. Nothing here decodes."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..acquisition import Alignment, Detection, Detector, Tuner
from ..acquisition.timing.alignment import start_of_last
from ..acquisition.tuner import OVERSAMPLING
from ..dsp.history import History
from ..support.arrays import Samples
from ..waveforms import Layout
from .burst import Burst, aligned_burst
from .search import Search

_CLOSING_SYMBOLS = 96  # the known ones that show whether a burst lasted to its end


class AcquirerState(Enum):
    SEARCHING = auto()
    """No preamble has been detected."""
    AWAITING_HEAD = auto()
    """One has, and `cut_head` comes next, once the samples are in."""
    AWAITING_LAYOUT = auto()
    """The head has been cut. The caller answers with `expect`, `reject` or `skip`."""
    AWAITING_END = auto()
    """The layout is known, and `cut_burst` comes next, once the samples are in."""


class Head(NamedTuple):
    """The front of a transmission, from which a `Receiver` can identify its mode."""

    samples: Samples
    alignment: Alignment


class Acquirer:
    """An acquirer finds the transmissions in one stream of samples, one at a time.

    A burst's length is in its header, which only a decoder can read. So the acquirer gives the
    head, is told the layout, and then cuts out the whole burst. Each step waits for all the samples
    that it may read, which makes the result independent of how the stream is divided. Times are in
    symbols from the start of the stream.

    Attributes:
        baseband: The recent input, at two samples a symbol.
        has_ended: Whether the stream is over. Zeros are then taken to follow.
    """

    _detection: Detection  # from AWAITING_HEAD on
    _alignment: Alignment  # from AWAITING_LAYOUT on
    _layout: Layout  # in AWAITING_END

    def __init__(self, search: Search, antennas: int) -> None:
        self.state, self.has_ended = AcquirerState.SEARCHING, False
        self.antennas, self.baseband = antennas, History(antennas)
        self._search, self._waveform, self._aligner = search, search.waveform, search.aligner
        self._lead_in = search.waveform.layout.lead_in
        self._tuner = Tuner(search.passband, search.max_offset, antennas)
        self._detector = self._new_detector()
        self._searches_from = self._rejected_until = -math.inf

    def push(self, samples: Samples) -> None:
        """Take the next input samples, (antennas, time)."""
        self.baseband.append(self._tuner.push(samples))

    def end(self) -> None:
        """End the stream."""
        self.baseband.append(self._tuner.flush())
        self.has_ended = True

    def is_ready(self) -> bool:
        """Search on if need be, and say whether the samples are in for the cut that comes next."""
        if self.state is AcquirerState.SEARCHING:
            searches = self._waveform.has_preamble
            detection = self._detector.peek(self.baseband, self.has_ended) if searches else None
            if detection is None:
                return False
            self.state, self._detection = AcquirerState.AWAITING_HEAD, detection
        return self.has_ended or self.baseband.end >= self._samples_needed()

    def cut_head(self) -> Head | None:
        """Align to the preamble and return the head, or None if it is not worth reading."""
        self._alignment = self._aligner.align(self.baseband, self._detection)
        self.state = AcquirerState.AWAITING_LAYOUT
        samples = self._cut(self._alignment, self._waveform.head_symbols)
        if self._detection.position < self._rejected_until and not self._has_header(samples):
            self.reject()
            return None
        return Head(samples, self._alignment)

    def expect(self, layout: Layout) -> None:
        """Wait for the rest of a burst whose head announced this layout."""
        self.state, self._layout = AcquirerState.AWAITING_END, layout

    def reject(self) -> None:
        """Pass over a head that could not be read."""
        if self._waveform.has_checked_header:
            self._rejected_until = self._detection.position + self._waveform.preamble.shape[-1]
        self.skip()

    def skip(self) -> None:
        """Leave the present detection, and search on just after its start."""
        self._search_from(self._detection.position + 1)

    def cut_burst(self) -> Burst:
        """Refine the alignment on all of the burst's known symbols, and return the burst."""
        layout, aligner = self._layout, self._aligner
        known = np.atleast_2d(layout.known)[:, layout.lead_in :]
        alignment = aligner.refine(self.baseband, self._alignment, known)
        samples = self._cut(alignment, layout.frame_symbols)
        # The preamble's far echoes would be detected as preambles too.
        resume = max(self._detection.position + 1, int(alignment.time_of(aligner.channel_length)))
        if self._waveform.has_checked_header:
            closing = start_of_last(known[0], _CLOSING_SYMBOLS)
            # Otherwise it may have broken off, and the next burst may lie inside it.
            if aligner.lasts(samples[:, layout.lead_in :], known, closing):
                resume = max(resume, int(alignment.time_of(closing)) - aligner.margin)
        self._search_from(resume)
        return aligned_burst(samples, layout, alignment, self._search.passband.symbol_rate)

    @property
    def horizon(self) -> float:
        """The time before which no head is still to come, and no sample is needed any more."""
        searches = self._waveform.has_preamble
        searched = self._detector.horizon if searches else self.baseband.end // OVERSAMPLING
        return searched - self._lead_in - self._aligner.margin

    def forget_before(self, time: float) -> None:
        """Drop the samples before this time that the acquirer itself does not need."""
        self.baseband.forget_before(OVERSAMPLING * int(min(time, self.horizon)))

    def unfinished(self) -> float | None:
        """Return about when a transmission began that has not been cut out, if there is one.

        It changes nothing, so the stream may go on.
        """
        if self.state is not AcquirerState.SEARCHING:
            return self._detection.position
        if not self._waveform.has_preamble:
            return None
        # The detector waits for whole blocks of samples. Another one looks at the last, short one.
        detector = self._new_detector()
        detector.skip_to(int(max(self._detector.horizon, self._searches_from)))
        detection = detector.peek(self.baseband, is_final=True)
        return None if detection is None else detection.position

    def _new_detector(self) -> Detector:
        shortest = min(mode.frame_symbols for mode in self._waveform.modes) - self._lead_in
        aligner, max_offset = self._aligner, self._search.max_offset
        return Detector(aligner.reference, aligner.channel_length, max_offset, shortest)

    def _search_from(self, time: int) -> None:
        self.state, self._searches_from = AcquirerState.SEARCHING, time
        self._detector.skip_to(time)

    def _samples_needed(self) -> int:
        if self.state is AcquirerState.AWAITING_END:
            symbols = self._layout.frame_symbols - self._layout.lead_in
            return self._aligner.end_of(self._alignment, symbols)
        head_end = self._detection.position - self._lead_in + self._waveform.head_symbols
        return OVERSAMPLING * (head_end + self._aligner.margin)

    def _cut(self, alignment: Alignment, symbols: int) -> Samples:
        count = symbols + self._aligner.channel_length - 1
        return self._aligner.cut(self.baseband, alignment, -self._lead_in, count)

    def _has_header(self, head: Samples) -> bool:
        """Say whether the probes among a header's symbols are there, or may be under interference.

        A preamble that is sent over and over would cost a failed turbo loop each time. The probes
        are too few to show at the lowest SNRs, so only a detection inside a rejected one is tested.
        """
        known = np.atleast_2d(self._waveform.preamble)[:, self._lead_in :]
        header = int((known[0] == 0).argmax())
        samples = head[:, self._lead_in :]
        return self._alignment.is_jammed or self._aligner.lasts(samples, known, header)
