"""Channels given by their taps: textbook, random or measured."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Array, power
from ..waveforms.waveform import MAX_CHANNEL_LENGTH
from .channel import Channel

# Proakis, Digital Communications, chapter 10.
NAMED_TAPS = {
    "awgn": (1.0,),
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0.0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
}


class StaticChannel(Channel):
    """The same taps for every frame and branch, used as they are given.

    Several streams could not be told apart through equal taps, so each pair then turns them by a
    random phase, such that the streams arrive from orthogonal directions.
    """

    def __init__(self, taps: ArrayLike) -> None:
        self.taps = _checked_taps("taps", taps, dimensions=1)

    @property
    def length(self) -> int:
        return len(self.taps)

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        return self.taps[None]

    def draw_pairs(
        self, times: Array, rng: np.random.Generator, branches: int, streams: int
    ) -> Array:
        taps = super().draw_pairs(times, rng, branches, streams)
        if streams == 1:
            return taps
        # The columns of a DFT matrix stay orthogonal when its rows and columns are turned.
        turns = np.outer(range(branches), range(streams)) / max(branches, streams)
        turns += rng.random((branches, 1)) + rng.random(streams)
        return taps * np.exp(2j * np.pi * turns)[..., None, None]


class RandomChannel(Channel):
    """Static complex Gaussian paths at random delays, by default all, scaled to unit energy."""

    def __init__(self, length: int = 7, paths: int | None = None) -> None:
        self._length = checks.whole_number("length", length, 1, MAX_CHANNEL_LENGTH)
        self.paths = checks.whole_number("paths", length if paths is None else paths, 1, length)

    @property
    def length(self) -> int:
        return self._length

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        taps = np.zeros((1, self.length), complex)
        delays = rng.choice(self.length, self.paths, replace=False)
        taps[0, delays] = rng.standard_normal(2 * self.paths).view(complex)
        return taps / np.linalg.norm(taps)


class ReplayChannel(Channel):
    """Measured responses, one a row.

    Without an `interval`, each frame gets one row at random as a static channel of unit energy.
    With one, the rows are successive measurements that many symbols apart, of unit mean energy:
    each frame starts at a random time and passes through them, turning back at either end.
    """

    def __init__(self, responses: ArrayLike, interval: float | None = None) -> None:
        rows = _checked_taps("responses", responses, dimensions=2)
        self.interval = None if interval is None else checks.positive("interval", interval)
        energies = power(rows).sum(axis=1, keepdims=True)
        if interval is None and not energies.all():
            checks.refuse(f"responses[{np.argmin(energies)}]", "all zero", "a response")
        self.responses = rows / np.sqrt(energies if interval is None else energies.mean())

    @property
    def length(self) -> int:
        return int(self.responses.shape[1])

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        last = len(self.responses) - 1
        if self.interval is None or last == 0:
            return self.responses[rng.integers(last + 1)][None]
        elapsed = times / self.interval
        start = rng.uniform(0, max(last - elapsed[-1], 0))
        positions = last - abs((start + elapsed) % (2 * last) - last)
        before = np.minimum(positions.astype(int), last - 1)
        fraction = (positions - before)[:, None]
        return np.asarray(
            (1 - fraction) * self.responses[before] + fraction * self.responses[before + 1]
        )


def _checked_taps(name: str, taps: ArrayLike, dimensions: int) -> Array:
    try:
        values = np.array(taps, complex)
    except (TypeError, ValueError):
        checks.refuse(name, taps, "an array of numbers")
    if values.ndim != dimensions or not 1 <= values.shape[-1] <= MAX_CHANNEL_LENGTH:
        shape = "(taps,)" if dimensions == 1 else "(responses, taps)"
        checks.refuse(
            f"the shape of {name}", values.shape, f"{shape} with 1 to {MAX_CHANNEL_LENGTH} taps"
        )
    if not np.isfinite(values).all() or not values.any():
        checks.refuse(name, taps, "finite and not all zero")
    return values
