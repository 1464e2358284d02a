"""STANAG 4285: equal frames with no preamble, and a convolutional interleaver that has no blocks.

A block is therefore a window: the frames in which an interval of the input bits is sent.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...coding import Code, ConvolutionalCode, Interleaver, Uncoded
from ...coding.unrolled import UnrolledCode
from ...modulation import Constellation
from ...support import checks
from ...support.arrays import Array, Bits, Symbols
from ..layout import Layout, to_bits
from ..markers import marker_bits, with_ending
from ..messages import UNCODED, Entry, MessageMode, MessageWaveform
from ..waveform import Waveform
from .serial_tone import SERIAL_TONE, STANAG_PSK, digits, hf_code, on_circle, stanag_scrambler

_FRAME_SYMBOLS, _SYNC_SYMBOLS = 256, 80
_SYNC = "0101100111110001101110101000010"
_START = marker_bits(0x03873C3C)

# By bit rate: the bits in a symbol, and how often each coded pair is sent.
_CODED_RATES = {75: (1, 8), 150: (1, 4), 300: (1, 2), 600: (1, 1), 1200: (2, 1), 2400: (3, 1)}
_UNCODED_RATES = {1200: 1, 2400: 2, 3600: 3}
_ROWS, _ROW_STEP = 32, 9
# The frames over which the interleaver spreads a bit, with one row to spare.
_SPANS = {"short": 8, "long": 96}
_FLUSH_BITS = 102  # besides those that fill the interleaver
# Frames of input in a block. Fewer come out sooner, but each frame is then equalized more often.
_BLOCK_FRAMES = {"short": 16, "long": 64, UNCODED: 16}


def stanag_4285(bit_rate: int | None = None, interleaver: str | None = None) -> Waveform:
    """Return STANAG 4285. A receiver tries the coded modes that the options leave open.

    Args:
        bit_rate: 75, 150, 300, 600, 1200 or 2400; with no code, 1200, 2400 or 3600. By default,
            600 is sent.
        interleaver: "short", "long", or "none" for no code. By default, "long" is sent.
    """
    if interleaver is None and bit_rate == max(_UNCODED_RATES):
        interleaver = UNCODED
    if interleaver is not None:
        checks.choice("interleaver", interleaver, _BLOCK_FRAMES)
    rates = [1200, 2400, 3600] if interleaver == UNCODED else [600, 75, 150, 300, 1200, 2400]
    if bit_rate is not None:
        rates = [int(checks.choice("bit_rate", bit_rate, sorted(rates)))]
    elif interleaver == UNCODED:
        checks.refuse("bit_rate", bit_rate, "1200, 2400 or 3600: with no code, trying cannot tell")
    lengths = ["long", "short"] if interleaver is None else [interleaver]
    modes = [_Mode(rate, length) for length in lengths for rate in rates]
    return _Stanag4285(
        "stanag-4285",
        _block(modes[0]),
        rolloff=0.2,
        **SERIAL_TONE,
        sent=modes[0],
        received=modes,
        entries=[Entry(np.resize(_frame()[0], _FRAME_SYMBOLS + _SYNC_SYMBOLS), 0, _FRAME_SYMBOLS)],
        chunk=_FRAME_SYMBOLS,
    )


class _Stanag4285(MessageWaveform):
    has_preamble = False


@dataclass(frozen=True)
class _Mode(MessageMode):
    @property
    def lead(self) -> int:
        return 0 if self.interleaver == UNCODED else _FRAME_SYMBOLS

    @property
    def start_marker(self) -> Bits | None:
        return _START if self.has_end_marker else None

    @property
    def has_end_marker(self) -> bool:
        return self.interleaver != UNCODED

    @property
    def frame_bits(self) -> int:
        return self.bit_rate * _FRAME_SYMBOLS // 2400

    @property
    def block_bits(self) -> int:
        return _BLOCK_FRAMES[self.interleaver] * self.frame_bits

    @property
    def is_divisible(self) -> bool:
        return True

    @property
    def signature(self) -> Hashable:
        return None

    @property
    def cycle(self) -> Symbols:
        return _frame()[0]

    @property
    def constellation(self) -> Constellation:
        if self.interleaver == UNCODED:
            return STANAG_PSK[_UNCODED_RATES[self.bit_rate]]
        return STANAG_PSK[_CODED_RATES[self.bit_rate][0]]

    @property
    def code(self) -> ConvolutionalCode:
        code = hf_code(_CODED_RATES[self.bit_rate][1], repeat_group=2)
        return replace(code, puncture=(1, 1, 1, 0)) if self.bit_rate == 2400 else code

    def start_of(self, number: int) -> int:
        return number * _BLOCK_FRAMES[self.interleaver] * _FRAME_SYMBOLS

    def open_block(self, number: int) -> Layout:
        return _block(self)

    def first_block(self, fields: Mapping[str, int]) -> Layout:
        return _block(self)

    def transmission(self, payload: bytes) -> Symbols:
        bits = to_bits(payload)
        if self.has_end_marker:
            flush = _SPANS[self.interleaver] * self.frame_bits + _FLUSH_BITS
            bits = np.concatenate([_START, with_ending(payload, flush)])
        bits = np.pad(bits, (0, -len(bits) % self.frame_bits))
        frames = len(bits) // self.frame_bits
        if self.has_end_marker:
            sources = self.sources(frames)
            bits = hf_code().encode(bits)[np.maximum(sources, 0)] * (sources >= 0)
        known, scrambler = _frame()
        symbols = np.tile(known, (frames, 1))
        symbols[:, known == 0] = self.constellation.map(bits).reshape(frames, -1) * scrambler
        return symbols.ravel()

    def sources(self, frames: int) -> Array:
        """Return where each bit sent in so many frames lies in the encoder's plain output.

        Bit i of a group of 32 goes to row r = 9 i mod 32, which is delayed by r J groups.
        Positions below 0 went in before the first frame.
        """
        repeat = self.code.repeat
        groups_a_frame = 2 * repeat * self.frame_bits // _ROWS
        delay = _SPANS[self.interleaver] * groups_a_frame // _ROWS
        rows = np.flatnonzero(np.resize(self.code.puncture, _ROWS))
        groups = np.arange(frames * groups_a_frame)[:, None] - delay * rows
        repeated = (_ROWS * groups + rows * pow(_ROW_STEP, -1, _ROWS) % _ROWS).ravel()
        return np.asarray(repeated // (2 * repeat) * 2 + repeated % 2)


@cache
def _frame() -> tuple[Symbols, Symbols]:
    """Return a frame's known symbols, and the scrambler of its data."""
    scrambled = on_circle(stanag_scrambler(9 * "1", _FRAME_SYMBOLS - _SYNC_SYMBOLS, 3))
    is_data = np.arange(len(scrambled)) % 48 < 32
    sync = on_circle(4 * np.resize(digits(_SYNC), _SYNC_SYMBOLS))
    return np.concatenate([sync, scrambled * ~is_data]), scrambled[is_data]


@cache
def _block(mode: _Mode) -> Layout:
    """Return a block.

    With a code, it spans from one frame before its first bit is sent until one after its last.
    """
    frames, order = _BLOCK_FRAMES[mode.interleaver], np.arange(mode.block_bits)
    code: Code = Uncoded()
    if mode.interleaver != UNCODED:
        frames += 2 + math.ceil(_SPANS[mode.interleaver] * (_ROWS - 1) / _ROWS)
        own = mode.frame_bits + np.arange(mode.block_bits)
        sources = mode.sources(frames)
        order = np.argsort(sources, kind="stable")
        earlier = mode.code.memory - sources.min() // 2  # idle steps allow any state
        steps = earlier + frames * mode.frame_bits
        code = UnrolledCode(mode.code, steps, earlier + own, 2 * earlier + sources[order])
    known, scrambler = _frame()
    return Layout(
        mode=mode.name,
        known=np.tile(known, frames),
        constellation=mode.constellation,
        code=code,
        interleaver=Interleaver(np.argsort(order)),
        payload_bits=mode.block_bits,
        scrambler=scrambler,
    )
