"""Counting the errors in seeded test frames."""

from contextlib import suppress

import numpy as np

from ..analysis import ErrorCount, SeededFrameChecker
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from .base import FrameBlock, sent_layout
from .framing import Info
from .messages import to_pmt

_IN_MESSAGE = (
    *("frames", "lost", "frame_errors", "bits", "bit_errors"),
    *("ber", "fer", "ber_interval", "fer_interval"),
)


class ber_sink(FrameBlock):
    """Compares payload bits with the test frames of `seed`. It needs no reference input.

    Args:
        frames: How many are sent, so that those lost at the end count too; 0 if unknown.
        print_summary: Print the totals when the flowgraph stops.
    """

    def __init__(
        self, waveform: Waveform, seed: int = 0, frames: int = 0, print_summary: bool = False
    ) -> None:
        super().__init__(waveform, np.uint8, None, sent_layout(waveform).payload_bits, ["errors"])
        self._checker = SeededFrameChecker(seed)
        self._frames = checks.whole_number("frames", frames, 0)
        self._print_summary = checks.flag("print_summary", print_summary)

    @property
    def errors(self) -> ErrorCount:
        """The totals so far. Any thread may read them."""
        return self._checker.count

    def convert(self, items: Array, info: Info) -> None:
        sequence = info.get("sequence")
        if sequence is not None:
            checks.whole_number("a frame tag's sequence", sequence, 0)
        self._checker.check(items, sequence)
        self.publish("errors", lambda: to_pmt({n: getattr(self.errors, n) for n in _IN_MESSAGE}))

    def stop(self) -> bool:
        self._checker.count_lost_before(self._frames)
        if self._print_summary:
            with suppress(OSError):  # a closed pipe; an exception here would abort the process
                print(self.errors, flush=True)
        return True
