"""FLAC, and the other sound files that libsndfile reads and writes."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ...support.arrays import Array
from ..faults import Faults
from ..recording import PIECE_SAMPLES, Reader, RecordingError, Table
from ..streams import Output, reading
from .raw import GIVE_FORMAT, clipping_level

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNKNOWN_LENGTH = 2**62


class _Sequential(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise each read ends with a seek, which fails near the end of an unfinished FLAC file.
        return False


class SoundReader(Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._open() as file:
            bits = _BITS.get(file.subtype)
            self.table = Table(
                file.channels,
                float(file.samplerate),
                rows=file.frames if file.frames < _UNKNOWN_LENGTH else None,
                clips_at=clipping_level(bits) if bits else None,
            )

    def rows(self, faults: Faults) -> Iterator[Array]:
        with self._open() as file:
            while True:
                room = np.full((PIECE_SAMPLES, file.channels), np.nan, np.float32)
                try:
                    rows = file.read(out=room)
                except soundfile.LibsndfileError:
                    yield room[~np.isnan(room[:, -1])]  # what it decoded before the damage
                    faults.notes.append(
                        "The file is cut short or damaged; it was read up to there."
                    )
                    return
                if not len(rows):
                    return
                yield rows

    def _open(self) -> soundfile.SoundFile:
        (path,) = self.files
        try:
            # Python opens it, because libsndfile says only "System error" of a missing file.
            with reading(path), path.open("rb") as file:
                return _Sequential(os.dup(file.fileno()))
        except soundfile.LibsndfileError as error:
            raise RecordingError(
                f"cannot read {path} as a sound file: {error.error_string} "
                f"If it holds bare samples, {GIVE_FORMAT}"
            ) from error


class _CheckedOutput(Output):
    """An output for libsndfile, which ignores some failures and cannot pass on an exception."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            if self.error is None:
                self.write_all(data)
        except OSError as error:
            self.error = error
        return len(data)

    def raise_error(self) -> None:
        if self.error:
            raise self.error


@contextmanager
def sound_writer(path: Path, **layout: Any) -> Iterator[Callable[[Array], None]]:
    """Yield a function that writes samples. `layout` has the arguments of `soundfile.SoundFile`."""
    # libsndfile calls back into Python, where Ctrl-C would be lost in the main thread.
    with _CheckedOutput(path) as output, ThreadPoolExecutor(1) as thread:
        file = thread.submit(soundfile.SoundFile, output, "w", **layout).result()

        def write(samples: Array) -> None:
            numbers = np.ascontiguousarray(samples).view(np.float32).reshape(-1, file.channels)
            thread.submit(file.write, numbers).result()
            output.raise_error()

        try:
            yield write
        finally:
            thread.submit(file.close).result()
        output.raise_error()
