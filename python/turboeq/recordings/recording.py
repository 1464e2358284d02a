"""What every kind of recording offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ..support.arrays import Array

PIECE_SAMPLES = 2**15


class RecordingError(ValueError):
    """A recording cannot be read."""


@dataclass(frozen=True)
class Recording(ABC):
    """A file of samples.

    Attributes:
        sample_rate: In Hz; None if the file does not say.
        is_complex: Whether it holds I/Q.
    """

    path: Path
    sample_rate: float | None
    is_complex: bool

    @abstractmethod
    def pieces(self) -> Iterator[Array]:
        """The samples in order, full scale 1: complex64 for I/Q and float32 otherwise."""


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}") from error
