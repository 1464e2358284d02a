"""Frames of samples whose tags are only hints. Nothing here depends on GNU Radio."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...acquisition.locating import FrameLocator
from ...dsp.history import History
from ...support.arrays import Array
from .framing import CHECKSUM_KEY, FRAME_TAG, FrameCutter, Info, Piece, checksum_of

_TAG_JITTER = 2  # samples by which a resampler's rounding may bring two tags together
_MOST_MISSING = 0.02  # of a last frame; the code fills that in at almost no cost


@dataclass
class _Hinted:
    hint: int
    length: int
    info: Info
    start: int | None = None  # once it is found
    lead: int = 0  # from the start to the first path


class FrameSeeker(FrameCutter):
    """A frame seeker cuts each frame where its preamble is, unless its tag is exact.

    A filter delays the samples but not their tags, and the Channel Model advances them. A tag is
    exact if the samples there match its checksum, or if it comes from a synchronizer.
    """

    def __init__(self, frame_symbols: int, locator: FrameLocator, antennas: int) -> None:
        super().__init__(frame_symbols)
        self._follows_synchronizer = False
        self._locator = locator
        self._past = History(antennas)
        self._frames: deque[_Hinted] = deque()

    @property
    def is_nearly_whole(self) -> bool:
        """Whether a frame lacks so little that `flush` would give it."""
        frame = self._frames[0] if self._frames else None
        if frame is None or frame.start is None:
            return False
        symbols = min(frame.length, self._untagged_length)  # Its gap need not come.
        return self._past.end - frame.start - frame.lead >= (1 - _MOST_MISSING) * symbols

    def push(self, piece: Piece) -> Iterator[tuple[Array, Info]]:
        tags = [tag for tag in piece.tags if tag.key == FRAME_TAG]
        if any(isinstance(tag.value, dict) and "branches" in tag.value for tag in tags):
            self._follows_synchronizer = True
        if self._follows_synchronizer:
            yield from super().push(piece)
            return
        if not self._has_seen_tag:
            yield from super().push(Piece(piece.items[: tags[0].position if tags else None]))
        for tag in tags:
            self._has_seen_tag, self._parts, self._missing = True, [], 0
            hint = self._past.end + tag.position
            if self._frames and hint + _TAG_JITTER < (last := self._frames[-1]).hint + last.length:
                self._frames.pop()
                self.cut_frames += 1
            self._frames.append(_Hinted(hint, self._length_in(tag.value), tag.value))
        self._past.append(np.atleast_2d(piece.items.T))
        while self._frames and self._is_whole(self._frames[0]):
            yield self._take()
        next_hint = self._frames[0].hint if self._frames else self._past.end
        self._past.forget_before(next_hint - self._locator.before - self._locator.after)

    def flush(self) -> Iterator[tuple[Array, Info]]:
        """Yield the frame that `is_nearly_whole`, with 0 for the samples that it lacks."""
        if self.is_nearly_whole:
            yield self._take()

    def end(self) -> None:
        super().end()
        self.cut_frames += len(self._frames)
        self._frames.clear()

    def _is_whole(self, frame: _Hinted) -> bool:
        if frame.start is None:
            searched = frame.hint + min(self._locator.after, frame.length * 3 // 4)
            if self._past.end < max(searched, frame.hint + frame.length // 2):
                return False
            start = first_path = 0
            if not self._is_exact(frame):
                near = self._past.read(frame.hint - self._locator.before, searched)
                start, first_path = self._locator.locate(near)
            frame.start, frame.lead = frame.hint + start, first_path - start
        return self._past.end >= frame.start + frame.lead + frame.length

    def _is_exact(self, frame: _Hinted) -> bool:
        """Say whether the samples match the tag's checksum, which goes no further."""
        claimed = frame.info.pop(CHECKSUM_KEY, None)
        if not isinstance(claimed, int):
            return False
        return claimed == checksum_of(self._past.read(frame.hint, frame.hint + frame.length).T)

    def _take(self) -> tuple[Array, Info]:
        frame = self._frames.popleft()
        assert frame.start is not None
        return self._past.read(frame.start, frame.start + frame.lead + frame.length).T, frame.info
