"""Finding bursts in a raw stream."""

import copy
import sys
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ..link import Burst, Synchronizer
from ..link.shaping import passband_of
from ..support import checks
from ..waveforms import Waveform
from .base import Block
from .framing import END_TAG, Piece, tagged_frame

_ITEM_TYPES = {"complex": np.complex64, "real": np.float32}


class burst_synchronizer(Block):
    """Raw samples in; out, each burst as a tagged frame at two samples a symbol.

    Args:
        items: "complex" or "real" input. The other arguments are those of `Synchronizer`.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        items: str = "complex",
    ) -> None:
        super().__init__(_ITEM_TYPES[checks.choice("items", items, _ITEM_TYPES)], np.complex64)
        self._synchronizer = Synchronizer(
            waveform, sample_rate, symbol_rate, carrier, channel_length, max_offset_hz
        )
        if items == "real":
            passband_of(waveform, sample_rate, symbol_rate, carrier).check_real()

    def process(self, piece: Piece) -> Iterable[Piece]:
        position = 0
        for end in (tag.position + 1 for tag in piece.tags if tag.key == END_TAG):
            yield from map(_as_frame, self._synchronizer.push(piece.items[position:end].copy()))
            yield from map(_as_frame, self._synchronizer.flush())
            position = end
        if position < len(piece.items):
            yield from map(_as_frame, self._synchronizer.push(piece.items[position:].copy()))

    def stop(self) -> bool:
        # Too late to send anything. The copy leaves a paused flowgraph free to go on, and an
        # exception here would abort the process.
        with suppress(Exception):
            for burst in copy.deepcopy(self._synchronizer).flush():
                print(
                    f"{self.alias()}: stopped before the end of the burst at {burst.time_s:.3f} s. "
                    "If a file ends there, read it with a Recording Source or add silence.",
                    file=sys.stderr,
                )
        return True


def _as_frame(burst: Burst) -> Piece:
    info = {
        "mode": burst.layout.mode,
        "branches": len(burst.samples),
        "time_s": burst.time_s,
        "cfo_hz": burst.cfo_hz,
    }
    return tagged_frame(burst.samples.T.ravel(), info)
