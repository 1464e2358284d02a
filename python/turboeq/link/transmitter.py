"""Payload bits to symbols."""

from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Symbols
from ..waveforms import Waveform


class Transmitter:
    def __init__(self, waveform: Waveform) -> None:
        if not isinstance(waveform, Waveform):
            checks.refuse("waveform", waveform, "a Waveform, such as turboeq.waveform('paper')")
        self.waveform = waveform

    def modulate(self, bits: ArrayLike) -> Symbols:
        """One frame, one value a symbol, from `waveform.payload_bits` bits."""
        layout = self.waveform.layout
        coded = layout.encode(checks.bit_array("bits", bits, layout.payload_bits))
        return layout.assemble(layout.constellation.map(coded))
