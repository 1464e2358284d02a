"""Sound files, such as WAV, which describe themselves."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from ..support.arrays import Array
from .recording import PIECE_SAMPLES, Recording, RecordingError, reading


class SoundRecording(Recording):
    @classmethod
    def open(cls, path: Path, is_complex: bool | None = None) -> "SoundRecording":
        """One channel is real and two are I and Q. Told that it is real, it reads the first."""
        with _sound_file(path) as file:
            if is_complex is None:
                is_complex = file.channels > 1
            if is_complex and file.channels != 2:
                raise RecordingError(
                    f"{path} has {file.channels} channel(s), but I/Q needs 2; "
                    "the format f32 reads the first as real"
                )
            return cls(path, float(file.samplerate), is_complex)

    def pieces(self) -> Iterator[Array]:
        with _sound_file(self.path) as file:
            while len(piece := file.read(PIECE_SAMPLES, dtype="float32", always_2d=True)):
                yield (piece.view(np.complex64) if self.is_complex else piece)[:, 0]


@contextmanager
def _sound_file(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        # Python opens it, because libsndfile says only "System error" of a missing file.
        with reading(path) as raw, soundfile.SoundFile(os.dup(raw.fileno())) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise RecordingError(
            f"cannot read {path} as a sound file: {error.error_string} "
            "Raw samples need their format given, and a name that does not end in .wav."
        ) from error
