"""The parts of a frame, from whatever form a user has them in."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...coding import Code, Interleaver
from ...coding.crc import NAMED_CRCS, Crc
from ...coding.ldpc import LdpcCode
from ...coding.sequences import lfsr_bits
from ...coding.typed_codes import parse_code
from ...recordings.readers.raw import FORMAT_BY_NAME, RAW_FORMATS
from ...recordings.tap_files import read_floats, read_taps
from ...support import checks
from ...support.arrays import Array, Bits
from ...support.specs import parse_options
from ..layout import BitOrder, FrameCheck, to_bits, to_bytes


def numbers_of(name: str, values: object, dimensions: int = 1) -> Array:
    """Return finite complex numbers, which may be written as text."""
    try:
        numbers = np.array(values).astype(np.complex128)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not (1 <= numbers.ndim <= dimensions and np.isfinite(numbers).all()):
        rows = ", or several of one length" * (dimensions > 1)
        checks.refuse(name, values, f"a list of finite numbers{rows}")
    return numbers


def known_symbols(name: str, source: object, dimensions: int = 1) -> Array:
    """Return the training or the probes, from their values or from a file of them."""
    if isinstance(source, str | os.PathLike):
        is_raw = FORMAT_BY_NAME.get(Path(source).suffix[1:].lower()) == RAW_FORMATS["cf32"]
        source = read_floats(source) if is_raw else read_taps(source)
    symbols = numbers_of(name, source, dimensions)
    if not symbols.all():
        place = np.flatnonzero(symbols == 0)[0]
        checks.refuse(f"symbol {place} of {name}", 0, "a symbol such as 1 or -1, and not a bit")
    return symbols


def points_of(constellation: Any) -> Array:
    """Return the points of a list, or of GNU Radio's object.

    Its symbol map counts as in the Constellation Modulator.
    """
    if not hasattr(constellation, "points"):
        return numbers_of("constellation", constellation)
    if not callable(constellation.points):
        return np.asarray(constellation.points, np.complex128)
    checks.whole_number("the constellation's dimensionality", constellation.dimensionality(), 1, 1)
    points = numbers_of("constellation", constellation.points())
    if not constellation.apply_pre_diff_code():
        return points
    return points[Interleaver(constellation.pre_diff_code()).permutation]


def code_of(code: object) -> Code:
    """Return the code that is typed, or given as parity checks, each a list of its bits."""
    return parse_code(code) if isinstance(code, str) else LdpcCode.from_checks(code)


def interleaver_of(interleaver: Any, length: int) -> Interleaver:
    """Return the interleaver of a name or a permutation.

    One shorter than the frame is repeated along it.
    """
    if not isinstance(interleaver, str):
        unit = Interleaver(interleaver)
    else:
        name, options = _named(
            "interleaver", interleaver, {"none": "", "random": "seed", "block": "rows columns"}
        )
        if name == "random":
            return Interleaver.random(length, **options)
        if name == "none":
            return Interleaver(np.arange(length))
        rows = checks.whole_number("rows", options.get("rows"), 1, length)
        if length % rows:
            checks.refuse("rows", rows, f"a divisor of {length}, the number of coded bits")
        columns = checks.whole_number("columns", options.get("columns", length // rows), 1)
        unit = Interleaver.block(columns, rows)  # which is written down its columns
    if length % len(unit):
        allowed = f"a divisor of {length}, the number of coded bits"
        checks.refuse("the interleaver's length", len(unit), allowed)
    return Interleaver((np.arange(0, length, len(unit))[:, None] + unit.permutation).ravel())


def scrambling_bits(scrambler: Any, count: int) -> Bits:
    """Return the bits of a shift register, or of a pattern that is repeated."""
    if not isinstance(scrambler, str):
        return np.resize(checks.bit_array("scrambler", scrambler), count)
    name, options = _named("scrambler", scrambler, {"none": "", "lfsr": "mask seed length"})
    if name == "none":
        return np.zeros(count, np.uint8)
    return lfsr_bits(count, *map(options.get, ("mask", "seed", "length")))


def crc_of(text: str) -> Crc | None:
    takes = {"none": "", **dict.fromkeys(NAMED_CRCS, ""), "other": " ".join(Crc.__match_args__)}
    name, options = _named("crc", text, takes)
    if name != "other":
        return NAMED_CRCS.get(name)
    return Crc(options.pop("bits", None), options.pop("polynomial", None), **options)


@dataclass
class CrcCheck(FrameCheck):
    """This check sends whole bytes, their CRC, and zeros to fill the codeword.

    With no CRC, it sends just the bits.
    """

    crc: Crc | None
    added_bits: int
    bit_order: BitOrder

    def protect(self, payload: Bits) -> Bits:
        check = self.crc.of(to_bytes(payload, self.bit_order)) if self.crc else b""
        return np.append(payload, to_bits(check, self.added_bits, self.bit_order))

    def verify(self, bits: Bits) -> tuple[bytes, bool | None]:
        block, size = to_bytes(bits, self.bit_order), (len(bits) - self.added_bits) // 8
        if self.crc is None:
            return block, None
        return block[:size], block[size:].startswith(self.crc.of(block[:size]))


def _named(kind: str, text: str, takes: dict[str, str]) -> tuple[str, dict[str, Any]]:
    """Parse NAME:OPTION=VALUE,... where `takes` has each name's options.

    Numbers may be hexadecimal.
    """
    name, options = parse_options(kind, str(text))
    allowed = takes[checks.choice(kind, name, takes)].split()
    for option, value in options.items():
        if option not in allowed:
            checks.refuse(f"an option of {name}", option, " or ".join(allowed) or "left out")
        if re.fullmatch("0x[0-9a-f]+", str(value).lower()):
            options[option] = int(value, 16)
    return name, options
