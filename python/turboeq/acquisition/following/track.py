"""The clock and the carrier of a long transmission, from measurements along it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...support.arrays import Array

# Symbols beyond an interval over which the clock, and the carrier, are taken to run on evenly.
_CLOCK_REACH, _CARRIER_REACH = 10_000, 3000
_SCALE_TRUST = 1e5  # (a fix's error / the first scale's error)², with fixes good to 0.1 symbol


class Fix(NamedTuple):
    """A fix is one measurement of the timing and the carrier, at a symbol's position."""

    position: float
    time: float
    """When that symbol arrived, in symbols of the stream, had no sample been lost."""
    offset: float
    """The carrier's offset, in symbol rates."""


class Track:
    """A track gives the timing and the carrier at any position, from the fixes around it.

    `first` and `scale` are a rough start, which serves until there is a measurement.

    Attributes:
        slips: The positions at which samples were lost or added, and by how much time jumped.
    """

    def __init__(self, first: Fix, scale: float) -> None:
        self._first, self._scale = first, scale
        self._fixes: list[Fix] = []
        self.slips: list[tuple[int, float]] = []

    def add(self, fix: Fix) -> None:
        """Take the next fix. Its time is as measured, with the slips in it."""
        self._fixes.append(fix._replace(time=fix.time - self.slipped(fix.position)))

    def slipped(self, position: float) -> float:
        """Return by how much time has jumped up to this position."""
        return sum(jump for since, jump in self.slips if since <= position)

    def clock(self, start: int, end: int) -> tuple[float, float]:
        """Return the line that fits an interval best: the time of its start, and the scale."""
        positions, times, _ = self._near(start, end, _CLOCK_REACH)
        lags = positions - positions.mean()
        excess = times - (1 + self._scale) * positions
        scale = self._scale + lags @ excess / (lags @ lags + _SCALE_TRUST)
        time = times.mean() + (1 + scale) * (start - positions.mean())
        return float(time) + self.slipped(start), float(scale)

    @property
    def latest_offset(self) -> float:
        """The carrier's offset at the latest fix."""
        return (self._fixes[-1] if self._fixes else self._first).offset

    def offsets(self, start: int, end: int) -> Array:
        """Return the carrier's offset at each symbol of an interval.

        Fading scatters the fixes, and following them would only quicken it. So a line stands for
        them unless they leave it by far more than they scatter.
        """
        positions, _, offsets = self._near(start, end, _CARRIER_REACH)
        if len(positions) == 1:
            return np.full(end - start, offsets[0])
        line = np.polynomial.Polynomial.fit(positions, offsets, 1)
        # Second differences have 6 times the variance. Their median size is the upper quartile.
        bends = abs(np.diff([fix.offset for fix in self._fixes], 2))
        scatter = np.median(bends) / (np.sqrt(6) * special.ndtri(0.75)) if len(bends) else np.inf
        is_line = np.std(offsets - line(positions)) < 3 * scatter
        # The first and the last slope run on for one more step.
        knots, bent = np.pad([positions, offsets], ((0, 0), (1, 1)), "reflect", reflect_type="odd")
        return np.interp(np.arange(start, end), knots, line(knots) if is_line else bent)

    def forget_before(self, position: int) -> None:
        """Let go of what only the positions before this one would need."""
        passed = [fix.position for fix in self._fixes if fix.position < position]
        del self._fixes[: sum(each < passed[-1] - _CLOCK_REACH for each in passed)]
        while len(self.slips) > 1 and self.slips[1][0] < position:
            self.slips[:2] = [(self.slips[1][0], self.slips[0][1] + self.slips[1][1])]

    def _near(self, start: int, end: int, reach: int) -> Array:
        """Return the fixes within reach of an interval or of the nearest one, a field to a row."""
        fixes = np.array(self._fixes or [self._first])
        distances = np.maximum(start - fixes[:, 0], fixes[:, 0] - end).clip(0)
        return np.asarray(fixes[distances <= distances.min() + reach].T)
