"""The whole transmitter and the whole receiver, as hierarchical blocks."""

import numpy as np
from gnuradio import blocks, gr

from ..equalizers import Equalizer
from ..link.burst_shaper import DEFAULT_AMPLITUDE, DEFAULT_GAP, BurstShaper
from ..link.scanner import Carrier
from ..link.shaping import passband_of
from ..support import checks
from ..waveforms import Waveform
from .equalizer import turbo_ctw_equalizer
from .runtime.base import Block
from .runtime.framing import SAMPLE_TYPES
from .synchronizer import burst_synchronizer
from .transmitter import bit_sender, pdu_sender

# In samples. With GNU Radio's usual 8192, the calls into Python cost as much as the work in them.
_INPUT_BUFFER = 2**18


class Hierarchy(gr.hier_block2):
    """Keeps its Python blocks, which GNU Radio alone would let Python collect."""

    def __init__(self, first: Block, last: Block, input_buffer: int = 0) -> None:
        super().__init__(type(self).__name__, first.input_signature(), last.output_signature())
        self.parts = (first,) if first is last else (first, last)
        for port in range(len(list(first.in_sig()))):
            if input_buffer:
                reservoir = blocks.copy(first.input_signature().sizeof_stream_item(port))
                first.enlarge_buffer(reservoir, input_buffer)
                self.connect((self, port), reservoir, (first, port))
            else:
                self.connect((self, port), (first, port))
        if first is not last:
            self.connect(first, last)
        for port in range(len(list(last.out_sig()))):
            self.connect((last, port), (self, port))

    def raise_failure(self) -> None:
        """Raise the exception that ended a block inside, if one did. Call it after the run."""
        for part in self.parts:
            part.raise_failure()


class burst_transmitter(Hierarchy):
    """Payloads in; out, bursts of samples with the tags that a radio sink expects.

    It has an output for each of the waveform's streams.

    Args:
        payloads: "pdus" of bytes, or a stream of frames of "bits", which has back-pressure.
        items: "complex" or "real" output.
        amplitude: No sample is larger, whatever the data.
        gap: Silent symbols at the end of each burst.
        fill_pauses: Send silence while no PDU is waiting, as a sound card needs.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        payloads: str = "pdus",
        items: str = "complex",
        amplitude: float = DEFAULT_AMPLITUDE,
        gap: int = DEFAULT_GAP,
        fill_pauses: bool = False,
    ) -> None:
        item_type = SAMPLE_TYPES[checks.choice("items", items, SAMPLE_TYPES)]
        passband = passband_of(waveform, sample_rate, symbol_rate, carrier)
        shaper = BurstShaper(waveform.layout, passband, items == "real", amplitude, gap)
        next(shaper.pieces(waveform.layout.known))  # loads the kernels
        fill_pauses = checks.flag("fill_pauses", fill_pauses)
        sender: bit_sender | pdu_sender
        if checks.choice("payloads", payloads, ("pdus", "bits")) == "pdus":
            sender = pdu_sender(waveform, shaper, item_type, fill_pauses)
        elif fill_pauses:
            checks.refuse("fill_pauses", fill_pauses, "False for a stream of bits")
        else:
            sender = bit_sender(waveform, shaper, item_type)
        super().__init__(sender, sender)
        self._shaper, self._sender = shaper, sender
        if payloads == "pdus":
            self.message_port_register_hier_in("pdus")
            self.msg_connect(self, "pdus", sender, "pdus")

    @property
    def malformed_pdus(self) -> int:
        """How many messages could not be sent."""
        return getattr(self._sender, "malformed_pdus", 0)

    @property
    def dropped_pdus(self) -> int:
        """How many came while the queue was full."""
        return getattr(self._sender, "dropped_pdus", 0)

    def set_amplitude(self, amplitude: float) -> None:
        """Change the level, from the next burst on."""
        self._shaper.set_amplitude(amplitude)


class burst_receiver(Hierarchy):
    """Samples in; good frames to `packets`, bad ones to `rejected`, and the bits of both out.

    The arguments are those of the two blocks inside. The output may be left unconnected.

    Attributes:
        synchronizer: The `burst_synchronizer`.
        equalizer: The `turbo_ctw_equalizer`.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: Carrier = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        items: str = "complex",
        antennas: int = 1,
        max_doppler: float | None = None,
        equalizer: str | Equalizer = "ctw",
        iterations: int = 7,
        threads: int = 1,
        live: bool = False,
    ) -> None:
        rates = (sample_rate, symbol_rate, carrier)
        front = burst_synchronizer(
            waveform, *rates, channel_length, max_offset_hz, items, antennas, max_doppler
        )
        loop = turbo_ctw_equalizer(
            waveform, equalizer, iterations, channel_length, threads=threads, live=live
        )
        super().__init__(front, loop, _INPUT_BUFFER)
        self.synchronizer, self.equalizer = front, loop
        self._unused_bits = blocks.null_sink(np.dtype(np.uint8).itemsize)
        self.connect(loop, self._unused_bits)
        for port in ("packets", "rejected", "diagnostics", "dropped"):
            self.message_port_register_hier_out(port)
            self.msg_connect(loop, port, self, port)

    def set_iterations(self, iterations: int) -> None:
        """Change the cap, from the next frame on."""
        self.equalizer.set_iterations(iterations)
