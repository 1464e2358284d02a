"""Payloads to bursts of samples, marked for a radio."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pmt

from ..link.burst_shaper import BurstShaper
from ..link.sequence import NumberingTransmitter
from ..support import checks
from ..support.arrays import Array, Symbols
from ..waveforms import Waveform
from ..waveforms.layout import to_bytes
from .base import Block, sent_layout
from .framing import FrameCutter, Piece, Tag
from .messages import read_bytes

LENGTH_TAG = "packet_len"
MAX_QUEUED_BYTES = 2**24
MAX_QUEUED_PDUS = 2**16

_PDUS, _SYSTEM = pmt.intern("pdus"), pmt.intern("system")
_IDLE_SAMPLES = 1024


def tagged_burst(shaper: BurstShaper, symbols: Symbols) -> Iterator[Piece]:
    """A USRP Sink heeds the length tag if it is given that name, and the other two if not."""
    length, position = shaper.length(symbols), 0
    marks = [(0, "tx_sob", True), (0, LENGTH_TAG, length), (length - 1, "tx_eob", True)]
    for items in shaper.pieces(symbols):
        yield Piece(items, [Tag(place - position, key, value) for place, key, value in marks])
        position += len(items)


class _Sender(Block):
    """Makes a burst's samples only as the sink takes them."""

    def __init__(
        self, waveform: Waveform, shaper: BurstShaper, input_type: type | None, output_type: type
    ) -> None:
        super().__init__(input_type, output_type)
        self.transmitter = NumberingTransmitter(waveform)
        self._shaper = shaper
        self._on_air: Iterator[Piece] | None = None

    def _begin(self, bursts: Iterable[Symbols]) -> None:
        self._on_air = (piece for each in bursts for piece in tagged_burst(self._shaper, each))

    def _continue(self) -> bool:
        """Make the next piece pending; False if the bursts are over."""
        if piece := self._on_air and next(self._on_air, None):
            self._pending.append(piece)
        else:
            self._on_air = None
        return self._on_air is not None


class bit_sender(_Sender):
    """Frames of payload bits in. A frame shorter than the waveform's goes as whole bytes."""

    def __init__(self, waveform: Waveform, shaper: BurstShaper, output_type: type) -> None:
        super().__init__(waveform, shaper, np.uint8, output_type)
        self._frame_bits = sent_layout(waveform).payload_bits
        self._cutter = FrameCutter(self._frame_bits)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] if self._on_air else super().forecast(noutput_items, ninputs)

    def _refill(self, input_items: list[Array]) -> bool:
        if not self._continue():
            piece = self._read(input_items)
            frames = list(self._cutter.push(piece))
            self.consume_each(len(piece.items))
            self._begin(
                burst for bits, info in frames for burst in self._bursts(bits, info.get("sequence"))
            )
            self._continue()
        return True

    def _bursts(self, bits: Array, sequence: int | None) -> Iterable[Symbols]:
        if sequence is not None:
            self.transmitter.sent = checks.whole_number("a frame tag's sequence", sequence, 0)
        if len(bits) == self._frame_bits:
            return [self.transmitter.modulate(bits)]
        if len(bits) % 8:
            checks.refuse("a frame's length", len(bits), f"{self._frame_bits} or a multiple of 8")
        return self.transmitter.bursts(to_bytes(checks.bit_array("the payload", bits)))


class pdu_sender(_Sender):
    """PDUs of bytes in. It ends when their sender has ended and all of them are out.

    Args:
        idle_samples: How much silence to add at the end; if any, it also fills every pause.
    """

    def __init__(
        self, waveform: Waveform, shaper: BurstShaper, output_type: type, idle_samples: int
    ) -> None:
        super().__init__(waveform, shaper, None, output_type)
        self.malformed_pdus = self.dropped_pdus = 0
        self._idle_samples = idle_samples
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._is_ending = self._has_ended = False
        self.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self._receive)
        self.set_msg_handler(_SYSTEM, self._notice_end)

    def start(self) -> bool:
        self._is_ending = self._has_ended = False
        return super().start()

    def _notice_end(self, message: Any) -> None:
        self._is_ending = True

    def _receive(self, message: Any) -> None:
        try:
            payload = read_bytes(message)
        except ValueError as error:
            self._reject(error)
            return
        is_full = self._queued_bytes + len(payload) > MAX_QUEUED_BYTES
        if is_full or len(self._queue) >= MAX_QUEUED_PDUS:
            self.dropped_pdus += 1
            self.warn(self.dropped_pdus, "the queue is full; PDUs dropped")
        else:
            self._queue.append(payload)
            self._queued_bytes += len(payload)

    def _reject(self, error: ValueError) -> None:
        self.malformed_pdus += 1
        self.warn(self.malformed_pdus, f"{error}; PDUs left out")

    def _bursts(self, payload: bytes) -> Iterator[Symbols]:
        try:
            yield from self.transmitter.bursts(payload)
        except ValueError as error:  # such as a message too long for the waveform
            self._reject(error)

    def _refill(self, input_items: list[Array]) -> bool:
        while not self._continue():
            if not self._queue:
                return self._idle()
            self._queued_bytes -= len(self._queue[0])
            self._begin(self._bursts(self._queue.popleft()))
        return True

    def _idle(self) -> bool:
        if self._has_ended:
            return False
        self._has_ended = self._is_ending and self.empty_p(_PDUS)
        if self._idle_samples:
            count = self._idle_samples if self._has_ended else _IDLE_SAMPLES
            self._pending.append(Piece(np.zeros(count, np.float32)))
        return bool(self._pending) or not self._has_ended
