"""Payload bits to symbols."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Symbols
from ..waveforms import Waveform
from ..waveforms.waveform import checked_waveform


class Transmitter:
    def __init__(self, waveform: Waveform) -> None:
        self.waveform = checked_waveform(waveform)

    def modulate(self, bits: ArrayLike, sequence: int = 0) -> Symbols:
        """One frame, one value a symbol, from `waveform.payload_bits` bits.

        With several streams it is (streams, time).
        `sequence` goes into the header, where the waveform has one.
        """
        fields = {"sequence": checks.whole_number("sequence", sequence, 0)}
        layout = self.waveform.layout_named(self.waveform.layout.mode, fields)
        return layout.modulate(checks.bit_array("bits", bits, layout.payload_bits))

    def bursts(self, payload: bytes, sequence: int = 0) -> Iterator[Symbols]:
        """The bursts that carry these bytes, numbered on from `sequence`; none for no bytes.

        A waveform whose frames have a fixed size fills up the last with zeros.
        """
        if not isinstance(payload, bytes | bytearray | memoryview):
            checks.refuse("payload", payload, "bytes")
        return self.waveform.bursts(bytes(payload), checks.whole_number("sequence", sequence, 0))
