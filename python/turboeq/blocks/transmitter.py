"""Payloads to bursts of samples, marked for a radio."""

import itertools
import re
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..link.burst_shaper import BurstShaper
from ..link.numbering import NumberingTransmitter
from ..support import checks
from ..support.arrays import Array, Symbols
from ..waveforms import Waveform
from ..waveforms.layout import to_bytes
from ..waveforms.waveform import FramingKind
from .runtime.base import Block, sent_layout
from .runtime.flowgraph import fed_by
from .runtime.framing import END_TAG, FrameCutter, Info, Piece, Tag
from .runtime.pmts import PDUS, SYSTEM, read_bytes

LENGTH_TAG = "packet_len"
MAX_QUEUED_BYTES = 2**24
MAX_QUEUED_PDUS = 2**16

_IDLE_SAMPLES = 1024
_HACKRF_BUFFER = 2**17  # samples
_PLUTO_BUFFER = 1 / 30  # seconds, at most
_RADIO_LATENCY = 0.6  # seconds: a HackRF has four more buffers on their way over USB, at 1 MS/s
_CLOCK_ERROR = 1e-4  # of a radio against the computer
_SOAPY_SINK = re.compile(r"sink\d+")  # gr-soapy names its block just so


def soapy_padding(sample_rate: float) -> int:
    """Return how many of the last samples a driver may keep, since it sends only full buffers."""
    return max(_HACKRF_BUFFER, round(_PLUTO_BUFFER * sample_rate))


class AirTime:
    """This tells when a radio will have sent what it was given.

    Closing it earlier drops the rest.
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_time, self._due = (1 + _CLOCK_ERROR) / sample_rate, 0.0

    def count(self, piece: Piece) -> Piece:
        if len(piece.items):
            self._due = max(self._due, time.monotonic()) + self._sample_time * len(piece.items)
        return piece

    def until_sent(self) -> Iterator[Piece]:
        """Yield empty pieces until all is sent, so that the flowgraph can be stopped meanwhile."""
        while time.monotonic() < self._due + _RADIO_LATENCY:
            time.sleep(0.02)
            yield Piece(np.zeros(0, np.float32))


def tagged_burst(shaper: BurstShaper, symbols: Symbols, padding: int = 0) -> Iterator[Piece]:
    silence = [np.zeros(padding, np.float32)] if padding else []
    arrays = itertools.chain((piece.T for piece in shaper.pieces(symbols)), silence)
    return _marked(arrays, shaper.length(symbols) + padding)


def closing_burst(shaper: BurstShaper) -> Iterator[Piece]:
    """Return silence, marked as a burst because a radio sink complains of samples outside one."""
    return _marked(shaper.closing_pieces(), shaper.closing_length, END_TAG)


def _marked(arrays: Iterable[Array], length: int, *last_keys: str) -> Iterator[Piece]:
    """Tag a burst.

    A USRP Sink heeds the length if it is given that tag's name, or else the ends.
    """
    marks = [(0, "tx_sob", True), (0, LENGTH_TAG, length)]
    marks += [(length - 1, key, True) for key in ("tx_eob", *last_keys)]
    position = 0
    for items in arrays:
        yield Piece(items, [Tag(place - position, key, value) for place, key, value in marks])
        position += len(items)


class _Sender(Block):
    """A sender makes a burst's samples only as the sink takes them."""

    _relays = True

    def __init__(
        self, waveform: Waveform, shaper: BurstShaper, input_type: type | None, output_type: type
    ) -> None:
        super().__init__(input_type, output_type, outputs=waveform.streams)
        self.waveform = waveform
        self.transmitter = NumberingTransmitter(waveform)
        self._shaper = shaper
        self._on_air: Iterator[Piece] | None = None
        self._air = AirTime(shaper.sample_rate)
        self._padding = 0  # that pushes a burst out of the sink's buffers

    def start(self) -> bool:
        feeds_soapy = any(map(_SOAPY_SINK.fullmatch, fed_by(self)))
        self._padding = soapy_padding(self._shaper.sample_rate) if feeds_soapy else 0
        return super().start()

    def _begin(self, bursts: Iterable[Symbols], closes: bool = False) -> None:
        pieces = (piece for each in bursts for piece in tagged_burst(self._shaper, each))
        self._on_air = itertools.chain(pieces, self._closing() if closes else ())

    def _pushing_out(self) -> Iterator[Piece]:
        return _marked([np.zeros(self._padding, np.float32)], self._padding)

    def _closing(self) -> Iterator[Piece]:
        yield from closing_burst(self._shaper)
        if self._padding:
            yield from self._pushing_out()
            yield from self._air.until_sent()

    def _continue(self) -> bool:
        """Make the next piece pending; False if the bursts are over."""
        if piece := self._on_air and next(self._on_air, None):
            self._pending.append(self._air.count(piece))
        else:
            self._on_air = None
        return self._on_air is not None


class bit_sender(_Sender):
    """This sends frames of payload bits. One shorter than the waveform's goes as whole bytes."""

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
            bursts = (each for frame in frames for each in self._bursts(*frame))
            self._begin(bursts, closes=any(tag.key == END_TAG for tag in piece.tags))
            self._continue()
        return True

    def _bursts(self, bits: Array, info: Info) -> Iterable[Symbols]:
        if (sequence := info.get("sequence")) is not None:
            self.transmitter.sent = checks.whole_number("a frame tag's sequence", sequence, 0)
        is_message = self.waveform.framing is FramingKind.MESSAGES and sequence is None
        if len(bits) == self._frame_bits and not (is_message and len(bits) % 8 == 0):
            return [self.transmitter.modulate(bits)]
        if len(bits) % 8:
            checks.refuse("a frame's length", len(bits), f"{self._frame_bits} or a multiple of 8")
        order = self.waveform.layout.check.bit_order
        return self.transmitter.bursts(to_bytes(checks.bit_array("the payload", bits), order))


class pdu_sender(_Sender):
    """This sends PDUs of bytes. It ends when their sender has ended and all of them are out."""

    def __init__(
        self, waveform: Waveform, shaper: BurstShaper, output_type: type, fill_pauses: bool
    ) -> None:
        super().__init__(waveform, shaper, None, output_type)
        self.malformed_pdus = self.dropped_pdus = 0
        self._fill_pauses = fill_pauses
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._is_ending = self._has_ended = self._is_held_back = False
        self.message_port_register_in(PDUS)
        self.set_msg_handler(PDUS, self._receive)
        self.set_msg_handler(SYSTEM, self._notice_end)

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
            if self._queue:
                self._queued_bytes -= len(self._queue[0])
                self._begin(self._bursts(self._queue.popleft()))
                self._is_held_back = self._padding > 0 and not self._fill_pauses
            elif self._has_ended:
                return False
            elif self._is_ending and self.empty_p(PDUS):
                self._has_ended = True
                self._begin((), closes=True)
            elif self._is_held_back and self.empty_p(PDUS):
                self._on_air, self._is_held_back = self._pushing_out(), False
            else:
                if self._fill_pauses:
                    self._pending.append(Piece(np.zeros(_IDLE_SAMPLES, np.float32)))
                break
        return True
