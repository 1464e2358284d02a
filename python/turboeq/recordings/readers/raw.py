"""Bare samples: their formats, and reading them from a run of bytes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...support import checks
from ...support.arrays import Array
from ..faults import Faults
from ..recording import PIECE_SAMPLES, Reader, Table
from ..streams import Input


class RawFormat(NamedTuple):
    number_type: str
    is_complex: bool
    used_bits: int | None = None  # the lowest of an integer, if not all

    @property
    def number_bytes(self) -> int:
        return np.dtype(self.number_type).itemsize

    @property
    def clips_at(self) -> float | None:
        return None if np.dtype(self.number_type).kind == "f" else clipping_level(self._bits)

    @property
    def _bits(self) -> int:
        return self.used_bits or 8 * self.number_bytes

    def decode(self, data: bytes) -> Array:
        """Convert stored numbers to float32 of full scale 1."""
        zero, full_scale = self._scale()
        with np.errstate(invalid="ignore", over="ignore"):  # A file may hold NaN.
            numbers = np.frombuffer(data, self.number_type).astype(np.float32)
            return (numbers - np.float32(zero)) / np.float32(full_scale)

    def encode(self, samples: Array) -> bytes:
        """Convert samples of full scale 1. Integers are rounded, and stop at their limits."""
        numbers = np.ascontiguousarray(samples, np.complex64 if self.is_complex else np.float32)
        numbers = numbers.view(np.float32)
        if self.clips_at is not None:
            (zero, full_scale), limits = self._scale(), np.iinfo(self.number_type)
            exact = numbers.astype(np.float64) if self.number_bytes > 2 else numbers
            numbers = np.clip(np.rint(exact * full_scale + zero), limits.min, limits.max)
        return numbers.astype(self.number_type).tobytes()

    def _scale(self) -> tuple[float, float]:
        half = 2.0 ** (self._bits - 1)
        scales = {"f": (0.0, 1.0), "i": (0.0, half), "u": (half - 0.5, half - 0.5)}
        return scales[np.dtype(self.number_type).kind]


RAW_FORMATS = {
    "cf32": RawFormat("<f4", True),
    "cs32": RawFormat("<i4", True),
    "cs16": RawFormat("<i2", True),
    "cs8": RawFormat("i1", True),
    "cu8": RawFormat("u1", True),
    "s16": RawFormat("<i2", False),
    "s32": RawFormat("<i4", False),
    "f32": RawFormat("<f4", False),
}
_ALIASES = {
    "cf32": ("cfile", "fc32", "cf32_le", "complex"),
    "cs32": ("sc32", "ci32", "ci32_le"),
    "cs16": ("sc16", "ci16", "ci16_le", "c16"),
    "cs8": ("sc8", "ci8", "c8"),
    "cu8": ("uc8",),
    "s16": ("s16le", "s16_le", "ri16_le"),
    "s32": ("s32le", "s32_le", "ri32_le"),
    "f32": ("f32le", "rf32_le"),
}
FORMAT_BY_NAME = {
    alias: RAW_FORMATS[name] for name, aliases in _ALIASES.items() for alias in (name, *aliases)
}
GIVE_FORMAT = (
    "give the format (--format): cf32, cs32, cs16, cs8 or cu8 for I/Q; f32, s32 or s16 for real"
)

_FLOAT_SIZES = (1e-12, 1e6)  # as floats, most integers are far outside, or NaN
_TELLING_NUMBERS = 256


def raw_format(name: str) -> RawFormat:
    """Return the format with this name or alias, in any letter case."""
    if str(name).lower() not in FORMAT_BY_NAME:
        checks.choice("format", name, RAW_FORMATS)
    return FORMAT_BY_NAME[name.lower()]


def clipping_level(bits: int) -> float:
    """Return the largest positive integer, as a fraction of full scale."""
    return 1 - 2.0 ** (1 - bits)


def whole_rows(
    pieces: Iterable[bytes],
    decode: Callable[[bytes], Array],
    number_bytes: int,
    table: Table,
    faults: Faults,
) -> Iterator[Array]:
    """Yield rows of numbers from bytes that are cut anywhere. A partial last row is left out."""
    rest, is_float = b"", False if table.clips_at is None else None
    for piece in pieces:
        data = rest + piece
        end = len(data) - len(data) % (number_bytes * table.columns)
        rest = data[end:]
        if is_float is None and (is_float := _holds_floats(data)):
            if number_bytes == 4:
                decode = RAW_FORMATS["f32"].decode
            done = "read so" if number_bytes == 4 else "misread; give --format cf32 or f32"
            faults.notes.append(
                f"The samples are 32-bit floats labelled as integers, and were {done}."
            )
        yield (decode(data[:end]) if end else np.zeros(0, np.float32)).reshape(-1, table.columns)
    if rest:
        faults.notes.append(f"A partial last sample of {len(rest)} byte(s) was left out.")


def _holds_floats(data: bytes) -> bool | None:
    """Return whether these bytes are floats, or None if they do not tell."""
    words = np.frombuffer(data, "<u4", len(data) // 4)
    sizes = (words & 0x7FFFFFFF)[words << 1 != 0]  # which are in the order of the floats' sizes
    if len(sizes) < _TELLING_NUMBERS:
        return None
    low, high = np.array(_FLOAT_SIZES, "<f4").view("<u4")
    if np.mean((low < sizes) & (sizes < high)) < 0.98:
        return False
    # So would integers that all lie near half of full scale. Floats get rarer towards 0, by half
    # for each exponent, so theirs have a long lower tail.
    lowest, middle, highest = np.quantile(sizes / 2**23, [0.01, 0.5, 0.99])
    return bool(middle - lowest > 1.5 * (highest - middle))


class RawReader(Reader):
    """A reader of bare samples. `spans` has each run's start and length, or None for the rest."""

    def __init__(
        self,
        source: Input,
        format: RawFormat,
        sample_rate: float | None = None,
        spans: Sequence[tuple[int, int | None]] = ((0, None),),
    ) -> None:
        super().__init__(source.path)
        self._source, self._format, self._spans = source, format, spans
        columns = 1 + format.is_complex
        self._row_bytes, rows = columns * format.number_bytes, None
        if source.size is not None:
            lengths = (source.size - start if length is None else length for start, length in spans)
            rows = sum(lengths) // self._row_bytes
        self.table = Table(columns, sample_rate, format.is_complex, rows, format.clips_at)

    def rows(self, faults: Faults) -> Iterator[Array]:
        at_a_time, format = PIECE_SAMPLES * self._row_bytes, self._format
        pieces = (piece for span in self._spans for piece in self._source.read(*span, at_a_time))
        return whole_rows(pieces, format.decode, format.number_bytes, self.table, faults)
