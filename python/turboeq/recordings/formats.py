"""Choosing the reader for a file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from . import names
from .readers.file_meta import DETACHED, detached_headers, file_meta_reader, is_header
from .readers.raw import FORMAT_BY_NAME, GIVE_FORMAT, RawFormat, RawReader, raw_format
from .readers.sdriq import is_sdriq, sdriq_reader
from .readers.sigmf_files import DATA, SigmfReader, is_archive, pair_of
from .readers.sound import SoundReader
from .readers.wav import OtherEncoding, WavReader, is_wav
from .recording import Reader, Recording, RecordingError
from .streams import Input

_SOUND_ENDINGS = ("wav", "wave", "flac", "rf64", "w64", "aif", "aiff", "au", "caf")
_LOSSY_ENDINGS = ("ogg", "oga", "opus", "mp3")


def open_recording(
    path: str | os.PathLike[str],
    format: str | None = None,
    channel: int | Sequence[int] | None = None,
    channels: int = 1,
) -> Recording:
    """Open a file or pipe of samples, to be read in pieces.

    Args:
        path: A sound file, SigMF, a file of File Meta Sink or SDRangel, or bare samples. "-" is
            standard input.
        format: Of bare samples. Default: the file's ending. For a file that describes itself, it
            says only whether to read I/Q or real samples.
        channel: Which of several to read, from 1: a list of them, or the first of `channels`.
        channels: How many to read. If the file has twice as many real ones and `channel` picks
            none, each pair is I and Q.

    Returns:
        The recording. `pieces()` yields its samples, and `sample_rate`, `is_complex` and `length`
        describe them.

    Raises:
        ValueError: If the file cannot be read as samples, or lacks the channels asked for.
    """
    return Recording.of(Path(path), *open_reader(Path(path), format), channel, channels)


def open_reader(path: Path, format: str | None) -> tuple[Reader, bool | None]:
    """Return a reader, and whether the format or the name asks for I/Q: None if neither says."""
    raw = None if format is None else raw_format(format)
    reader = _reader(path, raw)
    reader.table = replace(
        reader.table, sample_rate=reader.table.sample_rate or names.rate_in(path.name)
    )
    if raw is None and names.is_audio(path.name) and not reader.table.is_complex:
        raw = FORMAT_BY_NAME["f32"]
    return reader, raw.is_complex if raw else None


def _reader(path: Path, format: RawFormat | None) -> Reader:
    if _is_sigmf(path, format):
        return SigmfReader(path)
    source, ending = Input(path), path.suffix[1:].lower()
    head = source.peek(0, 12)
    if is_header(head) and path.suffix == DETACHED:
        return file_meta_reader(Input(path.with_suffix("")), path)
    if (headers := detached_headers(path)) or is_header(head):
        return file_meta_reader(source, None if is_header(head) else headers)
    if is_wav(head):
        try:
            return WavReader(source)
        except OtherEncoding:
            if source.size is None:
                raise
            return SoundReader(path)
    if head.startswith(b"fLaC") and source.size is None:
        raise RecordingError("FLAC cannot be read from a pipe; give the file, or pipe `flac -dc`")
    if head.startswith((b"fLaC", b"RIFX")) or (
        ending in _SOUND_ENDINGS + _LOSSY_ENDINGS and not format
    ):
        return SoundReader(path)
    if is_sdriq(source) or (ending == "sdriq" and not format):
        return sdriq_reader(source)
    if not (format := format or FORMAT_BY_NAME.get(names.format_in(path.name))):
        raise RecordingError(f"{path} does not say what samples it holds; {GIVE_FORMAT}")
    return RawReader(source, format)


def _is_sigmf(path: Path, format: RawFormat | None) -> bool:
    ending = path.suffix.lower()
    if ending == DATA and not pair_of(path)[0].exists():
        if not format and path.exists():
            raise RecordingError(f"{path} has no {pair_of(path)[0].name} beside it; {GIVE_FORMAT}")
        return False
    if is_archive(path) or ending.startswith(".sigmf-"):
        return True
    return not os.path.exists(path) and os.path.exists(pair_of(path)[0])  # noqa: PTH110
