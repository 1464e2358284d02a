"""What every channel model does: draw taps, convolve, add noise."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.taps import SEGMENT
from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import Array, Complex2D, Samples, Symbols
from ..waveforms import Layout


class Reception(NamedTuple):
    """A reception is one frame after a channel. Only `samples` is for an ordinary receiver."""

    samples: Samples
    """(branches, symbols + channel length - 1)"""
    taps: Array
    """(branches, times, channel length): one time if static, else one for every 16 samples.
    For symbols of (streams, time), it is (branches, streams, times, channel length)."""
    noise: Array
    """The variance of each sample's noise, shaped like `samples`."""


class Channel(ABC):
    """A channel model has one tap a symbol, and draws its taps anew for each frame.

    `parse_channel` makes the built-in ones. For one of your own, define `length` and `draw_taps`:

    >>> class Echo(Channel):
    ...     length = 2
    ...     def draw_taps(self, times, rng):
    ...         return np.array([[1, 0.5]])
    >>> Echo().transmit([1, -1], 0, np.random.default_rng(0)).samples.real.tolist()
    [[1.0, -0.5, -0.5]]
    """

    usual_branches: int = 1
    """How many a simulation takes unless it is told: all the hydrophones of a recording."""

    @property
    @abstractmethod
    def length(self) -> int:
        """Return the delay spread in symbols."""

    @abstractmethod
    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        """Draw the taps between one transmitter and one branch, for one frame.

        Args:
            times: Evenly spaced times, in symbols. Between them, taps move in straight lines.
            rng: The source of all that is random.

        Returns:
            The taps, (times, length), or (1, length) if they do not move.
        """

    def draw_pairs(
        self, times: Array, rng: np.random.Generator, branches: int, streams: int
    ) -> Array:
        """Draw taps of (branches, streams, times, length). By default each pair has its own."""
        return np.array(
            [[self.draw_taps(times, rng) for _ in range(streams)] for _ in range(branches)]
        )

    def draw_noise_levels(self, count: int, rng: np.random.Generator) -> Array:
        """Return the variance of each sample's noise, relative to N0."""
        return np.ones(count, np.float32)

    def transmit(
        self, symbols: ArrayLike, density: float, rng: np.random.Generator, branches: int = 1
    ) -> Reception:
        """Send one frame through a new draw of the channel, and add white Gaussian noise.

        Args:
            symbols: The frame, (time,) or (streams, time).
            density: N0, the variance of the noise on each branch, as from `noise_density`.
            rng: The source of the taps and the noise.
            branches: The number of receiving antennas.

        Returns:
            The samples, with the true taps and noise levels.

        Raises:
            ValueError: If the frame is empty or of another shape, or a number is out of range.
        """
        sent = np.asarray(symbols, np.complex64)
        if sent.ndim not in (1, 2) or not sent.size:
            checks.refuse("the shape of symbols", sent.shape, "(time,) or (streams, time)")
        checks.number("density", density, 0)
        checks.whole_number("branches", branches, 1)
        clean, taps = self._propagate(np.ascontiguousarray(np.atleast_2d(sent)), rng, branches)
        levels = np.array([self.draw_noise_levels(len(branch), rng) for branch in clean])
        noise = levels * np.float32(density)
        return Reception(
            add_noise(clean, noise, rng), taps[:, 0] if sent.ndim == 1 else taps, noise
        )

    def _propagate(
        self, streams: Samples, rng: np.random.Generator, branches: int
    ) -> tuple[Samples, Array]:
        """Return what each branch hears without noise, and the taps of each pair."""
        times = segment_centres(streams.shape[1] + self.length - 1)
        taps = self.draw_pairs(times, rng, branches, len(streams)).astype(np.complex64, order="C")
        return np.array([sum(map(_convolve_smoothly, streams, pairs)) for pairs in taps]), taps


def segment_centres(count: int) -> Array:
    """Return the times at which the taps of a moving channel are given, for `count` samples."""
    return np.arange(0, count, SEGMENT) + (SEGMENT - 1) / 2


def noise_density(ebn0_db: float, layout: Layout) -> float:
    """Return the N0 that gives symbols of unit power this Eb/N0, for `Channel.transmit`.

    Args:
        ebn0_db: Eb/N0 in dB. Training and the code's tail are left out of Eb.
        layout: The frame, whose code and constellation give the information bits a symbol.
    """
    return float(10 ** (-ebn0_db / 10) / layout.bits_per_symbol)


def add_noise(signal: Array, density: Array | float, rng: np.random.Generator) -> Array:
    """Return `signal` plus circular white Gaussian noise of variance `density`."""
    noise = rng.standard_normal((*signal.shape, 2), np.float32).view(np.complex64)[..., 0]
    return np.asarray(signal + np.sqrt(density / 2, dtype=np.float32) * noise, np.complex64)


@kernel
def _convolve_smoothly(symbols: Symbols, taps: Complex2D) -> Symbols:
    """Return y[t] = Σ h[t, k] x[t - k], with h interpolated between the segments' centres."""
    times, length = taps.shape
    result = np.zeros(len(symbols) + length - 1, np.complex64)
    for delay in range(length):
        is_used = False
        for time in range(times):
            is_used |= taps[time, delay] != 0
        if not is_used:
            continue
        for index in range(len(symbols)):
            position = (index + delay - (SEGMENT - 1) / 2) / SEGMENT
            before = max(min(int(position), times - 2), 0)
            tap = taps[before, delay]
            if times > 1:
                tap += (taps[before + 1, delay] - tap) * np.float32(position - before)
            result[index + delay] += tap * symbols[index]
    return result
