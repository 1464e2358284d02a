"""What every kind of recording offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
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
        """Yield the table in pieces, as float32 of full scale 1."""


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
    _columns: Sequence[int] = field(repr=False)
    faults: Faults = field(default_factory=Faults, repr=False)

    @classmethod
    def of(
        cls,
        path: Path,
        reader: Reader,
        is_complex: bool | None,
        channel: int | Sequence[int] | None,
        channels: int = 1,
    ) -> "Recording":
        """Choose among a file's columns, as `open_recording` describes."""
        table, channels = reader.table, checks.whole_number("channels", channels, 1, MAX_CHANNELS)
        if table.is_complex and is_complex is False:
            raise RecordingError(f"{path} says that it holds I/Q; leave out the format (--format)")
        if is_complex is False and channel is None:
            channel = 1
        if is_complex is None:
            is_complex = table.is_complex or (channel is None and table.columns == 2 * channels)
        width = 1 + is_complex
        held, odd = divmod(table.columns, width)
        if odd:
            raise RecordingError(
                f"{path} has {table.columns} channel(s), but I/Q takes them in pairs; "
                "leave out the format (--format)"
            )
        if channel is None and held > channels:
            raise RecordingError(
                f"{path} has {held} channels; give those to read (--use-channel), from 1"
            )
        if channels > held:
            raise RecordingError(f"{path} has {held} channel(s), and {channels} are to be read")
        if not isinstance(channel, Sequence):
            first = checks.whole_number("channel", 1 if channel is None else channel, 1, held)
            channel = range(first, first + channels)
        chosen = [checks.whole_number("channel", each, 1, held) for each in channel]
        if not chosen or len(set(chosen)) < len(chosen):
            checks.refuse("channel", channel, "one or more, each named once")
        columns = [width * (each - 1) + part for each in chosen for part in range(width)]
        return cls(path, table.sample_rate, is_complex, table.rows, reader, columns)

    @property
    def channels(self) -> int:
        """Return how many channels are read."""
        return len(self._columns) // (1 + self.is_complex)

    @property
    def files(self) -> tuple[Path, ...]:
        """Return every file that is read, such as both halves of a SigMF pair."""
        return self._reader.files

    @property
    def gaps(self) -> Mapping[int, int]:
        """Return how many samples the file says were lost, by the position of the next one."""
        return self._reader.gaps

    def pieces(self) -> Iterator[Array]:
        """Yield the samples in order, at full scale 1: complex64 for I/Q and float32 otherwise.

        They are (time,) for one channel, and (channels, time) for several.
        A pipe can be read once. While it waits it gives empty pieces, so that a caller can stop.
        After a retune within the band, the samples are shifted back to the earlier centre.
        """
        self.faults.reset()
        retunes = Retunes(self._reader.frequencies, self.sample_rate if self.is_complex else None)
        self.faults.notes += self._reader.notes + retunes.notes
        for rows in self._reader.rows(self.faults):
            is_all = self._columns == list(range(rows.shape[1]))
            numbers = np.ascontiguousarray(rows) if is_all else rows.take(self._columns, axis=1)
            samples = numbers.view(np.complex64) if self.is_complex else numbers
            self.faults.count(samples, self._reader.table.clips_at)
            undone = retunes.undone(samples.T, self.faults.samples - len(samples))
            yield undone if self.channels > 1 else undone[0]
