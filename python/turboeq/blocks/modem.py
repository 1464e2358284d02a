"""The whole transmitter and the whole receiver, as hierarchical blocks."""

import numpy as np
from gnuradio import blocks, gr

from ..equalizers import Equalizer
from ..link.band import Carrier
from ..link.burst_shaper import DEFAULT_AMPLITUDE, DEFAULT_GAP, BurstShaper
from ..link.shaping import passband_of
from ..support import checks
from ..waveforms import Waveform
from .runtime.base import Block
from .runtime.framing import SAMPLE_TYPES
from .synchronizer import stream_receiver
from .transmitter import bit_sender, pdu_sender

# In samples. With GNU Radio's usual 8192, the calls into Python cost as much as the work in them.
_INPUT_BUFFER = 2**18


class Hierarchy(gr.hier_block2):
    """A hierarchy wraps one Python block, and keeps it, which GNU Radio alone would not."""

    def __init__(self, inner: Block, input_buffer: int = 0) -> None:
        super().__init__(type(self).__name__, inner.input_signature(), inner.output_signature())
        self.parts = (inner,)
        for port in range(len(list(inner.in_sig()))):
            if input_buffer:
                reservoir = blocks.copy(inner.input_signature().sizeof_stream_item(port))
                inner.enlarge_buffer(reservoir, input_buffer)
                self.connect((self, port), reservoir, (inner, port))
            else:
                self.connect((self, port), (inner, port))
        for port in range(len(list(inner.out_sig()))):
            self.connect((inner, port), (self, port))

    def raise_failure(self) -> None:
        """Raise the exception that ended the block inside, if one did. Call it after the run."""
        for part in self.parts:
            part.raise_failure()


class burst_transmitter(Hierarchy):
    """The Burst Transmitter turns payloads into bursts of samples, tagged as a radio sink expects.

    It numbers the frames, and has an output for each of the waveform's streams.

    Args:
        waveform: The one to send.
        sample_rate: In Hz.
        symbol_rate: In Hz. Default: the waveform's.
        carrier: Where the signal's centre lies in the output, in Hz. Default: the waveform's.
        payloads: "pdus" of bytes on the message port `pdus`, or a stream of frames of "bits", which
            has back-pressure.
        items: "complex" or "real" output.
        amplitude: No sample is larger, whatever the data.
        gap: Silent symbols at the end of each burst.
        fill_pauses: Send silence while no PDU is waiting, as a sound card needs.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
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
        super().__init__(sender)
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
        """Change the bound on the samples' size, from the next burst on.

        Raises:
            ValueError: If it is not above 0 and at most 1.
        """
        self._shaper.set_amplitude(amplitude)


class burst_receiver(Hierarchy):
    """The Burst Receiver finds the bursts in raw samples, and decodes them.

    Good frames go to the message port `packets` and bad ones to `rejected`. The payload bits of
    both go to the output, which may be left unconnected. One `Receiver`, with the `equalizer` and
    `iterations` given here, decodes everything: headers, the blocks of HF messages, and payloads.

    Args:
        threads: How many payloads are decoded at once, beside the thread that finds the bursts.
        live: The source cannot wait: if it outruns the block, run fewer iterations, and then drop
            frames. The other arguments are those of `burst_synchronizer` and `turbo_ctw_equalizer`.

    Attributes:
        synchronizer: The block inside, which has the counters and hooks of a `burst_synchronizer`.
        equalizer: The same block, which also has those of a `turbo_ctw_equalizer`.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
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
        signal = waveform, sample_rate, symbol_rate, carrier, channel_length, max_offset_hz
        decoding = equalizer, iterations, threads, live
        inner = stream_receiver(*signal, items, antennas, max_doppler, *decoding)
        super().__init__(inner, _INPUT_BUFFER)
        self.synchronizer = self.equalizer = inner
        self._unused_bits = blocks.null_sink(np.dtype(np.uint8).itemsize)
        self.connect(inner, self._unused_bits)
        for port in ("packets", "rejected", "diagnostics", "dropped"):
            self.message_port_register_hier_out(port)
            self.msg_connect(inner, port, self, port)

    def set_iterations(self, iterations: int) -> None:
        """Change the cap on the turbo iterations, from the next frame on.

        Raises:
            ValueError: If it is not a whole number from 1 to 100.
        """
        self.equalizer.set_iterations(iterations)
