"""Cutting out a burst whose mode is known."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..acquisition import Aligner, Alignment
from ..acquisition.timing.alignment import start_of_last
from ..dsp.history import History
from ..support.arrays import Samples
from ..waveforms import Layout
from .receiver import Frame, Receiver

_CLOSING_SYMBOLS = 96  # the known ones that show whether a burst lasted to its end


@dataclass(frozen=True, eq=False)
class Burst:
    """One frame's samples, ready for `Receiver.decode(burst.samples, burst.layout)`.

    Attributes:
        samples: (2 * antennas, layout.frame_symbols + channel_length - 1): each antenna on the
            symbols and half a symbol later. 0 where the input did not reach.
        layout: The mode that the burst announced.
        time_s: When its first symbol after the lead-in arrived, from the first input sample.
        cfo_hz: How far above the given carrier it lay.
        doppler: By what share it arrived too fast, from motion and clock error.
        waveform: From a `Scanner`: the name of its waveform.
        carrier_hz: From a `Scanner`: where its centre lay in the input.
        decoded: What a `Receiver` with the default settings makes of it, if the synchronizer had to
            find that out.
    """

    samples: Samples = field(repr=False)
    layout: Layout = field(repr=False)
    time_s: float
    cfo_hz: float
    doppler: float = 0.0
    waveform: str | None = None
    carrier_hz: float | None = None
    decoded: Frame | None = field(default=None, repr=False)


class BurstReader:
    """Turns each announcement of a mode into one `Burst`.

    Attributes:
        clear_until: In symbols: no other burst starts before this, so it needs no search.
    """

    def __init__(
        self, receiver: Receiver, aligner: Aligner, baseband: History, symbol_rate: float
    ) -> None:
        self.clear_until = -(2**62)
        self._waveform, self._aligner, self._baseband = receiver.waveform, aligner, baseband
        self._symbol_rate = symbol_rate

    @property
    def horizon(self) -> float:
        """In symbols: nothing before this is needed to go on with what has been read."""
        return math.inf

    def samples_needed(self, alignment: Alignment, layout: Layout) -> int:
        """Where the baseband must reach for `read`."""
        return self._aligner.end_of(alignment, layout.frame_symbols - layout.lead_in)

    def read(self, alignment: Alignment, layout: Layout) -> list[Burst]:
        known = np.atleast_2d(layout.known)[:, layout.lead_in :]
        alignment = self._aligner.refine(self._baseband, alignment, known)
        samples = self.cut(alignment, layout.frame_symbols)
        # The preamble's far echoes are found as preambles too.
        self.clear_until = int(alignment.time_of(self._aligner.channel_length))
        if self._waveform.has_checked_header:
            closing = start_of_last(known[0], _CLOSING_SYMBOLS)
            # Otherwise it may have broken off, and the next burst may lie inside it.
            if self._aligner.lasts(samples[:, layout.lead_in :], known, closing):
                ending = int(alignment.time_of(closing)) - self._aligner.margin
                self.clear_until = max(self.clear_until, ending)
        return [self._burst(samples, layout, alignment)]

    def read_on(self, until: float) -> list[Burst]:
        """Whatever follows with no preamble of its own, up to this time in symbols."""
        return []

    def cut(self, alignment: Alignment, symbols: int) -> Samples:
        count = symbols + self._aligner.channel_length - 1
        return self._aligner.cut(self._baseband, alignment, -self._waveform.layout.lead_in, count)

    def _burst(self, samples: Samples, layout: Layout, alignment: Alignment) -> Burst:
        return Burst(
            samples=samples,
            layout=layout,
            time_s=alignment.arrival / self._symbol_rate,
            cfo_hz=float(alignment.offset * self._symbol_rate),
            doppler=1 / (1 + alignment.scale) - 1,
        )
