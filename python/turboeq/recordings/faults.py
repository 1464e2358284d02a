"""Counting what is wrong with samples."""

import numpy as np

from ..kernels.jit import kernel
from ..support.arrays import Array, Unsigned2D

SHORTEST_SILENCE = 256  # samples; a weak signal in 8 bits has shorter runs of zeros

_SIZE, _INFINITY = 0x7FFFFFFF, 0x7F800000  # as the bits of a float32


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
        numbers = np.ascontiguousarray(samples).view(np.uint32).reshape(len(samples), -1)
        level = int(np.float32(clips_at or np.inf).view(np.uint32))
        not_finite, clipped, silent, self._zeros = _count(numbers, level, self._zeros)
        self.samples += len(samples)
        self.not_finite += not_finite
        self.clipped += clipped
        self.silent += silent


@kernel
def _count(numbers: Unsigned2D, clips_at: int, zeros: int) -> tuple[int, int, int, int]:
    """Count the faults in the bits of floats, which have a row for each sample.

    Without the sign, the bits of floats are in the order of their magnitudes.
    """
    flat, unusual = numbers.reshape(-1), 0
    for index in range(len(flat)):  # as vector code, which the loop below cannot be
        size = flat[index] & _SIZE
        unusual += (size == 0) | (size >= clips_at)
    if not unusual:
        return 0, 0, 0, 0
    not_finite = clipped = silent = 0
    for row in range(len(numbers)):
        largest = 0
        for column in range(numbers.shape[1]):
            largest = max(largest, numbers[row, column] & _SIZE)
        not_finite += largest >= _INFINITY
        clipped += clips_at <= largest < _INFINITY
        zeros = zeros + 1 if largest == 0 else 0
        if zeros >= SHORTEST_SILENCE:
            silent += zeros if zeros == SHORTEST_SILENCE else 1
    return not_finite, clipped, silent, zeros
