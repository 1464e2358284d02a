"""Bursts as a transmitter sends them: in pieces, and at a level that cannot clip."""

import math
from collections.abc import Iterator

import numpy as np

from ..dsp.passband import Passband
from ..dsp.pulse import (
    PIECE_SAMPLES,
    pulse_half_span,
    root_raised_cosine,
    shaped_length,
    shaped_pieces,
)
from ..support import checks
from ..support.arrays import Array, Symbols
from ..waveforms.layout import MAX_FRAME_SYMBOLS, Layout

DEFAULT_AMPLITUDE = 0.8
DEFAULT_GAP = 64  # symbols; the echoes of one burst then end before the next

_CLOSING_SYMBOLS = 2048  # more than a receiver looks past a burst
_CLOSING_AUDIO = 0.5  # seconds; a sound card drops what it holds when it is closed


class BurstShaper:
    """A burst shaper gives the samples of `pulse_shape`, scaled and followed by silence.

    Args:
        layout: The mode that is sent. Every burst gets the same gain.
        amplitude: A bound on the size of any sample, whatever the data.
        gap: Silent symbols after each burst.
    """

    def __init__(
        self,
        layout: Layout,
        passband: Passband,
        real: bool = False,
        amplitude: float = DEFAULT_AMPLITUDE,
        gap: int = DEFAULT_GAP,
    ) -> None:
        if checks.flag("real", real):
            passband.check_real()
        self._passband, self._real, self.sample_rate = passband, real, passband.sample_rate
        self._gap = checks.whole_number("gap", gap, 0, MAX_FRAME_SYMBOLS)
        largest_symbol = max(abs(layout.known).max(), abs(layout.constellation.points).max())
        self._peak = largest_symbol * _largest_overshoot(passband.rolloff)
        self.set_amplitude(amplitude)

    def set_amplitude(self, amplitude: float) -> None:
        """Change the bound on the samples' size, from the next burst on."""
        checks.positive("amplitude", amplitude)
        self._gain = np.float32(checks.number("amplitude", amplitude, 0, 1) / self._peak)

    def length(self, symbols: Symbols) -> int:
        return shaped_length(symbols.shape[-1] + self._gap, self._passband)

    def pieces(self, symbols: Symbols) -> Iterator[Array]:
        """Yield `length(symbols)` samples of each stream: float32 if real, and else complex64."""
        for piece in shaped_pieces(self._gain * symbols, self._passband, self.length(symbols)):
            yield piece.real if self._real else piece

    @property
    def closing_length(self) -> int:
        """The silence that carries the last burst through whatever follows the transmitter."""
        length = _CLOSING_SYMBOLS * self._passband.samples_per_symbol
        return math.ceil(max(length, self._real * _CLOSING_AUDIO * self._passband.sample_rate))

    def closing_pieces(self) -> Iterator[Array]:
        for left in range(self.closing_length, 0, -PIECE_SAMPLES):
            yield np.zeros(min(left, PIECE_SAMPLES), np.float32)


def _largest_overshoot(rolloff: float) -> float:
    """Return the size that pulses of size 1 reach when all of them add up in phase."""
    span = pulse_half_span(rolloff)
    times = np.arange(-span, span + 1)[:, None] + np.linspace(-0.5, 0.5, 257)
    return float(abs(root_raised_cosine(times, rolloff)).sum(axis=0).max())
