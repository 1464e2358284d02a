"""A longer channel for an equalizer of the user's own, if its frames say where echoes lie."""

from ..dsp.samples import resized
from ..equalizers import Diagnostics, Equalizer, FrameEqualizer
from ..estimation.cancelling.echoes import echo_reach, widened
from ..support.arrays import Llrs, Samples
from ..waveforms import Layout


class RestartingFrame(FrameEqualizer):
    """This runs an equalizer on `length` delays, and starts it again on up to `longest`.

    It asks the equalizer's `echo_delays` before each pass.
    """

    def __init__(
        self, equalizer: Equalizer, samples: Samples, layout: Layout, length: int, longest: int
    ) -> None:
        self._equalizer, self._samples, self._layout = equalizer, samples, layout
        self._longest = longest
        self._start(range(length))

    def equalize(self, priors: Llrs) -> Llrs:
        while span := self._longer_span():
            self._start(span)
        return self._frame.equalize(priors)

    def diagnostics(self) -> Diagnostics:
        return self._frame.diagnostics()

    def echo_delays(self, reach: int) -> range:
        """A user's frame need not derive from `FrameEqualizer`, and may then lack the method."""
        return self._frame.echo_delays(reach) if hasattr(self._frame, "echo_delays") else range(0)

    def _start(self, span: range) -> None:
        # An early echo of the first symbols came before the first sample: it counts as lost.
        samples = resized(self._samples, self._layout.frame_symbols + len(span) - 1, -span.start)
        self._span, self._frame = span, self._equalizer.start(samples, self._layout, len(span))

    def _longer_span(self) -> range | None:
        reach = echo_reach(self._layout)
        if len(self._span) >= min(self._longest, reach):
            return None
        span = widened(self._span, self.echo_delays(reach), self._longest)
        try:
            self._equalizer.check(self._layout, len(span or self._span))
        except ValueError:
            return None
        return span
