"""The whole turbo loop as one block."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..equalizers import Equalizer
from ..link import Frame, Receiver
from ..link.receiver import MAX_ITERATIONS
from ..link.samples import MAX_BRANCHES
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from .base import FrameBlock, sent_layout
from .framing import Info
from .messages import pdu, to_pmt

_IN_TAG = ("mode", "iterations", "snr_db", "crc_ok")


class turbo_ctw_equalizer(FrameBlock):
    """Frames of samples in, payload bits out. The arguments are those of `Receiver`.

    Attributes:
        on_frame: If set, called in the block's thread with each `Frame` and its tag's dict.
    """

    def __init__(
        self,
        waveform: Waveform,
        equalizer: str | Equalizer = "ctw",
        iterations: int = 7,
        channel_length: int | None = None,
        early_stop: bool = True,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        ports = ("packets", "rejected", "diagnostics")
        length = sent_layout(waveform).frame_symbols
        super().__init__(waveform, np.complex64, np.uint8, length, ports)
        if not isinstance(options, Mapping | None):
            checks.refuse("options", options, "a dict, such as {'depth': 3}")
        self.receiver = Receiver(
            waveform, equalizer, iterations, channel_length, early_stop, **(options or {})
        )
        self.on_frame: Callable[[Frame, Info], None] | None = None

    def set_iterations(self, iterations: int) -> None:
        """Change the cap, from the next frame on."""
        self.receiver.iterations = checks.whole_number("iterations", iterations, 1, MAX_ITERATIONS)

    def convert(self, items: Array, info: Info) -> Array:
        branches = info.pop("branches", 1)
        checks.whole_number("a frame tag's branches", branches, 1, MAX_BRANCHES)
        if len(items) % branches:
            checks.refuse("a frame tag's length", len(items), f"a multiple of {branches} branches")
        layout = self.layout_of(info) if "mode" in info else None
        frame = self.receiver.decode(items.reshape(-1, branches).T, layout)
        info.update(frame.fields, length=len(frame.bits))
        info.update({name: getattr(frame, name) for name in _IN_TAG})

        port = "rejected" if frame.crc_ok is False else "packets"
        self.publish(port, lambda: pdu(info, frame.payload))
        self.publish("diagnostics", lambda: to_pmt({**info, **vars(frame)}))
        if self.on_frame:
            self.on_frame(frame, info)
        return frame.bits
