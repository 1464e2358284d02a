"""What every kind of recording offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .faults import Faults
from .retunes import Retunes

PIECE_SAMPLES = 2**15
MAX_CHANNELS = 256


class RecordingError(ValueError):
    """A recording cannot be read."""


@dataclass(frozen=True)
class Table:
    """The numbers in a file: a row an instant, and a column a channel or half of an I/Q channel.

    Attributes:
        is_complex: Whether the file says that its columns are pairs of I and Q.
        rows: None if it is not known beforehand, as in a pipe.
        clips_at: The size of a number at full scale; None for floats, which have no limit.
    """

    columns: int
    sample_rate: float | None = None
    is_complex: bool = False
    rows: int | None = None
    clips_at: float | None = None


class Reader(ABC):
    """One kind of file.

    Attributes:
        files: All that it reads.
        gaps: By row, how many samples were lost before it; negative if the count went back.
        frequencies: By row, the centre frequency from there on.
        notes: What is odd about the file, as sentences.
    """

    table: Table

    def __init__(self, *files: Path) -> None:
        self.files = files
        self.gaps: dict[int, int] = {}
        self.frequencies: dict[int, float] = {}
        self.notes: list[str] = []

    @abstractmethod
    def rows(self, faults: Faults) -> Iterator[Array]:
        """The table in pieces, as float32 of full scale 1."""


@dataclass(frozen=True)
class Recording:
    """A file or pipe of samples.

    Attributes:
        sample_rate: In Hz; None if the file does not say.
        is_complex: Whether it holds I/Q.
        length: In samples; None if it is not known beforehand.
        faults: What was wrong with the samples read so far.
    """

    path: Path
    sample_rate: float | None
    is_complex: bool
    length: int | None
    _reader: Reader = field(repr=False)
    _column: int = field(repr=False)
    faults: Faults = field(default_factory=Faults, repr=False)

    @classmethod
    def of(
        cls, path: Path, reader: Reader, is_complex: bool | None, channel: int | None
    ) -> "Recording":
        """Choose among a file's columns. Two real channels are I and Q unless told otherwise."""
        table = reader.table
        width = 2 if table.is_complex else 1
        channels = table.columns // width
        if table.is_complex and is_complex is False:
            raise RecordingError(f"{path} says that it holds I/Q; leave out the format (--format)")
        if is_complex is None:
            is_complex = table.is_complex or (channels == 2 and channel is None)
        elif not is_complex:
            channel = 1 if channel is None else channel
        if is_complex and not table.is_complex:
            if channels != 2 or channel is not None:
                raise RecordingError(
                    f"{path} has {channels} channel(s), but I/Q takes both of exactly 2; "
                    "leave out the format (--format)"
                )
        elif channel is None and channels > 1:
            raise RecordingError(
                f"{path} has {channels} channels; give the one to read (--use-channel), from 1"
            )
        chosen = checks.whole_number("channel", 1 if channel is None else channel, 1, channels)
        return cls(path, table.sample_rate, is_complex, table.rows, reader, width * (chosen - 1))

    @property
    def files(self) -> tuple[Path, ...]:
        """All that is read, such as both halves of a SigMF pair."""
        return self._reader.files

    @property
    def gaps(self) -> Mapping[int, int]:
        """How many samples the file says were lost, by the position of the one after them."""
        return self._reader.gaps

    def pieces(self) -> Iterator[Array]:
        """The samples in order, full scale 1: complex64 for I/Q and float32 otherwise.

        A pipe can be read once. While it waits it gives empty pieces, so that a caller can stop.
        After a retune within the band, the samples are shifted back to the earlier centre.
        """
        self.faults.reset()
        retunes = Retunes(self._reader.frequencies, self.sample_rate if self.is_complex else None)
        self.faults.notes += self._reader.notes + retunes.notes
        for rows in self._reader.rows(self.faults):
            numbers = np.ascontiguousarray(rows[:, self._column :][:, : 1 + self.is_complex])
            samples = (numbers.view(np.complex64) if self.is_complex else numbers)[:, 0]
            self.faults.count(samples, self._reader.table.clips_at)
            yield retunes.undone(samples, self.faults.samples - len(samples))
