"""Counting the errors in seeded test frames."""

from contextlib import suppress

import numpy as np

from ..analysis import ErrorCount, SeededFrameChecker
from ..coding.sequences import seeded_payload
from ..link.numbering import SequenceFollower, numbers_its_bursts
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from .runtime.base import FrameBlock, sent_layout
from .runtime.framing import Info
from .runtime.pmts import to_pmt

_IN_MESSAGE = (
    *("frames", "lost", "frame_errors", "bits", "bit_errors"),
    *("ber", "fer", "ber_interval", "fer_interval"),
)


class ber_sink(FrameBlock):
    """The BER Sink counts the errors in the payload bits of test frames.

    It makes each frame again from the seed and the frame's number, so it needs no reference input.
    After each frame it sends the totals to the message port `errors`.

    Args:
        waveform: The one that was sent.
        seed: That of the source of the test frames.
        frames: How many are sent, so that those lost at the end count too; 0 if unknown. Then,
            with numbers from headers, the count begins at the first frame received.
        print_summary: Print the totals when the flowgraph stops.
    """

    def __init__(
        self, waveform: Waveform, seed: int = 0, frames: int = 0, print_summary: bool = False
    ) -> None:
        super().__init__(waveform, np.uint8, None, sent_layout(waveform).payload_bits, ["errors"])
        self._checker = SeededFrameChecker(seed)
        self._frames = checks.whole_number("frames", frames, 0)
        self._headers = SequenceFollower(joins_late=not frames)
        self._print_summary = checks.flag("print_summary", print_summary)

    @property
    def errors(self) -> ErrorCount:
        """The totals so far. Any thread may read them."""
        return self._checker.count

    def convert(self, items: Array, info: Info) -> None:
        sequence, in_header = info.get("sequence"), info.get("fields", {}).get("sequence")
        if sequence is not None:
            self._checker.check(items, checks.whole_number("a frame tag's sequence", sequence, 0))
        elif in_header is not None and numbers_its_bursts(self.waveform):
            self._check_numbered(items, checks.whole_number("a header's sequence", in_header, 0))
        else:
            self._checker.check(items)
        self.publish("errors", lambda: to_pmt({n: getattr(self.errors, n) for n in _IN_MESSAGE}))

    def _check_numbered(self, bits: Array, number: int) -> None:
        # Test frames repeat when the header's number wraps, so it is all that is needed.
        sent = seeded_payload(len(bits), self._checker.seed, number)
        lost = len(self._headers.skipped_before(number))
        self._checker.count += ErrorCount(lost=lost) + ErrorCount.between(sent, bits)

    def stop(self) -> bool:
        if self._headers.due is None:
            self._checker.count_lost_before(self._frames)
        elif self._frames > self._headers.due:
            self._checker.count += ErrorCount(lost=self._frames - self._headers.due)
            self._headers.due = self._frames
        if self._print_summary:
            with suppress(OSError):  # a closed pipe; an exception here would abort the process
                print(self.errors, flush=True)
        return True
