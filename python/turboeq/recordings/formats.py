"""Choosing the reader for a file."""

import os
from pathlib import Path

from ..support import checks
from .raw import RAW_FORMATS, RawRecording
from .recording import Recording
from .sound import SoundRecording

_SOUND_ENDINGS = ("wav", "flac")


def open_recording(path: str | os.PathLike[str], format: str | None = None) -> Recording:
    """A sound file, or raw samples in `format`, which defaults from the file's ending.

    For a sound file, `format` says only whether it is I/Q or real.
    """
    file = Path(path)
    ending = file.suffix[1:].lower()
    if format is None and ending not in RAW_FORMATS:
        return SoundRecording.open(file)
    raw = RAW_FORMATS[checks.choice("format", format or ending, RAW_FORMATS)]
    if ending in _SOUND_ENDINGS:
        return SoundRecording.open(file, raw.is_complex)
    return RawRecording.open(file, raw)
