"""The steps between payload bits and symbols, one block each."""

import numpy as np

from ..link.decision import Decider
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from ..waveforms.layout import MAX_FRAME_SYMBOLS
from .runtime.base import FrameBlock, sent_layout
from .runtime.framing import CHECKSUM_KEY, Info, checksum_of

_ITEM_TYPES = {"bits": np.uint8, "llrs": np.float32}
_DECODER_OUTPUTS = {**_ITEM_TYPES, "extrinsic": np.float32}


class encoder(FrameBlock):
    """The Encoder adds the waveform's frame check to each frame of payload bits, and encodes it.

    Its input and output are bits, one a byte. The output is in the encoder's order.

    Args:
        waveform: It gives the frame's layout. A frame's tag may name another of its modes.
    """

    def __init__(self, waveform: Waveform) -> None:
        super().__init__(waveform, np.uint8, np.uint8, sent_layout(waveform).payload_bits)

    def convert(self, items: Array, info: Info) -> Array:
        layout = self.layout_of(info)
        payload = checks.bit_array("the payload", items, layout.payload_bits)
        return layout.codeword(payload)


class _Permuter(FrameBlock):
    def __init__(self, waveform: Waveform, items: str) -> None:
        item_type = _ITEM_TYPES[checks.choice("items", items, _ITEM_TYPES)]
        super().__init__(waveform, item_type, item_type, sent_layout(waveform).coded_bits)


class interleaver(_Permuter):
    """The Interleaver puts each frame of coded bits, or of their LLRs, in the order sent.

    Args:
        waveform: It gives the frame's layout. A frame's tag may name another of its modes.
        items: "bits", one a byte, or "llrs", as floats.
    """

    def __init__(self, waveform: Waveform, items: str = "bits") -> None:
        super().__init__(waveform, items)

    def convert(self, items: Array, info: Info) -> Array:
        return self.layout_of(info).interleaver.interleave(items)


class deinterleaver(_Permuter):
    """The Deinterleaver puts each frame of coded bits or LLRs back in the encoder's order.

    Args:
        waveform: It gives the frame's layout. A frame's tag may name another of its modes.
        items: "bits", one a byte, or "llrs", as floats.
    """

    def __init__(self, waveform: Waveform, items: str = "llrs") -> None:
        super().__init__(waveform, items)

    def convert(self, items: Array, info: Info) -> Array:
        return self.layout_of(info).interleaver.deinterleave(items)


class modulator(FrameBlock):
    """The Modulator maps each frame of interleaved bits to symbols, and adds the known ones.

    It has a complex output, at one sample a symbol, for each of the waveform's streams.

    Args:
        waveform: It gives the frame's layout. A frame's tag may name another of its modes.
        gap: Silent symbols after each frame.
    """

    def __init__(self, waveform: Waveform, gap: int = 0) -> None:
        layout = sent_layout(waveform)
        super().__init__(
            waveform, np.uint8, np.complex64, layout.coded_bits, outputs=layout.streams
        )
        self._gap = checks.whole_number("gap", gap, 0, MAX_FRAME_SYMBOLS)

    def convert(self, items: Array, info: Info) -> Array:
        layout = self.layout_of(info)
        coded = checks.bit_array("the coded bits", items, layout.coded_bits)
        if layout.streams != self.waveform.streams:
            checks.refuse("a frame's streams", layout.streams, "as many as there are outputs")
        symbols = layout.assemble(layout.constellation.map(coded), layout.frame_symbols + self._gap)
        info[CHECKSUM_KEY] = checksum_of(np.atleast_2d(symbols).T)
        return symbols.T


class siso_decoder(FrameBlock):
    """The SISO Decoder decodes each frame of LLRs, and sets `crc_ok` in its tag.

    Its input is floats, ln P(0) / P(1) of each coded bit, in the encoder's order.

    Args:
        waveform: It gives the frame's layout. A frame's tag may name another of its modes.
        output: "bits" of the payload, their posterior "llrs", or the "extrinsic" LLRs of the
            coded bits.
    """

    def __init__(self, waveform: Waveform, output: str = "bits") -> None:
        output_type = _DECODER_OUTPUTS[checks.choice("output", output, _DECODER_OUTPUTS)]
        super().__init__(waveform, np.float32, output_type, sent_layout(waveform).coded_bits)
        self._output = output

    def convert(self, items: Array, info: Info) -> Array:
        decision = Decider(self.layout_of(info)).decide(items)
        info["crc_ok"] = decision.crc_ok
        return np.asarray(getattr(decision, self._output))
