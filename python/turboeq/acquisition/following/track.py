"""The clock and the carrier of a long transmission, from measurements along it."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array

# Symbols beyond a stretch over which the clock, and the carrier, are taken to run on evenly.
_CLOCK_REACH, _CARRIER_REACH = 10_000, 3000
_SCALE_TRUST = 1e5  # (a fix's error / the first scale's error)², with fixes good to 0.1 symbol
_FIXES_KEPT = 32  # before what is needed, to tell how much they scatter
_SCATTER_OF_BENDS = 1.65  # the median size of the second differences of white noise


class Fix(NamedTuple):
    position: float
    time: float
    """When that symbol arrived, in symbols of the stream, had no sample been lost."""
    offset: float
    """Of the carrier, in symbol rates."""


class Track:
    """`first` and `scale` are a rough start, which serves until there is a measurement.

    Attributes:
        slips: The positions at which samples were lost or added, and by how much time jumped.
    """

    def __init__(self, first: Fix, scale: float) -> None:
        self._first, self._scale = first, scale
        self._fixes: list[Fix] = []
        self.slips: list[tuple[int, float]] = []

    def add(self, fix: Fix) -> None:
        """`fix.time` is as measured, with the slips in it."""
        self._fixes.append(fix._replace(time=fix.time - self.slipped(fix.position)))

    def slipped(self, position: float) -> float:
        return sum(jump for since, jump in self.slips if since <= position)

    def clock(self, start: int, end: int) -> tuple[float, float]:
        """The line that fits a stretch best: the time of its start, and the scale."""
        positions, times, _ = self._near(start, end, _CLOCK_REACH)
        lags = positions - positions.mean()
        excess = times - (1 + self._scale) * positions
        scale = self._scale + lags @ excess / (lags @ lags + _SCALE_TRUST)
        time = times.mean() + (1 + scale) * (start - positions.mean())
        return float(time) + self.slipped(start), float(scale)

    @property
    def latest_offset(self) -> float:
        return (self._fixes[-1] if self._fixes else self._first).offset

    def offsets(self, start: int, end: int) -> Array:
        """Of the carrier, at each symbol of a stretch.

        Fading scatters the fixes, and following them would only quicken it. So a line stands for
        them unless they leave it by far more than they scatter.
        """
        positions, _, offsets = self._near(start, end, _CARRIER_REACH)
        if len(positions) == 1:
            return np.full(end - start, offsets[0])
        line = np.polynomial.Polynomial.fit(positions, offsets, 1)
        bends = abs(np.diff([fix.offset for fix in self._fixes], 2))
        scatter = np.median(bends) / _SCATTER_OF_BENDS if len(bends) else np.inf
        is_line = np.std(offsets - line(positions)) < 3 * scatter
        reach = positions[1] - positions[0]
        knots = np.r_[positions[0] - reach, positions, positions[-1] + reach]
        slopes = np.diff(offsets) / np.diff(positions)  # The first and the last run on to `reach`.
        bent = np.r_[offsets[0] - reach * slopes[0], offsets, offsets[-1] + reach * slopes[-1]]
        return np.interp(np.arange(start, end), knots, line(knots) if is_line else bent)

    def forget_before(self, position: int) -> None:
        past = sum(fix.position < position - _CLOCK_REACH for fix in self._fixes)
        del self._fixes[: max(past - _FIXES_KEPT, 0)]
        while len(self.slips) > 1 and self.slips[1][0] < position:
            self.slips[:2] = [(self.slips[1][0], self.slips[0][1] + self.slips[1][1])]

    def _near(self, start: int, end: int, reach: int) -> Array:
        """The fixes within `reach` of the stretch or of the nearest one, a field to a row."""
        fixes = np.array(self._fixes or [self._first])
        distances = np.maximum(start - fixes[:, 0], fixes[:, 0] - end).clip(0)
        return np.asarray(fixes[distances <= distances.min() + reach].T)
