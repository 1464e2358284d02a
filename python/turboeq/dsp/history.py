"""The recent past of a stream, addressed by position in the whole stream."""

import numpy as np

from ..support.arrays import Samples


class History:
    """A history holds the samples from `start` to `end` of each antenna."""

    def __init__(self, antennas: int) -> None:
        self.start = 0
        self.end = 0
        self._store = np.zeros((antennas, 0), np.complex64)
        self._origin = 0  # the position of the store's first column

    def append(self, samples: Samples) -> None:
        """Take the next samples."""
        count = samples.shape[1]
        if self.end + count > self._origin + self._store.shape[1]:
            self._make_room(count)
        first = self.end - self._origin
        self._store[:, first : first + count] = samples
        self.end += count

    def read(self, start: int, end: int) -> Samples:
        """Return a copy, with 0 for whatever is not held."""
        if self.start <= start <= end <= self.end:
            return self._store[:, start - self._origin : end - self._origin].copy()
        result = np.zeros((len(self._store), end - start), np.complex64)
        first, last = max(start, self.start), min(end, self.end)
        if first < last:
            held = self._store[:, first - self._origin : last - self._origin]
            result[:, first - start : last - start] = held
        return result

    def forget_before(self, position: int) -> None:
        """Let go of the samples before this position."""
        self.start = min(max(self.start, position), self.end)

    def _make_room(self, count: int) -> None:
        kept = self._store[:, self.start - self._origin : self.end - self._origin]
        # Twice the room needed, so that many small pieces cost no more than one large one.
        self._store = np.empty((len(kept), 2 * (kept.shape[1] + count)), np.complex64)
        self._store[:, : kept.shape[1]] = kept
        self._origin = self.start
