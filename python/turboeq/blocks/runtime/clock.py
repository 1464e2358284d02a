"""The time of each sample, from a radio's `rx_time` tags. Nothing here depends on GNU Radio."""

import math
from collections import deque
from numbers import Integral, Real
from typing import TypeAlias

RadioTime: TypeAlias = tuple[int, float]
"""Whole seconds and a fraction, as UHD has it: one float would round a date to 0.2 µs."""

_TOLERANCE = 0.5  # samples
_RATE_TOLERANCE = 1e-9  # for a rate that was typed to nine digits
_LONG_RUN_S = 4.0  # after it, a driver's fault is likelier than a loss as long as the run


class SampleClock:
    """A sample clock keeps the time across intervals of samples, with gaps between them.

    >>> clock = SampleClock(1000)
    >>> clock.set((7, 0.25)); clock.advance(500)
    >>> clock.lost_before((7, 0.75)), clock.lost_before((9, 0.0))
    (0.0, 1.25)
    >>> clock.restart(1.25); clock.set((9, 0.0))
    >>> clock.times_at(1.5)
    {'time_s': 3.25, 'rx_time': (10, 0.5)}

    Attributes:
        speed: The radio's seconds for each second of samples. If not 1, its times are left out.
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self.restart()

    def restart(self, gap: float | None = None) -> None:
        """Begin an interval after a gap of so many seconds; with none, begin a new stream at 0."""
        if gap is None:
            self._start_s, self._since_jump, self.speed = 0.0, 0, 1.0
            self._speeds: deque[float] = deque(maxlen=2)  # that would explain the latest jumps
        else:
            self._start_s += self.interval_s + max(gap, 0.0)  # The radio's clock may be reset.
        self._samples: int = 0
        self._radio_start: RadioTime | None = None

    @property
    def interval_s(self) -> float:
        """The length of this interval so far."""
        return self._samples / self._sample_rate

    def advance(self, samples: int, were_lost: bool = False) -> None:
        self._samples += samples
        self._since_jump += 0 if were_lost else samples

    def set(self, time: RadioTime) -> None:
        """Take the time of the next sample, which continues the interval."""
        self._radio_start = (time[0], time[1] - self.interval_s)

    def times_at(self, seconds: float) -> dict[str, float | RadioTime]:
        """Return the keys of a frame's tag, for an instant within this interval."""
        times: dict[str, float | RadioTime] = {"time_s": self._start_s + seconds}
        if self._radio_start and self.speed == 1:
            whole, fraction = divmod(self._radio_start[1] + seconds, 1)
            times["rx_time"] = (self._radio_start[0] + int(whole), fraction)
        return times

    def lost_before(self, time: RadioTime) -> float:
        """Return the seconds lost, if the next sample has this time. Call it once a tag."""
        if self._radio_start is None:
            return 0.0
        jump = (time[0] - self._radio_start[0]) + (time[1] - self._radio_start[1]) - self.interval_s
        tolerance = _TOLERANCE / self._sample_rate + _RATE_TOLERANCE * self.interval_s
        if abs(jump) <= tolerance:
            return 0.0
        elapsed, self._since_jump = self._since_jump / self._sample_rate, 0
        if elapsed:
            self._judge_speed(1 + jump / elapsed, 2 * tolerance / elapsed, elapsed)
        unexplained = jump - (self.speed - 1) * elapsed
        if self.speed != 1 and (unexplained <= 4 * tolerance or self.speed <= 0):
            return 0.0
        return unexplained / self.speed

    def _judge_speed(self, speed: float, tolerance: float, elapsed: float) -> None:
        """Tell a wrong clock, whose jumps grow with the count of samples, from random losses."""
        # SoapyRTLSDR 0.3.2 and 0.3.3 count bytes, two a sample. If their first tag after the start
        # marks an overflow, it shows a loss just longer than the whole run.
        is_first = not self._speeds and elapsed > _LONG_RUN_S
        if abs(speed - 2) <= tolerance or (is_first and 2 < speed < 3):
            self.speed = 2.0
        elif sum(abs(speed - earlier) <= tolerance for earlier in self._speeds) == 2:
            self.speed = speed
        elif 1 < speed < self.speed - 4 * tolerance:  # It was a loss after all, by chance as long.
            self.speed = 1.0
        self._speeds.append(speed)


def radio_time(value: object) -> RadioTime | None:
    """Return a tag's value, if it is a time."""
    match value:
        case (Integral() as whole, Real() as fraction) if math.isfinite(fraction):
            return int(whole), float(fraction)
    return None
