"""WAV files of uncompressed samples.

libsndfile converts the numbers, but the chunks are walked here: it believes the length that a
killed recorder leaves, and its reads from a pipe cannot be stopped.
"""

import io
import re
import struct
from collections.abc import Iterator

import soundfile

from ...support.arrays import Array
from ..faults import Faults
from ..recording import MAX_CHANNELS, PIECE_SAMPLES, Reader, RecordingError, Table
from ..streams import Input
from .raw import clipping_level, whole_rows

_PCM, _FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_SUBTYPES = {
    (_PCM, 1): "PCM_U8",
    (_PCM, 2): "PCM_16",
    (_PCM, 3): "PCM_24",
    (_PCM, 4): "PCM_32",
    (_FLOAT, 4): "FLOAT",
    (_FLOAT, 8): "DOUBLE",
    (_A_LAW, 1): "ALAW",
    (_MU_LAW, 1): "ULAW",
}
_MOST_CHUNKS = 1024
_LONGEST_PIPED_HEADER = 2**24
_LONGEST_PIPED_CHUNK = 2**16  # to wait for, to see whether another follows
_CHUNKS_BETWEEN = 8  # two of data, at most
_NAME = re.compile(rb"[\w ]{4}")


class OtherEncoding(RecordingError):
    """A WAV file that is for libsndfile to read, such as ADPCM."""


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


class WavReader(Reader):
    def __init__(self, source: Input) -> None:
        self._source = source
        super().__init__(source.path)
        description, self._start, stated = self._find_samples()
        kind, channels, rate, _, row_bytes = struct.unpack_from("<HHIIH", description)
        if kind == _EXTENSIBLE:
            kind = int.from_bytes(description[24:26], "little")
        if not 1 <= channels <= MAX_CHANNELS:
            raise RecordingError(f"{source.path} says that it has {channels} channels")
        self._number_bytes = row_bytes // channels
        if row_bytes % channels or (kind, self._number_bytes) not in _SUBTYPES:
            raise OtherEncoding(f"{source.path} has WAV encoding {kind}, which needs a file")
        self._subtype = _SUBTYPES[kind, self._number_bytes]

        self._is_chunked = self._has_more_data_after(stated)
        self._bytes = None if source.size is None else source.size - self._start
        if self._bytes is not None and self._is_chunked:
            self._bytes = sum(map(len, self._data_chunks(Faults())))
        elif self._bytes is not None and stated <= self._bytes and self._ends_after(stated):
            self._bytes = stated
        elif self._bytes not in (None, stated):
            self.notes.append("The WAV header gives a wrong length; the whole file was read.")
        self.table = Table(
            channels,
            float(rate) or None,
            rows=None if self._bytes is None else self._bytes // row_bytes,
            clips_at=clipping_level(8 * self._number_bytes) if kind == _PCM else None,
        )

    def rows(self, faults: Faults) -> Iterator[Array]:
        size, columns = self._number_bytes, self.table.columns
        if self._is_chunked:
            pieces = self._data_chunks(faults)
        else:
            pieces = self._source.read(self._start, self._bytes, PIECE_SAMPLES * size * columns)
        return whole_rows(pieces, self._decode, size, self.table, faults)

    def _has_more_data_after(self, stated: int) -> bool:
        """Return whether another `data` chunk follows. A KiwiSDR writes one every 512 samples."""
        position, length = self._start, stated
        for _ in range(_CHUNKS_BETWEEN + 1):
            position += length + length % 2 + 8
            if position > (self._source.size or self._start + _LONGEST_PIPED_CHUNK):
                break
            name, length = self._chunk_at(position - 8)
            if name == b"data" or not _NAME.fullmatch(name):
                return name == b"data"
        return False

    def _data_chunks(self, faults: Faults) -> Iterator[bytes]:
        held, name, left, padding = b"", b"", 0, 0
        for piece in self._source.read(self._start - 8, None, 4 * PIECE_SAMPLES):
            held, at, samples = held + piece, 0, list[bytes]()
            while at < len(held) if left else at + padding + 8 <= len(held):
                if not left:
                    name, left = struct.unpack_from("<4sI", held, at + padding)
                    at, padding = at + padding + 8, left % 2
                    if not _NAME.fullmatch(name):
                        faults.notes.append("The file is damaged; it was read up to there.")
                        yield b"".join(samples)
                        return
                part = held[at : at + left]
                samples += [part] if name == b"data" else []
                at, left = at + len(part), left - len(part)
            held = held[at:]
            yield b"".join(samples)

    def _decode(self, data: bytes) -> Array:
        layout = {"format": "RAW", "subtype": self._subtype, "endian": "LITTLE", "channels": 1}
        return soundfile.read(io.BytesIO(data), dtype="float32", samplerate=1, **layout)[0]

    def _find_samples(self) -> tuple[bytes, int, int]:
        """Return the format chunk, and the start and stated length of the samples."""
        source, position, description, long_length = self._source, 12, b"", None
        for _ in range(_MOST_CHUNKS):
            if position > (source.size or _LONGEST_PIPED_HEADER):
                break
            name, length = self._chunk_at(position)
            position += 8
            if name == b"data" and len(description) >= 16:
                return description, position, length if long_length is None else long_length
            if name == b"fmt ":
                description = source.peek(position, min(length, 40))
            elif name == b"ds64":
                long_length = int.from_bytes(source.peek(position + 8, 8), "little")
            position += length
            if length % 2 and source.peek(position, 1) == b"\0":  # Some writers do not pad.
                position += 1
        raise RecordingError(f"cannot read {source.path}: its WAV header is cut short or damaged")

    def _chunk_at(self, position: int) -> tuple[bytes, int]:
        header = self._source.peek(position, 8)
        return header[:4], int.from_bytes(header[4:], "little")

    def _ends_after(self, stated: int) -> bool:
        """Return whether the file's end or a chunk follows the stated length, and not samples."""
        size = self._source.size or 0
        for end in (self._start + stated, self._start + stated + stated % 2):
            name, length = self._chunk_at(end)
            if end == size or (_NAME.fullmatch(name) and end + 8 + length <= size):
                return True
        return False
