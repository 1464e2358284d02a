"""A recording as a source."""

import os
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..recordings import Recording, open_recording
from .runtime.base import SourceBlock
from .runtime.framing import GAP_TAG, Piece, Tag, with_end_tag


class recording_source(SourceBlock):
    """The Recording Source sends the samples of a file as complex numbers, and then ends.

    It tags the last sample `end`, and the first after each gap `samples_lost`.

    Args:
        path: A file that `open_recording` can read, or a `Recording` that is open already.
        format: How bare samples are stored, if the file's name does not tell.
        channel: The first channel to read, counted from 1, or a list of them.
        channels: How many to read. Each has an output.

    Attributes:
        recording: What `open_recording` makes of the arguments.

    Raises:
        ValueError: If the file cannot be read, or lacks those channels.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Recording,
        format: str | None = None,
        channel: int | Sequence[int] | None = None,
        channels: int = 1,
    ) -> None:
        recording = (
            path if isinstance(path, Recording) else open_recording(path, format, channel, channels)
        )
        super().__init__(np.complex64, with_end_tag(_with_gaps(recording)), recording.channels)
        self.recording = recording


def _with_gaps(recording: Recording) -> Iterator[Piece]:
    gaps, start = deque(sorted(recording.gaps.items())), 0
    for samples in recording.pieces():
        tags, end = [], start + samples.shape[-1]
        while gaps and gaps[0][0] < end:
            position, lost = gaps.popleft()
            tags.append(Tag(position - start, GAP_TAG, max(min(lost, 2**62), -1)))
        yield Piece(samples.T, tags)
        start = end
