"""Counting what is wrong with samples."""

import functools

import numpy as np

from ..support.arrays import Array

SHORTEST_SILENCE = 256  # samples; a weak signal in 8 bits has shorter runs of zeros


class Faults:
    """Totals over a stream, which do not depend on how it is cut.

    Attributes:
        samples: All that were seen.
        not_finite: Samples that are NaN or infinite.
        clipped: Samples at full scale.
        silent: Samples in long runs of exact zeros.
        notes: Damage to the file itself, as sentences.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.samples = self.not_finite = self.clipped = self.silent = 0
        self.notes: list[str] = []
        self._zeros = 0  # in a row, up to the last sample

    def count(self, samples: Array, clips_at: float | None = None) -> None:
        """Take the next samples, complex64 or float32, with a column an antenna if several."""
        if not len(samples):
            return
        self.samples += len(samples)
        sizes = np.abs(np.ascontiguousarray(samples).view(np.float32)).reshape(len(samples), -1)
        largest = functools.reduce(np.maximum, sizes.T)  # much faster than max(axis=1)
        is_finite = np.isfinite(largest)
        self.not_finite += len(samples) - np.count_nonzero(is_finite)
        if clips_at is not None:
            self.clipped += np.count_nonzero(is_finite & (largest >= clips_at))
        self._count_silence(largest == 0)

    def _count_silence(self, is_zero: Array) -> None:
        if not is_zero.any():
            self._zeros = 0
            return
        runs = np.diff(np.flatnonzero(~is_zero), prepend=-1 - self._zeros, append=len(is_zero)) - 1
        counted_before = self._zeros if self._zeros >= SHORTEST_SILENCE else 0
        self.silent += int(runs[runs >= SHORTEST_SILENCE].sum()) - counted_before
        self._zeros = int(runs[-1])
