"""MIL-STD-188-110A's serial tone modem, from 75 to 4800 bit/s."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...coding import Code, ConvolutionalCode, Decoded, Interleaver, SisoDecoder, Uncoded
from ...modulation.constellation import gray_psk
from ...support import checks
from ...support.arrays import Bits, Llrs, Samples, Symbols
from ..layout import Layout, to_bytes
from ..markers import with_ending
from ..messages import (
    BITS_BEFORE,
    CLEAR_MARGIN,
    UNCODED,
    BlockBytes,
    Entry,
    MessageMode,
    MessageWaveform,
    SoftBlock,
    field_bits,
)
from ..waveform import HeaderDecoder, UnsupportedModeError, Waveform
from . import mil_110a_signal as signal
from .serial_tone import SERIAL_TONE, hf_code, hf_interleaver
from .walsh import WalshCode

_WALSH_RATE, _UNCODED_RATE = 75, 4800
# By bit rate: the points of the constellation, how often each coded pair is sent, and the symbols
# in a frame.
_RATES = {
    75: (2, 1, 32),
    150: (2, 4, 40),
    300: (2, 2, 40),
    600: (2, 1, 40),
    1200: (4, 1, 40),
    2400: (8, 1, 48),
    4800: (8, 1, 48),
}
_INTERLEAVERS = ("short", "long", "zero")
# D1 and D2, which announce the mode: with the long interleaver, and with any other.
_LONG = {75: (5, 5), 150: (5, 4), 300: (4, 7), 600: (4, 6), 1200: (4, 5), 2400: (4, 4)}
_SHORT = {75: (7, 5), 150: (7, 4), 300: (6, 7), 600: (6, 6), 1200: (6, 5), 2400: (6, 4)}
_SHORT[_UNCODED_RATE] = (7, 6)
_VOICE = (7, 7)
# The segments of the preamble. An interleaver block is as long as the preamble.
_SHORT_SEGMENTS, _LONG_SEGMENTS = 3, 24
_FLUSH_BITS = 144
_CONTEXT_BITS = 45  # of the previous block: all of the shortest, and 7 times the code's memory
_MARGIN_SYMBOLS = 96  # around an uncoded block: an equalizer errs near the ends of its samples
_MEMORY = hf_code().memory


def mil_std_188_110a(bit_rate: int = 2400, interleaver: str = "short") -> Waveform:
    """Return MIL-STD-188-110A. The options choose the mode that is sent; a receiver takes them all.

    Args:
        bit_rate: 75, 150, 300, 600, 1200 or 2400; or 4800, which has no code and no interleaver.
        interleaver: "short", "long" or "zero".
    """
    is_uncoded = checks.choice("bit_rate", bit_rate, _RATES) == _UNCODED_RATE
    checks.choice(
        "interleaver", interleaver, ("short", "zero", UNCODED) if is_uncoded else _INTERLEAVERS
    )
    mode = _Mode(int(bit_rate), UNCODED if is_uncoded else interleaver)
    return _SerialTone(
        "mil-std-188-110a",
        mode.first_block({}),
        **SERIAL_TONE,
        sent=mode,
        received=_MODES,
        entries=[_entry(75, 640), _entry(600, 320), _entry(2400, 480)],
        chunk=signal.SCRAMBLER_PERIOD,
        foreign_cycles=[signal.block(*_VOICE, _SHORT_SEGMENTS * signal.SEGMENT_SYMBOLS, 48)[0]],
    )


class _SerialTone(MessageWaveform):
    @cached_property
    def head_symbols(self) -> int:
        return signal.SEGMENT_SYMBOLS

    @cached_property
    def preamble(self) -> Symbols:
        """The symbols that all the segments of a preamble have in common."""
        return signal.shared_segment()

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        segment = signal.read_segment(head)
        if segment is None or segment.countdown >= _LONG_SEGMENTS:
            return None
        designators = segment.d1, segment.d2
        # The zero interleaver is announced as the short one, unless the options say which it is.
        mode = next((m for m in (self.sent, *_MODES) if m.signature == designators), None)
        if mode is None and segment.margin >= CLEAR_MARGIN:
            name = f"the mode with D1, D2 = {designators}"
            repeats_for = signal.SEGMENT_SYMBOLS * (2 * segment.countdown + 1) // 2
            raise UnsupportedModeError(
                "2400 bit/s, digital voice" if designators == _VOICE else name, repeats_for
            )
        if not isinstance(mode, _Mode) or segment.countdown >= mode.segments:
            return None
        layout = _layout(mode, segment.countdown + 1)
        return layout.variant(fields={**layout.fields, "margin": segment.margin})


@dataclass(frozen=True)
class _Mode(MessageMode):
    """The encoder of these modes runs on across blocks.

    Part of the protection of a block's last 6 bits therefore lies in the next. The field
    `last_bits` holds them, as `bits_before` holds the state at its start.
    """

    @property
    def lead(self) -> int:
        return _MARGIN_SYMBOLS if self.interleaver == UNCODED else 0

    @property
    def segments(self) -> int:
        return _LONG_SEGMENTS if self.interleaver == "long" else _SHORT_SEGMENTS

    @property
    def block_bits(self) -> int:
        return self.start_of(1) * self.bit_rate // 2400

    @property
    def is_divisible(self) -> bool:
        return self.interleaver in ("zero", UNCODED)

    @property
    def signature(self) -> tuple[int, int]:
        return (_LONG if self.interleaver == "long" else _SHORT)[self.bit_rate]

    @property
    def cycle(self) -> Symbols:
        return _known(self)[0]

    @property
    def trellis(self) -> ConvolutionalCode:
        return hf_code(_RATES[self.bit_rate][1], repeat_group=2)

    def start_of(self, number: int) -> int:
        return number * self.segments * signal.SEGMENT_SYMBOLS

    def open_block(self, number: int) -> Layout:
        return _open_block(self)

    def first_block(self, fields: Mapping[str, int]) -> Layout:
        segments = fields.get("segments", self.segments)
        return _layout(self, checks.whole_number("segments", segments, 1, self.segments))

    def transmission(self, payload: bytes) -> Symbols:
        bits, block = with_ending(payload, _FLUSH_BITS), _layout(self, 0)
        run = np.pad(bits, (_MEMORY, -len(bits) % self.block_bits))
        symbols = []
        for start in range(0, len(bits), self.block_bits):
            coded = self._run_on(run[start : start + _MEMORY + self.block_bits])
            sent = block.interleaver.interleave(coded)
            symbols.append(block.assemble(block.constellation.map(sent)))
        frame = _RATES[self.bit_rate][2]
        length = -(-len(bits) * 2400 // (self.bit_rate * frame)) * frame
        data = np.concatenate(symbols)[: length if self.is_divisible else None]
        return np.concatenate([signal.preamble(*self.signature, self.segments), data])

    def joined(self, before: SoftBlock | None, blocks: Sequence[SoftBlock]) -> Llrs:
        """Decode blocks as one run of the encoder, which fully protects the bits at borders."""
        if self.interleaver == UNCODED:
            return super().joined(before, blocks)
        code = replace(self.trellis, terminated=False)
        context = np.full(code.coded_bits(_CONTEXT_BITS), np.inf, np.float32)  # zeros, for sure
        if before:
            context = self._trellis_llrs(before)[-len(context) :]
        any_state = np.zeros(code.coded_bits(_MEMORY), np.float32)
        llrs = np.concatenate([any_state, context, *map(self._trellis_llrs, blocks)])
        decoded = SisoDecoder(code, len(llrs) // code.coded_bits(1)).decode(llrs)
        return decoded.information[_MEMORY + _CONTEXT_BITS :]

    def own_fields(self, number: int, bits: Bits) -> dict[str, int]:
        return {} if self.interleaver == UNCODED else {"last_bits": to_bytes(bits[-_MEMORY:])[0]}

    def closed_block(self, fields: Mapping[str, int]) -> Layout:
        """Return a block as a frame of its own.

        The code is linear, so what the bits at both ends add can be taken off like whitening.
        """
        if self.interleaver == UNCODED:
            return super().closed_block(fields)
        block = _layout(self, 0)
        before = field_bits(fields, "bits_before", BITS_BEFORE)[-_MEMORY:]
        last = field_bits(fields, "last_bits", _MEMORY)
        ends = np.concatenate([before, np.zeros(block.payload_bits, np.uint8), last])
        return block.variant(
            whitening=self._run_on(ends), check=BlockBytes(self, fields, last), fields=dict(fields)
        )

    def _run_on(self, bits: Bits) -> Bits:
        """Encode a block with no tail, from the state that the first of these bits leave."""
        if self.interleaver == UNCODED:
            return bits[_MEMORY:]
        return _open_block(self).code.encode(bits)

    def _trellis_llrs(self, block: SoftBlock) -> Llrs:
        code = _open_block(self).code
        if isinstance(code, WalshCode):
            return code.despread(block.coded, np.zeros(len(code.interleaver), np.float32))[0]
        return block.coded


_MODES = [_Mode(rate, length) for length in _INTERLEAVERS for rate in _LONG]
_MODES.append(_Mode(_UNCODED_RATE, UNCODED))


def _entry(bit_rate: int, symbols: int) -> Entry:
    """Return probes from the front of a block, where all the modes with their spacing are alike."""
    patience = 3 * _LONG_SEGMENTS * signal.SEGMENT_SYMBOLS
    return Entry(_Mode(bit_rate, "short").cycle[:symbols], 0, signal.SCRAMBLER_PERIOD, patience)


@cache
def _known(mode: _Mode) -> tuple[Symbols, Symbols]:
    if mode.bit_rate == _WALSH_RATE:
        return signal.walsh_block(mode.start_of(1))
    return signal.block(*mode.signature, mode.start_of(1), _RATES[mode.bit_rate][2])


def _coding(mode: _Mode, trellis: ConvolutionalCode) -> tuple[Code, Interleaver]:
    """Return the code that the turbo loop sees, and its interleaver."""
    if mode.interleaver == UNCODED:
        return Uncoded(), Interleaver(np.arange(mode.block_bits))
    size = 2 * trellis.repeat * mode.block_bits
    if mode.interleaver == "zero":
        interleaver = Interleaver(np.arange(size))
    elif mode.bit_rate == _WALSH_RATE:
        rows = 20 if mode.interleaver == "long" else 10
        interleaver = Interleaver.block(rows, size // rows, 7, 7)
    else:
        interleaver = hf_interleaver(size)
    if mode.bit_rate != _WALSH_RATE:
        return trellis, interleaver
    return WalshCode(trellis, interleaver), Interleaver(np.arange(len(_known(mode)[1])))


@lru_cache(maxsize=16)
def _layout(mode: _Mode, segments: int) -> Layout:
    """Return the end of the preamble, then one block. With a code, its last bits are 0."""
    known, scrambler = _known(mode)
    code, interleaver = _coding(mode, mode.trellis)
    return Layout(
        mode=mode.name,
        known=np.concatenate([signal.preamble(*mode.signature, segments), known]),
        constellation=gray_psk(_RATES[mode.bit_rate][0]),
        code=code,
        interleaver=interleaver,
        payload_bits=mode.block_bits - _MEMORY * (mode.interleaver != UNCODED),
        scrambler=scrambler,
        fields={"segments": segments},
    )


@cache
def _open_block(mode: _Mode) -> Layout:
    """Return a block on its own. Steps that are not sent lead the encoder from 0 to any state."""
    block = _layout(mode, 0)
    if mode.interleaver == UNCODED:
        return _with_margins(block)
    sent = np.arange(2 * (_MEMORY + mode.block_bits)) >= 2 * _MEMORY
    code, _ = _coding(mode, replace(mode.trellis, terminated=False, puncture=sent.tolist()))
    return replace(block, code=code, payload_bits=_MEMORY + mode.block_bits)


@dataclass(frozen=True)
class _Margins(Uncoded):
    """This code sends bits as they are, between `margin` foreign ones on either side."""

    margin: int

    def coded_bits(self, information_bits: int) -> int:
        return information_bits + 2 * self.margin

    def encode(self, bits: ArrayLike) -> Bits:
        return np.pad(super().encode(bits), self.margin)

    def decode(self, llrs: Llrs) -> Decoded:
        extrinsic, information = super().decode(llrs)
        return Decoded(extrinsic, information[self.margin : -self.margin])


def _with_margins(block: Layout) -> Layout:
    """Widen an uncoded block. What comes before it is 8-PSK too, and after it the probes go on."""
    margin = _MARGIN_SYMBOLS * block.constellation.bits_per_symbol
    after = block.known[: block.data_positions[_MARGIN_SYMBOLS]]
    return replace(
        block,
        known=np.concatenate([np.zeros(_MARGIN_SYMBOLS), block.known, after]),
        code=_Margins(margin),
        interleaver=Interleaver(np.arange(block.coded_bits + 2 * margin)),
        scrambler=np.roll(block.scrambler, _MARGIN_SYMBOLS),
    )
