"""What the equalizers that estimate the channel share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from ..estimation import ChannelTracker, Effort
from ..estimation.cancelling.echoes import find_echoes
from ..estimation.summary import noise_summary
from ..support.arrays import Array, Samples, Symbols
from ..waveforms import Layout
from .interface import Diagnostics, Equalizer, FrameEqualizer, by_stream


@dataclass(frozen=True, eq=False)
class TrackerDiagnostics(Diagnostics):
    """These diagnostics also count what the channel estimate took."""

    effort: Effort | None = None


class EstimatingEqualizer(Equalizer):
    """Such an equalizer can also find out for itself how long the channel is."""

    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        return self.start_growing(samples, layout, channel_length, channel_length)

    @abstractmethod
    def start_growing(
        self, samples: Samples, layout: Layout, channel_length: int, longest: int
    ) -> FrameEqualizer:
        """Begin on a frame with so many delays, and take up to `longest` if it shows more echoes.

        `samples` may run past the frame's end, where far echoes lie. A lost one is 0.
        """


class EstimatingFrame(FrameEqualizer):
    """Such a frame leaves the channel estimate to a `ChannelTracker`."""

    def __init__(self, tracker: ChannelTracker) -> None:
        self.tracker = tracker

    def echo_delays(self, reach: int) -> range:
        """Only the known symbols are asked, since those of a failed frame can make echoes up."""
        return range(0) if self.tracker.looks_easy else find_echoes(self.tracker.first_state).delays

    def _diagnostics(self, symbols: Symbols, taps: Array, **more: Any) -> Diagnostics:
        tracker, snr_db = self.tracker, self.tracker.estimate.snr_db
        spectrum, lowered_db = noise_summary(tracker.state, snr_db)
        return TrackerDiagnostics(
            snr_db,
            *by_stream(symbols, taps),
            noise_spectrum=spectrum,
            interference_db=lowered_db,
            effort=tracker.ladder.effort,
            **more,
        )
