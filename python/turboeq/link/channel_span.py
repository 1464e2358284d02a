"""Finding the channel's length from the signal, for any equalizer that can say where echoes lie."""

from functools import lru_cache

import numpy as np

from ..dsp.samples import padded_to
from ..equalizers import Diagnostics, Equalizer, FrameEqualizer
from ..estimation.delay_spread import shows_echoes
from ..support.arrays import Llrs, Samples
from ..waveforms import Layout
from ..waveforms.waveform import MAX_CHANNEL_LENGTH

_FIRST_LOOKS = 3  # strong echoes hide faint ones until they are covered
_LATER_LOOKS = (2, 4)  # the passes before which soft symbols may show fainter echoes
_JUDGED_TRAINING = 512  # symbols; a header that follows would differ in every burst
_TAIL = 0.5  # of the span, added for the echoes that are too faint to show yet


def _reach(layout: Layout) -> int:
    """How far to look for echoes: not as far as the next frame, which would pass for one."""
    head = layout.placement.known[0, layout.lead_in : layout.training_end][:_JUDGED_TRAINING]
    return _shows_echoes(head.tobytes()) * min(MAX_CHANNEL_LENGTH, layout.frame_symbols // 2)


@lru_cache(maxsize=32)
def _shows_echoes(training: bytes) -> bool:
    return shows_echoes(np.frombuffer(training, np.complex64))


class SpanningFrame(FrameEqualizer):
    """Runs an equalizer on `length` delays, and starts it again on more if echoes lie outside.

    With `may_grow` false, it keeps to `length`.
    """

    def __init__(
        self,
        equalizer: Equalizer,
        branches: Samples,
        layout: Layout,
        length: int,
        may_grow: bool,
    ) -> None:
        reach = _reach(layout)
        self._equalizer, self._layout = equalizer, layout
        self._branches = branches
        self._reach, self._may_grow = reach, may_grow and reach > length
        self._passes, self._is_clear = 0, False
        self._usual_length, self._delays = length, range(length)
        self._frame = self._started(self._delays)
        for _ in range(_FIRST_LOOKS):
            if not self._grow():
                break

    def equalize(self, priors: Llrs) -> Llrs:
        if self._passes in _LATER_LOOKS:
            self._grow()
        self._passes += 1
        return self._frame.equalize(priors)

    def diagnostics(self) -> Diagnostics:
        return self._frame.diagnostics()

    def uncovered_span(self) -> int:
        """From the first echo to the last, in symbols, if that is more than is covered; else 0."""
        if not self._reach or len(self._echoes(self._frame)) <= len(self._delays):
            return 0
        # The soft symbols of a failed frame can make up echoes. The known ones cannot.
        span = len(self._echoes(self._started(self._delays)))
        return span if span > len(self._delays) else 0

    def _echoes(self, frame: FrameEqualizer) -> range:
        """A user's frame need not derive from `FrameEqualizer`, and may then lack the method."""
        return frame.echo_delays(self._reach) if hasattr(frame, "echo_delays") else range(0)

    def _started(self, delays: range) -> FrameEqualizer:
        # An early echo of the first symbols came before the first sample: it counts as lost.
        branches = self._branches
        if delays.start:
            branches = np.pad(branches, ((0, 0), (-delays.start, 0)))
        samples = padded_to(branches, self._layout.frame_symbols + len(delays) - 1)
        return self._equalizer.start(samples, self._layout, len(delays))

    def _grow(self) -> bool:
        if not self._may_grow or self._is_clear:
            return False
        old, found = self._delays, self._echoes(self._frame)
        if len(found) <= len(old):
            # Long training misses only the faint tail of echoes that it shows.
            is_long = self._layout.training_end - self._layout.lead_in >= _JUDGED_TRAINING
            self._is_clear = is_long and bool(found) and len(old) == self._usual_length
            return False
        tail = int(_TAIL * len(found)) if found.stop > len(old) else 0
        delays = range(old.start + found.start, old.start + found.stop + tail)
        delays = delays[: max(MAX_CHANNEL_LENGTH, len(old))]
        try:
            self._equalizer.check(self._layout, len(delays))
        except ValueError:
            self._may_grow = False
            return False
        if delays.stop < old.stop or delays == old:
            return False
        self._delays, self._frame = delays, self._started(delays)
        return True
