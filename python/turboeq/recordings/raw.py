"""Files of bare little-endian samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .recording import PIECE_SAMPLES, Recording, reading


class RawFormat(NamedTuple):
    number_type: str
    is_complex: bool
    full_scale: float = 1.0
    zero: float = 0.0


RAW_FORMATS = {
    "cf32": RawFormat("<f4", True),
    "cs16": RawFormat("<i2", True, 2**15),
    "cs8": RawFormat("i1", True, 2**7),
    "cu8": RawFormat("u1", True, 127.5, 127.5),
    "s16": RawFormat("<i2", False, 2**15),
    "f32": RawFormat("<f4", False),
}


@dataclass(frozen=True)
class RawRecording(Recording):
    format: RawFormat

    @classmethod
    def open(cls, path: Path, format: RawFormat) -> "RawRecording":
        with reading(path):
            return cls(path, None, format.is_complex, format)

    def pieces(self) -> Iterator[Array]:
        """A partial last sample is left out."""
        number_type, is_complex, full_scale, zero = self.format
        sample_bytes = np.dtype(number_type).itemsize * (1 + is_complex)
        with reading(self.path) as file:
            while len(data := file.read(PIECE_SAMPLES * sample_bytes)) >= sample_bytes:
                numbers = np.frombuffer(data[: len(data) - len(data) % sample_bytes], number_type)
                with np.errstate(invalid="ignore"):  # A file may hold NaN.
                    scaled = (numbers.astype(np.float32) - zero) / np.float32(full_scale)
                yield scaled.view(np.complex64) if is_complex else scaled
