"""The stream convention: a tag on a frame's first item, with a dict that describes the frame."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...support import checks
from ...support.arrays import Array

FRAME_TAG = "frame"
END_TAG = "end"  # on a stream's last item: GNU Radio does not tell a block that its input is over
TIME_TAG = "rx_time"  # a radio's clock, at the start and wherever samples were lost
GAP_TAG = "samples_lost"  # how many a recording lacks before this one
READ_TAGS = (FRAME_TAG, END_TAG, TIME_TAG, GAP_TAG)

CHECKSUM_KEY = "checksum"  # in a frame's tag, from a block that makes samples

MAX_FRAME_ITEMS = 2**26

SAMPLE_TYPES = {"complex": np.complex64, "real": np.float32}

Info: TypeAlias = dict[str, Any]


class Tag(NamedTuple):
    position: int  # within the items that it comes with
    key: str
    value: Any


class Piece(NamedTuple):
    """A run of items for a block's output, with its tags."""

    items: Array
    tags: Sequence[Tag] = ()


def tagged_frame(items: Array, info: Info) -> Piece:
    return Piece(items, [Tag(0, FRAME_TAG, {**info, "length": len(items)})])


def checksum_of(samples: Array) -> int:
    """Return the CRC-32 of the first half of a frame's samples, (time, ports), on its first port.

    A filter passes a tag on unchanged while it moves the samples, so a tag cannot simply claim to
    be exact. But if the samples at the tag still have this checksum, it is.
    """
    return zlib.crc32(np.ascontiguousarray(samples[: len(samples) // 2, 0], np.complex64).data)


def on_ports(rows: Array, ports: int) -> Array:
    """Return the items for a block's outputs, from a row for each stream.

    A header may announce any number of streams. One port takes them all, one after another. Of
    several, those to spare get zeros, and streams to spare are left out.

    >>> on_ports(np.array([[1, 2], [3, 4]]), 1).tolist(), on_ports(np.array([1, 2]), 2).tolist()
    ([1, 2, 3, 4], [[1, 0], [2, 0]])
    """
    if ports == 1:
        return rows.ravel()
    kept = np.atleast_2d(rows)[:ports]
    return np.pad(kept, ((0, ports - len(kept)), (0, 0))).T


def with_end_tag(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Tag the last item. Only that one is held back, so that a live pipe is not delayed."""
    last = None
    for items, tags in pieces:
        if len(items):
            yield from [last] if last else ()
            last = Piece(
                items[-1:], [tag._replace(position=tag.position + 1 - len(items)) for tag in tags]
            )
        yield Piece(items[:-1], tags)
    if last:
        yield Piece(last.items, [*last.tags, Tag(0, END_TAG, True)])


class FrameCutter:
    """A frame cutter gathers whole frames from a stream that arrives in pieces of any size.

    Until the first tag, frames of `untagged_length` items follow each other with no gap. From then
    on only a tag starts a frame, and items between frames are skipped.

    >>> cutter = FrameCutter(2)
    >>> [items.tolist() for items, info in cutter.push(Piece(np.arange(5)))]
    [[0, 1], [2, 3]]

    Attributes:
        cut_frames: Frames dropped because the next began inside them, or the stream ended.
    """

    def __init__(self, untagged_length: int) -> None:
        self.cut_frames = 0
        self._untagged_length = untagged_length
        self._has_seen_tag = False
        self._info: Info = {}
        self._parts: list[Array] = []
        self._missing = untagged_length

    def push(self, piece: Piece) -> Iterator[tuple[Array, Info]]:
        """Yield the frames that this piece completes."""
        position = 0
        for tag in piece.tags:
            if tag.key == FRAME_TAG:
                yield from self._gather(piece.items[position : tag.position])
                position = tag.position
                self._begin(tag.value)
        yield from self._gather(piece.items[position:])

    def end(self) -> None:
        """End the stream, and drop the frame that is not yet whole."""
        self.cut_frames += bool(self._parts)
        self._parts, self._missing = [], 0 if self._has_seen_tag else self._untagged_length

    def _length_in(self, info: object) -> int:
        if not isinstance(info, dict):
            checks.refuse(f"the value of a {FRAME_TAG!r} tag", info, "a dict")
        length = info.get("length", self._untagged_length)
        return checks.whole_number("a frame tag's length", length, 1, MAX_FRAME_ITEMS)

    def _begin(self, info: Info) -> None:
        self._missing = self._length_in(info)
        if self._has_seen_tag and self._parts:
            self.cut_frames += 1
        self._has_seen_tag, self._info, self._parts = True, info, []

    def _gather(self, items: Array) -> Iterator[tuple[Array, Info]]:
        while len(items) and self._missing:
            part, items = items[: self._missing], items[self._missing :]
            self._missing -= len(part)
            # The scheduler will reuse its buffer. The last part is copied in joining them.
            self._parts.append(part.copy() if self._missing else part)
            if not self._missing:
                frame, self._parts = np.concatenate(self._parts), []
                self._missing = 0 if self._has_seen_tag else self._untagged_length
                yield frame, dict(self._info)
