"""The time of each sample, from a radio's `rx_time` tags. Nothing here depends on GNU Radio."""

import math
from numbers import Integral, Real
from typing import TypeAlias

RadioTime: TypeAlias = tuple[int, float]
"""Whole seconds and a fraction, as UHD has it: one float would round a date to 0.2 µs."""

_TOLERANCE = 0.5  # samples
_RATE_TOLERANCE = 1e-9  # for a rate that was typed to nine digits


class SampleClock:
    """Keeps the time across stretches of samples, with gaps between them.

    >>> clock = SampleClock(1000)
    >>> clock.restart((7, 0.25)); clock.advance(500)
    >>> clock.follows((7, 0.75)), clock.follows((9, 0.0))
    (True, False)
    >>> clock.restart((9, 0.0))
    >>> clock.times_at(1.5)
    {'time_s': 3.25, 'rx_time': (10, 0.5)}
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._samples = 0  # in this stretch
        self._start_s = 0.0
        self._radio_start: RadioTime | None = None

    @property
    def stretch_s(self) -> float:
        """The length of this stretch so far."""
        return self._samples / self._sample_rate

    def advance(self, samples: int) -> None:
        self._samples += samples

    def follows(self, time: RadioTime) -> bool:
        """Whether a tag on the next sample shows that none was lost, as after a retune."""
        tolerance = _TOLERANCE / self._sample_rate + _RATE_TOLERANCE * self.stretch_s
        return abs(self.gap_before(time)) <= tolerance

    def set(self, time: RadioTime) -> None:
        """The next sample has this time, and continues the stretch."""
        self._radio_start = (time[0], time[1] - self.stretch_s)

    def restart(self, time: RadioTime | None = None) -> None:
        """Begin a stretch at this time; with none, begin a new stream at 0."""
        gap = max(self.gap_before(time), 0.0) if time else 0.0  # The radio's clock may be reset.
        self._start_s = self._start_s + self.stretch_s + gap if time else 0.0
        self._samples, self._radio_start = 0, time

    def times_at(self, seconds: float) -> dict[str, float | RadioTime]:
        """The keys of a frame's tag, for an instant within this stretch."""
        times: dict[str, float | RadioTime] = {"time_s": self._start_s + seconds}
        if self._radio_start:
            whole, fraction = divmod(self._radio_start[1] + seconds, 1)
            times["rx_time"] = (self._radio_start[0] + int(whole), fraction)
        return times

    def gap_before(self, time: RadioTime) -> float:
        """The seconds that were lost, if the next sample has this time."""
        if self._radio_start is None:
            return 0.0
        return (time[0] - self._radio_start[0]) + (time[1] - self._radio_start[1]) - self.stretch_s


def radio_time(value: object) -> RadioTime | None:
    """A tag's value, if it is a time."""
    match value:
        case (Integral() as whole, Real() as fraction) if math.isfinite(fraction):
            return int(whole), float(fraction)
    return None
