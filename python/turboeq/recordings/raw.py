"""Bare samples: their formats, and reading them from a run of bytes."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .faults import Faults
from .recording import PIECE_SAMPLES, Reader, Table
from .streams import Input


class RawFormat(NamedTuple):
    number_type: str
    is_complex: bool

    @property
    def number_bytes(self) -> int:
        return np.dtype(self.number_type).itemsize

    @property
    def clips_at(self) -> float | None:
        kind = np.dtype(self.number_type).kind
        return None if kind == "f" else clipping_level(8 * self.number_bytes)

    def decode(self, data: bytes) -> Array:
        """Numbers as float32 of full scale 1."""
        zero, full_scale = self._scale()
        with np.errstate(invalid="ignore", over="ignore"):  # A file may hold NaN.
            numbers = np.frombuffer(data, self.number_type).astype(np.float32)
            return (numbers - np.float32(zero)) / np.float32(full_scale)

    def encode(self, samples: Array) -> bytes:
        """Samples of full scale 1. Integers are rounded, and stop at their limits."""
        numbers = np.ascontiguousarray(samples, np.complex64 if self.is_complex else np.float32)
        numbers = numbers.view(np.float32)
        if self.clips_at is not None:
            (zero, full_scale), limits = self._scale(), np.iinfo(self.number_type)
            numbers = np.clip(np.rint(numbers * full_scale + zero), limits.min, limits.max)
        return numbers.astype(self.number_type).tobytes()

    def _scale(self) -> tuple[float, float]:
        half = 2.0 ** (8 * self.number_bytes - 1)
        scales = {"f": (0.0, 1.0), "i": (0.0, half), "u": (half - 0.5, half - 0.5)}
        return scales[np.dtype(self.number_type).kind]


RAW_FORMATS = {
    "cf32": RawFormat("<f4", True),
    "cs16": RawFormat("<i2", True),
    "cs8": RawFormat("i1", True),
    "cu8": RawFormat("u1", True),
    "s16": RawFormat("<i2", False),
    "f32": RawFormat("<f4", False),
}
_ALIASES = {
    "cf32": ("cfile", "fc32", "cf32_le", "complex"),
    "cs16": ("sc16", "ci16", "ci16_le", "c16"),
    "cs8": ("sc8", "ci8", "c8"),
    "cu8": ("uc8",),
    "s16": ("s16le", "s16_le", "ri16_le"),
    "f32": ("f32le", "rf32_le"),
}
FORMAT_BY_NAME = {
    alias: RAW_FORMATS[name] for name, aliases in _ALIASES.items() for alias in (name, *aliases)
}
GIVE_FORMAT = "give the format (--format): cf32, cs16, cs8 or cu8 for I/Q; s16 or f32 for real"


def raw_format(name: str) -> RawFormat:
    """A format by its name or an alias, in any letter case."""
    if str(name).lower() not in FORMAT_BY_NAME:
        checks.choice("format", name, RAW_FORMATS)
    return FORMAT_BY_NAME[name.lower()]


def clipping_level(bits: int) -> float:
    """The largest positive integer, as a part of full scale."""
    return 1 - 2.0 ** (1 - bits)


def whole_rows(
    pieces: Iterable[bytes],
    decode: Callable[[bytes], Array],
    number_bytes: int,
    columns: int,
    faults: Faults,
) -> Iterator[Array]:
    """Bytes that are cut anywhere, as rows of numbers. A partial last row is left out."""
    rest = b""
    for piece in pieces:
        data = rest + piece
        end = len(data) - len(data) % (number_bytes * columns)
        rest = data[end:]
        yield (decode(data[:end]) if end else np.zeros(0, np.float32)).reshape(-1, columns)
    if rest:
        faults.notes.append(f"A partial last sample of {len(rest)} byte(s) was left out.")


class RawReader(Reader):
    def __init__(self, source: Input, format: RawFormat) -> None:
        self._source, self._format = source, format
        columns = 1 + format.is_complex
        self._row_bytes = columns * format.number_bytes
        rows = None if source.size is None else source.size // self._row_bytes
        self.table = Table(columns, None, format.is_complex, rows, format.clips_at)
        self.files = (source.path,)

    def rows(self, faults: Faults) -> Iterator[Array]:
        pieces, format = self._source.read(0, None, PIECE_SAMPLES * self._row_bytes), self._format
        return whole_rows(pieces, format.decode, format.number_bytes, self.table.columns, faults)
