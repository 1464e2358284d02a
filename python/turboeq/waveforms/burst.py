"""The project's own packet format, as docs/burst.md specifies it. It must never change."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import count

import numpy as np

from ..coding import ConvolutionalCode, Interleaver
from ..coding.crc import CRC16_BYTES, crc16_x25, ends_in_crc16_x25
from ..coding.sequences import seeded_bits
from ..modulation import constellation
from ..support import checks
from ..support.arrays import Bits, Samples, Symbols
from .layout import FrameCheck, Layout, to_bits, to_bytes
from .waveform import HeaderDecoder, UnsupportedModeError, Waveform

VERSION = 1
MAX_PAYLOAD_BYTES = 4096
SEQUENCE_NUMBERS = 2**32

# The header names each by its place here.
MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")
CODE_RATES = {"1/2": (1, 1), "2/3": (1, 1, 0, 1), "3/4": (1, 1, 0, 1, 1, 0)}

_GENERATORS = (0o23, 0o35)
_HEADER = struct.Struct("<BBHI")  # version, modulation and code rate, bytes, sequence
_PREAMBLE_SYMBOLS = 512
_SEGMENT_DATA_SYMBOLS = 112
_PROBE_SYMBOLS = 16
_CRC32_BYTES = 4
_KNOWN_SEED, _INTERLEAVER_SEED, _WHITENING_SEED = 101, 102, 103


def burst(modulation: str = "qpsk", code_rate: str = "1/2", payload_bytes: int = 1024) -> Waveform:
    """The options choose what is sent; a receiver reads the mode from each header."""
    layout = _layout(modulation, code_rate, payload_bytes)
    return BurstWaveform("burst", layout, channel_length=52, max_doppler=0.0025)


class BurstWaveform(Waveform):
    has_checked_header = True

    @cached_property
    def head_symbols(self) -> int:
        return _header_layout().frame_symbols

    @cached_property
    def preamble(self) -> Symbols:
        return _header_layout().known

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        words = str(mode).split()
        if len(words) != 4 or not words[2].isdecimal() or words[3] != "bytes":
            checks.refuse("mode", mode, f"of the form {self.layout.mode!r}")
        sequence = (fields or {}).get("sequence", 0)
        return _layout(words[0], words[1].rstrip(","), int(words[2]), sequence)

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        header = decode_header(_header_layout())
        if header is None:
            return None
        version, mode, size, sequence = _HEADER.unpack(header)
        if version != VERSION:
            raise UnsupportedModeError(f"burst version {version}")
        modulation, code_rate = divmod(mode, 16)
        if modulation >= len(MODULATIONS) or code_rate >= len(CODE_RATES):
            raise UnsupportedModeError(f"burst modulation {modulation} with code rate {code_rate}")
        if not 1 <= size <= MAX_PAYLOAD_BYTES:
            raise UnsupportedModeError(f"a burst of {size} bytes")
        return _layout(MODULATIONS[modulation], list(CODE_RATES)[code_rate], size, sequence)

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        modulation, code_rate = self.layout.mode.replace(",", "").split()[:2]
        size = self.payload_bits // 8
        for number, start in enumerate(range(0, len(payload), size), sequence):
            part = payload[start : start + size]
            yield _layout(modulation, code_rate, len(part), number).modulate(to_bits(part))


class _HeaderCheck(FrameCheck):
    added_bits = 8 * CRC16_BYTES

    def protect(self, payload: Bits) -> Bits:
        return np.append(payload, to_bits(crc16_x25(to_bytes(payload))))

    def verify(self, bits: Bits) -> tuple[bytes, bool]:
        block = to_bytes(bits)
        return block[:-CRC16_BYTES], ends_in_crc16_x25(block)


@dataclass
class _PayloadCheck(FrameCheck):
    """CRC-32, then zeros up to a whole symbol. It covers the header, whose own check is short."""

    header: bytes
    added_bits: int

    def protect(self, payload: Bits) -> Bits:
        crc = self._crc(to_bytes(payload))
        return np.append(payload, to_bits(crc, self.added_bits))

    def verify(self, bits: Bits) -> tuple[bytes, bool]:
        block, size = to_bytes(bits), (len(bits) - self.added_bits) // 8
        return block[:size], block[size : size + _CRC32_BYTES] == self._crc(block[:size])

    def _crc(self, payload: bytes) -> bytes:
        return zlib.crc32(self.header + payload).to_bytes(_CRC32_BYTES, "little")


def _layout(modulation: str, code_rate: str, payload_bytes: int, sequence: int = 0) -> Layout:
    """One burst. Its header's symbols count as known, and so add to the training."""
    checks.choice("modulation", modulation, MODULATIONS)
    checks.choice("code_rate", code_rate, CODE_RATES)
    size = checks.whole_number("payload_bytes", payload_bytes, 1, MAX_PAYLOAD_BYTES)
    sequence = checks.whole_number("sequence", sequence, 0) % SEQUENCE_NUMBERS
    mode = 16 * MODULATIONS.index(modulation) + list(CODE_RATES).index(code_rate)
    header = _HEADER.pack(VERSION, mode, size, sequence)

    shared = _shared_layout(modulation, code_rate, size)
    head = _head(header)
    return shared.variant(
        known=np.concatenate([head, shared.known[len(head) :]]),
        check=_PayloadCheck(header, shared.check.added_bits),
        fields={"version": VERSION, "payload_bytes": size, "sequence": sequence},
    )


@lru_cache(maxsize=32)
def _head(header: bytes) -> Symbols:
    """Kept, since each block that a burst passes through makes its layout anew."""
    return _header_layout().modulate(to_bits(header))


@lru_cache(maxsize=16)
def _shared_layout(modulation: str, code_rate: str, size: int) -> Layout:
    """What the bursts of one mode have in common: all but the header."""
    code = ConvolutionalCode(_GENERATORS, puncture=CODE_RATES[code_rate])
    per_symbol = constellation(modulation).bits_per_symbol
    added = next(
        bits
        for bits in count(8 * _CRC32_BYTES)
        if code.coded_bits(8 * size + bits) % per_symbol == 0
    )
    mode, check = f"{modulation} {code_rate}, {size} bytes", _PayloadCheck(b"", added)
    return _section(mode, _header_layout().frame_symbols, modulation, code, 8 * size, check)


@cache
def _header_layout() -> Layout:
    """The front of a burst, as a frame of its own."""
    code = ConvolutionalCode(_GENERATORS, repeat=2)
    return _section("header", _PREAMBLE_SYMBOLS, "bpsk", code, 8 * _HEADER.size, _HeaderCheck())


def _section(
    mode: str, start: int, modulation: str, code: ConvolutionalCode, bits: int, check: FrameCheck
) -> Layout:
    """One codeword from the position `start`, in segments that each end in a probe."""
    points, coded_bits = constellation(modulation), code.coded_bits(bits + check.added_bits)
    data = np.arange(coded_bits // points.bits_per_symbol)
    positions = start + data + _PROBE_SYMBOLS * (data // _SEGMENT_DATA_SYMBOLS)
    length = int(positions[-1]) + 1 + _PROBE_SYMBOLS
    known = constellation("qpsk").map(seeded_bits(2 * length, _KNOWN_SEED))
    known[positions] = 0
    return Layout(
        mode=mode,
        known=known,
        constellation=points,
        code=code,
        interleaver=Interleaver.random(coded_bits, _INTERLEAVER_SEED),
        payload_bits=bits,
        check=check,
        whitening=seeded_bits(coded_bits, _WHITENING_SEED),
    )
