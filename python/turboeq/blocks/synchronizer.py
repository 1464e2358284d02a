"""Finding bursts in a raw stream."""

import copy
import sys
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ..link import Burst, Synchronizer
from ..link.samples import MAX_BRANCHES
from ..link.shaping import passband_of
from ..support import checks
from ..sync.tuner import OVERSAMPLING
from ..waveforms import Waveform
from .base import Block
from .framing import END_TAG, Info, Piece, tagged_frame
from .rehearsal import rehearse_synchronizer

_ITEM_TYPES = {"complex": np.complex64, "real": np.float32}


class burst_synchronizer(Block):
    """Raw samples in; out, each burst as a tagged frame at two samples a symbol.

    Args:
        items: "complex" or "real" input.
        antennas: The number of inputs. All of them go into each frame, as its branches.
            The other arguments are those of `Synchronizer`.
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
        antennas: int = 1,
    ) -> None:
        item_type = _ITEM_TYPES[checks.choice("items", items, _ITEM_TYPES)]
        antennas = checks.whole_number("antennas", antennas, 1, MAX_BRANCHES // OVERSAMPLING)
        super().__init__(item_type, np.complex64, inputs=antennas)
        self._synchronizer = Synchronizer(
            waveform, sample_rate, symbol_rate, carrier, channel_length, max_offset_hz
        )
        if items == "real":
            passband_of(waveform, sample_rate, symbol_rate, carrier).check_real()
        rehearse_synchronizer(waveform, channel_length)

    def process(self, piece: Piece) -> Iterable[Piece]:
        position = 0
        for end in (tag.position + 1 for tag in piece.tags if tag.key == END_TAG):
            yield from map(_as_frame, self._synchronizer.push(piece.items[position:end].T.copy()))
            yield from map(_as_frame, self._synchronizer.flush())
            position = end
        if position < len(piece.items):
            yield from map(_as_frame, self._synchronizer.push(piece.items[position:].T.copy()))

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
    info: Info = {
        "mode": burst.layout.mode,
        "branches": len(burst.samples),
        "time_s": burst.time_s,
        "cfo_hz": burst.cfo_hz,
    }
    if burst.layout.fields:
        info["fields"] = dict(burst.layout.fields)
    return tagged_frame(burst.samples.T.ravel(), info)
