"""The project's own packet format, as docs/burst.md specifies it. It must never change."""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from ..coding import Code, ConvolutionalCode, Interleaver
from ..coding.crc import CRC16_BYTES, crc16_x25, ends_in_crc16_x25
from ..coding.ldpc import RepeatAccumulateCode
from ..coding.sequences import seeded_bits
from ..modulation import constellation
from ..support import checks
from ..support.arrays import Bits, Samples, Symbols
from .layout import MAX_STREAMS, FrameCheck, Layout, to_bits, to_bytes
from .waveform import HeaderDecoder, UnsupportedModeError, Waveform

MAX_PAYLOAD_BYTES = 4096
SEQUENCE_NUMBERS = 2**32

# The header names each by its place here.
MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam", "64qam")
CODE_RATES = {"convolutional": ("1/2", "2/3", "3/4"), "ldpc": ("1/2", "2/3", "3/4", "1/3")}

_MODE_NAME = re.compile(r"(\S+) (\S+)(?: (\D+))?(?: (\d+) streams)? (\d+) bytes")
_GENERATORS = (0o23, 0o35)
_PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 0, 1), "3/4": (1, 1, 0, 1, 1, 0)}
_HEADER = struct.Struct("<BBHI")  # version, mode, bytes, sequence
_HEADER_COPIES = 3  # in the modes that outlast a single one
_PREAMBLE_SYMBOLS = 512
_SEGMENT_DATA_SYMBOLS = 112
_PROBE_SYMBOLS = 16
_TRAINING_SYMBOLS = 192  # for each of several streams: nearly four for each tap of its channel
_STAGGER = 2  # symbols between the streams' copies of the head, which could otherwise cancel
_CONVOLUTIONAL_FLAG = 128
_CRC32_BYTES = 4
_KNOWN_SEEDS, _INTERLEAVER_SEED, _WHITENING_SEED = (101, 111, 112, 113), 102, 103


class _Mode(NamedTuple):
    modulation: str
    code_rate: str
    code: str = "convolutional"
    streams: int = 1

    @classmethod
    def announced(cls, version: int, byte: int) -> "_Mode":
        if version not in (1, 2):
            raise UnsupportedModeError(f"burst version {version}")
        code, streams = "convolutional", 1
        if version == 2:
            streams, byte = 1 + (byte >> 2 & 3), byte & ~(3 << 2)
            if streams > 1 and byte >= _CONVOLUTIONAL_FLAG:
                byte -= _CONVOLUTIONAL_FLAG
            else:
                code = "ldpc"
        modulation, rate = divmod(byte, 16)
        if modulation >= len(MODULATIONS) or rate >= len(CODE_RATES[code]):
            raise UnsupportedModeError(f"burst modulation {modulation} with code rate {rate}")
        return cls(MODULATIONS[modulation], CODE_RATES[code][rate], code, streams)

    def announcement(self) -> tuple[int, int]:
        """Return the header's first two bytes."""
        code = checks.choice("code", self.code, CODE_RATES)
        modulation = checks.choice("modulation", self.modulation, MODULATIONS)
        if self.code_rate == "1/3" and code != "ldpc":
            checks.refuse("code", code, "'ldpc' at the code rate 1/3")
        rate = checks.choice("code_rate", self.code_rate, CODE_RATES[code])
        streams = checks.whole_number("streams", self.streams, 1, MAX_STREAMS)
        byte = 16 * MODULATIONS.index(modulation) + 4 * (streams - 1) + CODE_RATES[code].index(rate)
        if code == "ldpc":
            return 2, byte
        return (1, byte) if streams == 1 else (2, _CONVOLUTIONAL_FLAG + byte)

    @property
    def header_copies(self) -> int:
        """How often the header is sent. LDPC at under 1 bit a symbol outlasts a single one."""
        is_sturdy = self.modulation == "bpsk" or (self.modulation, self.code_rate) == (
            "qpsk",
            "1/3",
        )
        return _HEADER_COPIES if self.code == "ldpc" and is_sturdy else 1


def burst(
    modulation: str = "qpsk",
    code_rate: str = "1/2",
    payload_bytes: int = 1024,
    code: str = "convolutional",
    streams: int = 1,
) -> Waveform:
    """Return the project's own packet waveform.

    The options choose what is sent; a receiver reads the mode from each header.

    Args:
        modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam".
        code_rate: "1/2", "2/3" or "3/4", and with LDPC also "1/3".
        payload_bytes: The most that one burst carries, up to 4096.
        code: "convolutional" or "ldpc".
        streams: How many are sent at once, up to 4.
    """
    layout = _layout(_Mode(modulation, code_rate, code, streams), payload_bytes)
    return BurstWaveform("burst", layout, channel_length=52, max_doppler=0.0025)


class BurstWaveform(Waveform):
    has_checked_header = True

    @cached_property
    def head_symbols(self) -> int:
        return _header_layout(_HEADER_COPIES).frame_symbols

    @cached_property
    def preamble(self) -> Symbols:
        return _header_layout(1).known

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        return _layout(*self._named(mode), (fields or {}).get("sequence", 0))

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        header = decode_header(_header_layout(1)) or decode_header(_header_layout(_HEADER_COPIES))
        if header is None:
            return None
        version, byte, size, sequence = _HEADER.unpack(header)
        mode = _Mode.announced(version, byte)
        if not 1 <= size <= MAX_PAYLOAD_BYTES:
            raise UnsupportedModeError(f"a burst of {size} bytes")
        return _layout(mode, size, sequence)

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        mode, size = self._named(self.layout.mode)
        for number, start in enumerate(range(0, len(payload), size), sequence):
            part = payload[start : start + size]
            yield _layout(mode, len(part), number).modulate(to_bits(part))

    def _named(self, name: str) -> tuple[_Mode, int]:
        match = _MODE_NAME.fullmatch(" ".join(str(name).replace(",", " ").split()))
        if not match:
            checks.refuse("mode", name, f"of the form {self.layout.mode!r}")
        modulation, rate, code, streams, size = match.groups()
        return _Mode(modulation, rate, code or "convolutional", int(streams or 1)), int(size)


