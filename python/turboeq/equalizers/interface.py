"""The one interface between the turbo loop and every equalizer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..support.arrays import Array, Llrs, Samples, Symbols
from ..waveforms import Layout


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What an equalizer saw on its latest pass.

    Attributes:
        snr_db: Es/N0 of a stream on average, summed over the branches.
        symbols: The equalized data symbols, descrambled; a row a stream if there are several.
        channel: The estimated taps in mid-frame: (branches, channel_length), or with several
            streams (branches, streams, channel_length).
        level_weights: The mean weight of each level of the tree, root first, on the latest
            pass that used it; empty with no tree.
        confidence: The factor that makes the decoder's final LLRs as sure as they should be.
        noise_spectrum: Of noise and interference, over the signal's power, at evenly spaced
            frequencies from -1/2 of the symbol rate up; empty if it is not estimated.
        interference_db: By how much the power of noise and interference was lowered.
    """

    snr_db: float
    symbols: Symbols
    channel: Array
    level_weights: Array = field(default_factory=lambda: np.empty(0, np.float32))
    confidence: float = 1.0
    noise_spectrum: Array = field(default_factory=lambda: np.empty(0, np.float32))
    interference_db: float = 0.0


def by_stream(symbols: Symbols, taps: Array) -> tuple[Symbols, Array]:
    """Shape a row of all symbols, and taps (branches, streams, delays), for `Diagnostics`."""
    streams = taps.shape[1]
    return (symbols.reshape(streams, -1), taps) if streams > 1 else (symbols, taps[:, 0])


class FrameEqualizer(ABC):
    """An equalizer at work on one frame. It may carry what it learns from one pass to the next."""

    @abstractmethod
    def equalize(self, priors: Llrs) -> Llrs:
        """Return the coded bits' extrinsic LLRs, given their priors; both are in the order sent.

        The first pass is given zeros.
        """

    @abstractmethod
    def diagnostics(self) -> Diagnostics: ...

    def echo_delays(self, reach: int) -> range:
        """Return the delays within ±`reach` from the first echo to the last; none if unknown.

        If they run past those of `channel_length`, the frame is started again with more.
        """
        return range(0)


class Equalizer(ABC):
    """An equalizer's settings. It holds nothing of any frame, so threads can share it."""

    separates_streams: ClassVar[bool] = False
    """Whether it takes frames of more than one stream."""

    @abstractmethod
    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        """Begin on a frame.

        `samples` is finite and has `layout.frame_symbols + channel_length - 1` columns. A sample
        of exactly 0 is one that was lost or never recorded.
        """

    def check(self, layout: Layout, channel_length: int) -> None:  # noqa: B027
        """Raise `ValueError` if such frames are beyond this equalizer."""
