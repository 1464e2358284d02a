"""What can be added to any channel: interferers, and an oscillator's phase noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..estimation.taps import SEGMENT
from ..support import checks
from ..support.arrays import Array, Samples, power
from .channel import Channel, Reception
from .static import StaticChannel

_RANDOM_FREQUENCY = 0.4  # of the symbol rate, either way: well inside the signal's band
_BAND_WIDTH = 0.1  # of the symbol rate
_DOT, _KEY_EDGE = 250, 20  # symbols; at 2400 Bd, Morse of 12 words a minute
_SWEEP = 5000  # symbols in which a swept carrier crosses the band


def _tone(count: int, rng: np.random.Generator) -> Array:
    return np.ones(count)


def _white(count: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal(2 * count).view(complex) / math.sqrt(2)


def _band(count: int, rng: np.random.Generator) -> Array:
    size = fft.next_fast_len(2 * count)  # so that the frame's ends are unrelated
    is_inside = abs(fft.fftfreq(size)) <= _BAND_WIDTH / 2
    return fft.ifft(fft.fft(_white(size, rng)) * is_inside)[:count] / math.sqrt(is_inside.mean())


def _keyed(count: int, rng: np.random.Generator) -> Array:
    keys = np.repeat(rng.integers(0, 2, count // _DOT + 3), _DOT)
    edge = np.hanning(_KEY_EDGE + 1)
    return np.convolve(keys, edge / edge.sum(), "valid")[rng.integers(_DOT) :][:count]


def _swept(count: int, rng: np.random.Generator) -> Array:
    return np.exp(1j * np.pi * np.arange(count) ** 2 / _SWEEP)


INTERFERERS: dict[str, Callable[[int, np.random.Generator], Array]] = {
    "tone": _tone,
    "band": _band,
    "keyed": _keyed,
    "swept": _swept,
    "white": _white,
}
"""Each kind at frequency 0 and unit power; `keyed` has that while its key is down."""


@dataclass(frozen=True)
class Disturbance:
    """Interference and phase noise, drawn anew for each frame.

    Attributes:
        interferer: A "tone"; noise in a "band" of a tenth of the symbol rate; a carrier that is
            "keyed" in dots of 250 symbols, or "swept" across the band in 5000; or "white" noise.
            It comes from one direction: each branch gets the same, at a random phase.
        sir_db: The mean power of all the streams over that of all the interferers, on each branch.
        interferer_frequency: Over the symbol rate, from -0.5 to 0.5; where a sweep starts.
            Default, and for all interferers but the first: at random within ±0.4.
        interferers: How many of that kind, each from its own direction.
        phase_noise: The deviation in degrees of each symbol's step, in a random walk of the phase
            that the branches share.
    """

    interferer: str | None = None
    sir_db: float = 0.0
    interferer_frequency: float | None = None
    interferers: int = 1
    phase_noise: float = 0.0

    def __post_init__(self) -> None:
        if self.interferer is not None:
            checks.choice("interferer", self.interferer, INTERFERERS)
        checks.number("sir_db", self.sir_db, -100, 300)
        if self.interferer_frequency is not None:
            checks.number("interferer_frequency", self.interferer_frequency, -0.5, 0.5)
        checks.whole_number("interferers", self.interferers, 1, 100)
        checks.number("phase_noise", self.phase_noise, 0, 180)

    def apply(
        self, samples: Samples, signal_power: float, rng: np.random.Generator
    ) -> tuple[Samples, Array]:
        """Return the disturbed samples, (branches, time), and the phase added at each time."""
        branches, count = samples.shape
        phases = np.zeros(count)
        if self.interferer:
            level = signal_power * 10 ** (-self.sir_db / 10) / self.interferers
            for index in range(self.interferers):
                frequency = rng.uniform(-_RANDOM_FREQUENCY, _RANDOM_FREQUENCY)
                if index == 0 and self.interferer_frequency is not None:
                    frequency = self.interferer_frequency
                carrier = np.exp(2j * np.pi * frequency * np.arange(count))
                direction = math.sqrt(level) * np.exp(2j * np.pi * rng.random((branches, 1)))
                samples = samples + direction * (carrier * INTERFERERS[self.interferer](count, rng))
        if self.phase_noise:
            phases = np.cumsum(math.radians(self.phase_noise) * rng.standard_normal(count))
            samples = samples * np.exp(1j * phases)
        return np.asarray(samples, np.complex64), phases


@dataclass(frozen=True)
class DisturbedChannel(Channel):
    """A channel with a disturbance, which leaves its taps and white noise as they were drawn.

    A reception's `taps` turn with the phase noise. Its `noise` tells nothing of the interference.
    """

    channel: Channel
    disturbance: Disturbance

    @property
    def length(self) -> int:
        return self.channel.length

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        return self.channel.draw_taps(times, rng)

    def draw_pairs(
        self, times: Array, rng: np.random.Generator, branches: int, streams: int
    ) -> Array:
        return self.channel.draw_pairs(times, rng, branches, streams)

    def draw_noise_levels(self, count: int, rng: np.random.Generator) -> Array:
        return self.channel.draw_noise_levels(count, rng)

    def transmit(
        self, symbols: ArrayLike, density: float, rng: np.random.Generator, branches: int = 1
    ) -> Reception:
        samples, taps, noise = self.channel.transmit(symbols, density, rng, branches)
        # The random models have unit mean energy, and an interferer does not fade with them.
        energy = power(self.channel.taps).sum() if isinstance(self.channel, StaticChannel) else 1
        streams = len(np.atleast_2d(symbols))
        samples, phases = self.disturbance.apply(samples, streams * float(energy), rng)
        if self.disturbance.phase_noise:
            segments = np.split(phases, range(SEGMENT, len(phases), SEGMENT))
            turns = np.exp(1j * np.array([segment.mean() for segment in segments]))
            taps = (taps * turns[:, None]).astype(np.complex64)
        return Reception(samples, taps, noise)


def taken_apart(channel: Channel) -> tuple[Channel, Disturbance]:
    """Return the channel alone, and what is added to it, which may be nothing."""
    if isinstance(channel, DisturbedChannel):
        return channel.channel, channel.disturbance
    return channel, Disturbance()