class _HeaderCheck(FrameCheck):
    added_bits = 8 * CRC16_BYTES

    def protect(self, payload: Bits) -> Bits:
        return np.append(payload, to_bits(crc16_x25(to_bytes(payload))))

    def verify(self, bits: Bits) -> tuple[bytes, bool]:
        block = to_bytes(bits)
        return block[:-CRC16_BYTES], ends_in_crc16_x25(block)


@dataclass
class _PayloadCheck(FrameCheck):
    """This check is a CRC-32, then zeros up to a whole symbol.

    It covers the header too, whose own check is short.
    """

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


def _layout(mode: _Mode, payload_bytes: int, sequence: int = 0) -> Layout:
    """Return one burst's layout. Its header's symbols count as known, and add to the training."""
    version, byte = mode.announcement()
    size = checks.whole_number("payload_bytes", payload_bytes, 1, MAX_PAYLOAD_BYTES)
    sequence = checks.whole_number("sequence", sequence, 0) % SEQUENCE_NUMBERS
    header = _HEADER.pack(version, byte, size, sequence)

    shared = _shared_layout(mode, size)
    head, known = _head(header, mode.header_copies), shared.known.copy()
    # To a receiver that has yet to read their number, the streams are echoes of one.
    for stream, row in enumerate(np.atleast_2d(known)):
        row[_STAGGER * stream :][: len(head)] = head
    return shared.variant(
        known=known,
        check=_PayloadCheck(header, shared.check.added_bits),
        fields={"version": version, "payload_bytes": size, "sequence": sequence},
    )


@lru_cache(maxsize=256)  # more short bursts than wait between two blocks
def _head(header: bytes, copies: int) -> Symbols:
    """Return the preamble and header. Each block that a burst passes through asks for them."""
    return _header_layout(copies).modulate(to_bits(header))


@lru_cache(maxsize=16)
def _shared_layout(mode: _Mode, size: int) -> Layout:
    """Return what the bursts of one mode have in common: all but the header."""
    name = f"{mode.modulation} {mode.code_rate}"
    if mode.code == "ldpc":
        name += " ldpc"
        code: Code = RepeatAccumulateCode(mode.code_rate)
    else:
        code = ConvolutionalCode(_GENERATORS, puncture=_PUNCTURING[mode.code_rate])
    start = _header_layout(mode.header_copies).frame_symbols
    if mode.streams > 1:
        name += f", {mode.streams} streams"
        start += _TRAINING_SYMBOLS * mode.streams
    at_once = constellation(mode.modulation).bits_per_symbol * mode.streams
    added = next(
        bits for bits in count(8 * _CRC32_BYTES) if code.coded_bits(8 * size + bits) % at_once == 0
    )
    name, check = f"{name}, {size} bytes", _PayloadCheck(b"", added)
    return _section(name, start, mode.modulation, code, 8 * size, check, mode.streams)


@cache
def _header_layout(copies: int) -> Layout:
    """Return the front of a burst as a frame of its own: the preamble, then the header's copies."""
    code = ConvolutionalCode(_GENERATORS, repeat=2 * copies)
    layout = _section("header", _PREAMBLE_SYMBOLS, "bpsk", code, 8 * _HEADER.size, _HeaderCheck())
    if copies == 1:
        return layout
    single = _header_layout(1)
    assert single.whitening is not None
    # The encoder puts out each bit's copies in a row, and every section takes two of them.
    places = np.arange(layout.coded_bits).reshape(-1, copies, 2)
    order = [single.interleaver.interleave(places[:, copy].ravel()) for copy in range(copies)]
    whitening = np.tile(single.whitening.reshape(-1, 2), copies).ravel()
    return replace(layout, interleaver=Interleaver(np.concatenate(order)), whitening=whitening)


def _section(
    mode: str,
    start: int,
    modulation: str,
    code: Code,
    bits: int,
    check: FrameCheck,
    streams: int = 1,
) -> Layout:
    """Return one codeword from the position `start`, in segments that each end in a probe."""
    points, coded_bits = constellation(modulation), code.coded_bits(bits + check.added_bits)
    data = np.arange(coded_bits // (points.bits_per_symbol * streams))
    positions = start + data + _PROBE_SYMBOLS * (data // _SEGMENT_DATA_SYMBOLS)
    length = int(positions[-1]) + 1 + _PROBE_SYMBOLS
    known = np.array(
        [
            constellation("qpsk").map(seeded_bits(2 * length, seed))
            for seed in _KNOWN_SEEDS[:streams]
        ]
    )
    known[:, positions] = 0
    return Layout(
        mode=mode,
        known=known,
        constellation=points,
        code=code,
        interleaver=Interleaver.random(coded_bits, _INTERLEAVER_SEED),
        payload_bits=bits,
        check=check,
        whitening=seeded_bits(coded_bits, _WHITENING_SEED),
        streams=streams,
    )
