"""MIL-STD-188-110A's serial tone modem, from 150 to 2400 bit/s."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ...coding import ConvolutionalCode
from ...modulation.constellation import gray_psk
from ...support import checks
from ...support.arrays import Array, Bits, Samples, Symbols
from ..layout import Layout, to_bits
from ..messages import BITS_BEFORE, CLEAR_MARGIN, BlockBytes, MessageWaveform
from ..waveform import HeaderDecoder, UnsupportedModeError, Waveform
from . import mil_110a_signal as signal
from .serial_tone import hf_code, hf_interleaver

_SYMBOL_RATE = 2400
# By bit rate: the points of the constellation, how often each coded pair is sent, and the data and
# probe symbols that alternate.
_RATES = {
    150: (2, 4, 20, 20),
    300: (2, 2, 20, 20),
    600: (2, 1, 20, 20),
    1200: (4, 1, 20, 20),
    2400: (8, 1, 32, 16),
}
# The segments of the preamble. An interleaver block is as long as the preamble.
_SEGMENTS = {"short": 3, "long": 24}
# D1 and D2, which announce the mode.
_DESIGNATORS = {
    "short": {150: (7, 4), 300: (6, 7), 600: (6, 6), 1200: (6, 5), 2400: (6, 4)},
    "long": {150: (5, 4), 300: (4, 7), 600: (4, 6), 1200: (4, 5), 2400: (4, 4)},
}
_UNSUPPORTED = {
    (7, 5): "75 bit/s, short interleaver",
    (5, 5): "75 bit/s, long interleaver",
    (7, 6): "4800 bit/s, uncoded",
    (7, 7): "2400 bit/s, digital voice",
}

_MARKER = np.array([int(bit) for bit in f"{0x4B65A5B2:032b}"], np.uint8)
_FLUSH_BITS = 144
# A marker counts if enough of the flush follows it, so data that resembles it ends nothing.
_FLUSH_BITS_CHECKED = 96
_MARKER_ERRORS, _FLUSH_ERRORS = 3, 8


def mil_std_188_110a(bit_rate: int = 2400, interleaver: str = "short") -> Waveform:
    """The options choose the mode that is sent; a receiver takes all ten."""
    checks.choice("bit_rate", bit_rate, _RATES)
    checks.choice("interleaver", interleaver, _SEGMENTS)
    mode = _Mode(int(bit_rate), interleaver)
    return SerialToneWaveform(
        "mil-std-188-110a",
        _layout(mode, mode.segments),
        channel_length=20,
        symbol_rate=float(_SYMBOL_RATE),
        carrier=1800.0,
        max_doppler=5e-4,
    )


@dataclass(frozen=True)
class _Mode:
    bit_rate: int
    interleaver: str

    @property
    def name(self) -> str:
        return f"{self.bit_rate} bit/s, {self.interleaver} interleaver"

    @property
    def designators(self) -> tuple[int, int]:
        return _DESIGNATORS[self.interleaver][self.bit_rate]

    @property
    def segments(self) -> int:
        return _SEGMENTS[self.interleaver]

    @property
    def block_bits(self) -> int:
        return self.segments * signal.SEGMENT_SYMBOLS * self.bit_rate // _SYMBOL_RATE


_MODES = {
    mode.name: mode for mode in (_Mode(rate, length) for length in _SEGMENTS for rate in _RATES)
}
_ANNOUNCED = {mode.designators: mode for mode in _MODES.values()}


class SerialToneWaveform(MessageWaveform):
    @cached_property
    def head_symbols(self) -> int:
        return signal.SEGMENT_SYMBOLS

    @cached_property
    def preamble(self) -> Symbols:
        """Any one segment."""
        return signal.shared_segment()

    @property
    def ending_bits(self) -> int:
        return len(_MARKER) + _FLUSH_BITS_CHECKED

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        segment = signal.read_segment(head)
        if segment is None or segment.countdown >= max(_SEGMENTS.values()):
            return None
        designators = segment.d1, segment.d2
        mode = _ANNOUNCED.get(designators)
        if mode is None and segment.margin >= CLEAR_MARGIN:
            name = _UNSUPPORTED.get(designators, f"the mode with D1, D2 = {designators}")
            repeats_for = signal.SEGMENT_SYMBOLS * (2 * segment.countdown + 1) // 2
            raise UnsupportedModeError(name, repeats_for)
        if mode is None or segment.countdown >= mode.segments:
            return None
        layout = _layout(mode, segment.countdown + 1)
        return layout.variant(fields={**layout.fields, "margin": segment.margin})

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        """With the fields of a block, that block; otherwise a preamble and one block."""
        chosen, fields = _MODES[checks.choice("mode", mode, _MODES)], fields or {}
        if "bits_before" in fields:
            return _block_between(chosen, fields)
        segments = fields.get("segments", chosen.segments)
        return _layout(chosen, checks.whole_number("segments", segments, 1, chosen.segments))

    def open_block(self, mode: str) -> Layout:
        return _open_block(_MODES[mode])

    def find_end(self, bits: Bits) -> int | None:
        if len(bits) < self.ending_bits:
            return None
        ones = np.append(0, np.cumsum(bits, dtype=np.int64))
        in_flush = ones[self.ending_bits :] - ones[len(_MARKER) : -_FLUSH_BITS_CHECKED]
        for start in np.flatnonzero(in_flush <= _FLUSH_ERRORS).tolist():
            has_enough_ones = ones[start + len(_MARKER)] - ones[start] > 2 * _MARKER_ERRORS
            if (
                has_enough_ones
                and np.sum(bits[start:][: len(_MARKER)] != _MARKER) <= _MARKER_ERRORS
            ):
                return int(start)
        return None

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        """One message. It has no place for a sequence number."""
        if not payload:
            return iter(())
        mode = _MODES[self.layout.mode]
        bits = np.concatenate([to_bits(payload), _MARKER, np.zeros(_FLUSH_BITS, np.uint8)])
        end = self.find_end(bits)
        if end is not None and end < 8 * len(payload):
            allowed = f"free of the end marker and its zeros, which it has at byte {end // 8}"
            checks.refuse("payload", payload, allowed)

        block = _layout(mode, 0)
        bits = np.pad(bits, (block.trellis_code.memory, -len(bits) % mode.block_bits))
        symbols = [signal.preamble(*mode.designators, mode.segments)]
        for start in range(0, len(bits) - block.trellis_code.memory, mode.block_bits):
            coded = _run_on(
                block.trellis_code,
                bits[start : start + block.trellis_code.memory + mode.block_bits],
            )
            symbols.append(
                block.assemble(block.constellation.map(block.interleaver.interleave(coded)))
            )
        return iter([np.concatenate(symbols)])


@lru_cache(maxsize=16)
def _layout(mode: _Mode, segments: int) -> Layout:
    """The end of the preamble, then one block whose last bits are 0."""
    order, repeat, data, probe = _RATES[mode.bit_rate]
    symbols = mode.segments * signal.SEGMENT_SYMBOLS
    known, scrambler = signal.block(*mode.designators, symbols, data, probe)
    code = hf_code(repeat, repeat_group=2)
    return Layout(
        mode=mode.name,
        known=np.concatenate([signal.preamble(*mode.designators, segments), known]),
        constellation=gray_psk(order),
        code=code,
        interleaver=hf_interleaver(2 * repeat * mode.block_bits),
        payload_bits=mode.block_bits - code.tail_bits,
        scrambler=scrambler,
        fields={"segments": segments},
    )


@cache
def _open_block(mode: _Mode) -> Layout:
    """Steps that are not sent lead the encoder from 0 to any state."""
    block = _layout(mode, 0)
    sent = (
        np.arange(2 * (block.trellis_code.memory + mode.block_bits))
        >= 2 * block.trellis_code.memory
    )
    code = replace(block.trellis_code, terminated=False, puncture=sent.tolist())
    return replace(block, code=code, payload_bits=block.trellis_code.memory + mode.block_bits)


def _block_between(mode: _Mode, fields: Mapping[str, int]) -> Layout:
    """The code is linear, so what the bits at both ends add can be taken off like whitening."""
    block = _layout(mode, 0)
    memory = block.trellis_code.memory
    sequence = checks.whole_number("sequence", fields.get("sequence"), 0)
    count = checks.whole_number("payload_bytes", fields.get("payload_bytes"), 0)
    before, last = (
        _field_bits(fields, "bits_before", BITS_BEFORE),
        _field_bits(fields, "last_bits", memory),
    )
    ends = np.concatenate([before[-memory:], np.zeros(block.payload_bits, np.uint8), last])
    unfinished = before[BITS_BEFORE - sequence * mode.block_bits % 8 :]
    return block.variant(
        whitening=_run_on(block.trellis_code, ends),
        check=BlockBytes(unfinished, last, count),
        fields=dict(fields),
    )


def _field_bits(fields: Mapping[str, int], name: str, count: int) -> Array:
    return to_bits(bytes([checks.whole_number(name, fields.get(name), 0, 2**count - 1)]))[:count]


def _run_on(code: ConvolutionalCode, bits: Bits) -> Bits:
    """Encode with no tail, from the state that the first of these bits leave."""
    edge = code.coded_bits(0)
    return code.encode(bits)[edge:-edge]
