"""SigMF pairs and archives.

The sigmf library knows the sample types and writes the files. It would map a whole recording into
memory, or unpack it there, so the samples are streamed here. Nothing is ever extracted.
"""

import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ...support.arrays import Array
from ..faults import Faults
from ..recording import PIECE_SAMPLES, Reader, RecordingError, Table
from ..streams import Output, read_pieces, reading
from .raw import whole_rows
from .sigmf_metadata import Metadata

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_METADATA_BYTES = 2**27

_ARCHIVE = re.compile(r"\.sigmf(?:\.(gz|xz|zip))?$", re.IGNORECASE)
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, RuntimeError, OverflowError, ValueError),  # zipfile's, for ciphers and bad offsets
)


class _Member(NamedTuple):
    size: int
    open: Callable[[], Any]


def is_archive(path: Path) -> bool:
    return bool(_ARCHIVE.search(path.name))


def pair_of(path: Path) -> tuple[Path, Path]:
    """Return the files of the metadata and the samples, from either or from their common name."""
    is_half = path.suffix.lower() in (META, DATA)
    stem = path.stem if is_half else path.name

    def half(ending: str) -> Path:
        if path.suffix.lower() == ending:
            return path
        usual = path.parent / (stem + (ending.upper() if path.suffix.isupper() else ending))
        with suppress(OSError):
            for other in () if usual.exists() else path.parent.iterdir():
                if other.stem == stem and other.suffix.lower() == ending:
                    return other
        return usual

    return half(META), half(DATA)


class SigmfReader(Reader):
    def __init__(self, path: Path) -> None:
        self._path = path
        super().__init__(*[path] if is_archive(path) else pair_of(path))
        with self._open() as (self._metadata, data):
            self._spans = self._metadata.spans(data.size)
        format, columns = self._metadata.format, self._metadata.columns
        rows = sum(length for _, length in self._spans) // (columns * format.number_bytes)
        rate = self._metadata.sample_rate
        self.gaps, self.frequencies = self._metadata.gaps, self._metadata.frequencies
        self.table = Table(columns, rate, format.is_complex, rows, format.clips_at)

    def rows(self, faults: Faults) -> Iterator[Array]:
        format, columns = self._metadata.format, self.table.columns
        pieces = self._bytes(PIECE_SAMPLES * columns * format.number_bytes)
        return whole_rows(pieces, format.decode, format.number_bytes, self.table, faults)

    def _bytes(self, at_a_time: int) -> Iterator[bytes]:
        with self._open() as (_, data), data.open() as file:
            for start, length in self._spans:
                file.seek(start)
                yield from read_pieces(file, length, at_a_time)

    @contextmanager
    def _open(self) -> Iterator[tuple[Metadata, _Member]]:
        try:
            if is_archive(self._path):
                with reading(self._path), _members(self._path) as members:
                    yield _recording_among(members)
            else:
                yield self._open_pair()
        except RecordingError:
            raise
        except _DAMAGE as error:
            raise RecordingError(f"cannot read {self.files[0]} as SigMF: {error}") from error

    def _open_pair(self) -> tuple[Metadata, _Member]:
        meta, data = self.files
        with reading(meta), meta.open("rb") as file:
            metadata = _parse(file)
        if metadata.dataset:
            data = meta.parent / metadata.dataset
            self.files = (meta, data)
        with reading(data), data.open("rb"):
            return metadata, _Member(data.stat().st_size, partial(data.open, "rb"))


def _parse(file: IO[bytes]) -> Metadata:
    data = b"".join(read_pieces(file, MAX_METADATA_BYTES + 1, 2**20))
    if len(data) > MAX_METADATA_BYTES:
        raise ValueError(f"its metadata is longer than {MAX_METADATA_BYTES} bytes")
    return Metadata.parse(data)


@contextmanager
def _members(path: Path) -> Iterator[dict[str, _Member]]:
    """Return an archive's plain files. Links are left out."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            entries = zipped.infolist()
            yield {e.filename: _Member(e.file_size, partial(zipped.open, e)) for e in entries}
    else:
        with tarfile.open(path) as tar:
            yield {e.name: _Member(e.size, partial(tar.extractfile, e)) for e in tar if e.isfile()}


def _recording_among(members: dict[str, _Member]) -> tuple[Metadata, _Member]:
    by_path = {PurePosixPath(name.lower()): member for name, member in members.items()}
    # macOS adds a hidden file beside each one that it packs.
    found = [path for path in by_path if path.suffix == META and not path.name.startswith("._")]
    if len(found) != 1:
        cure = "; unpack it and give one of them" if found else ""
        raise ValueError(f"it holds {len(found)} recordings{cure}")
    with by_path[found[0]].open() as file:
        metadata = _parse(file)
    data = found[0].with_suffix(DATA)
    if metadata.dataset and data not in by_path:
        data = data.parent / metadata.dataset.lower()
    if data not in by_path:
        raise ValueError(f"it lacks the samples, {data.name!r}")
    return metadata, by_path[data]


@contextmanager
def sigmf_output(path: Path, metadata: Any) -> Iterator[Output]:
    """Open the output for the bytes of the samples. `metadata` is a `sigmf.SigMFFile`."""
    if not (ending := _ARCHIVE.search(path.name)):
        meta, data = pair_of(path)
        with Output(meta) as output:  # first, so that an interrupted recording can be read
            output.write_all(f"{metadata.dumps()}\n".encode())
        with Output(data) as output:
            yield output
        return
    with path.open("wb") as archive, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        name = path.name[: ending.start()] or "recording"
        data = Path(folder, name + DATA)
        try:
            with Output(data) as output:
                yield output
        finally:
            if data.stat().st_size:
                metadata.set_data_file(data)
                metadata.archive(name, archive, ending[1] and ending[1].lower())
