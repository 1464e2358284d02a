"""Keeping a signal in its place while the centre frequency of a recording changes."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..support.arrays import Array


class Retunes:
    """A recording's retunes, undone as long as the first centre lies within the samples' band.

    Args:
        frequencies: The centre, by the position from which it holds.
        sample_rate: None if it is unknown or the samples are real: then none is shifted.
    """

    def __init__(self, frequencies: Mapping[int, float], sample_rate: float | None) -> None:
        self._starts: list[int] = []
        self._shifts: list[float] = []  # in cycles a sample
        self._phases: list[float] = []  # in cycles, at each start
        centres = [each for each in sorted(frequencies.items()) if math.isfinite(each[1])]
        reference = latest = centres[0][1] if centres else 0.0
        undone = others = 0
        for start, centre in centres:
            if centre == latest:
                continue
            latest, shift = centre, (centre - reference) / sample_rate if sample_rate else math.inf
            if abs(shift) < 0.5:
                undone += 1
            else:
                reference, shift, others = centre, 0.0, others + 1
            self._phases.append(
                self._phase(len(self._starts) - 1, start) % 1 if self._starts else 0
            )
            self._starts.append(start)
            self._shifts.append(shift)
        counts = {
            "Retunes, after which the carrier still counts from the earlier centre": undone,
            "Retunes, after which the carrier counts from the new centre": others,
        }
        self.notes = [f"{what}: {count}." for what, count in counts.items() if count]

    def undone(self, samples: Array, position: int) -> Array:
        """Undo the retunes in `samples`, (channels, time), which begin at `position`."""
        if not any(self._shifts):
            return samples
        samples, end = samples.copy(), position + samples.shape[1]
        first = max(bisect.bisect(self._starts, position) - 1, 0)
        for index in range(first, bisect.bisect_left(self._starts, end)):
            stop = min([end, *self._starts[index + 1 : index + 2]])
            times = np.arange(max(self._starts[index], position), stop)
            with np.errstate(invalid="ignore", over="ignore"):  # A file may hold infinity.
                samples[:, times - position] *= np.exp(2j * np.pi * self._phase(index, times))
        return samples

    def _phase(self, index: int, times: Any) -> Any:
        return self._phases[index] + self._shifts[index] * (times - self._starts[index])
