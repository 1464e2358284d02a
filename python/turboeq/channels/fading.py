"""Channels that move: HF skywave and underwater sound."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..support import checks
from ..support.arrays import Array, power
from ..waveforms.waveform import MAX_CHANNEL_LENGTH
from .channel import Channel

WATTERSON_PRESETS = {
    # (delay in ms, frequency spread in Hz), from CCIR Recommendation 520
    "good": (0.5, 0.1),
    "moderate": (1.0, 0.5),
    "poor": (2.0, 1.0),
    "flutter": (0.5, 10.0),
}

_PULSE_REACH = 3  # symbols on either side of a path; more is truer, but lengthens the channel
PULSE_ROLLOFF = 0.35  # that of most of the waveforms


@dataclass(frozen=True)
class WattersonChannel(Channel):
    """Two Rayleigh paths of equal mean power, each with a Gaussian Doppler spectrum.

    That is S(f) ∝ exp(-f² / 2σ²), as in Watterson, Juroshek and Bensema (1970).

    Attributes:
        spread_hz: 2σ.
        symbol_rate: In Hz. To fade an oversampled signal, give its sample rate.
    """

    delay_ms: float = 2.0
    spread_hz: float = 1.0
    symbol_rate: float = 2400.0

    def __post_init__(self) -> None:
        checks.positive("symbol_rate", self.symbol_rate)
        longest = (MAX_CHANNEL_LENGTH - 2 * _PULSE_REACH - 1) / self.symbol_rate * 1e3
        checks.number("delay_ms", self.delay_ms, 0, longest)
        checks.number("spread_hz", self.spread_hz, 0, self.symbol_rate / 100)

    @property
    def length(self) -> int:
        return math.ceil(self.delay_ms * self.symbol_rate / 1e3) + 2 * _PULSE_REACH + 1

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        delays = _PULSE_REACH + np.array([0, self.delay_ms * self.symbol_rate / 1e3])
        gains = _rayleigh_gains(2, times, self.spread_hz / self.symbol_rate, rng)
        return np.asarray(gains @ _pulses(delays, np.arange(self.length)) / math.sqrt(2))


@dataclass(frozen=True)
class UnderwaterChannel(Channel):
    """Sparse Rician paths over a long spread, with Doppler scaling and snapping shrimp.

    The first path comes at once and the others at random delays, with mean powers that fall by
    `decay_db` over the spread. Ratios are given per symbol, so that any symbol rate fits.

    Attributes:
        spread: In symbols.
        fading: The frequency spread of the scattered part of each path, over the symbol rate.
        rice_factor: The power of a path's steady part over that of its scattered part.
        doppler: The largest speed over the speed of sound; each frame draws one within ±this.
            It stretches time, which moves the delays and shifts the carrier.
        carrier: The carrier frequency over the symbol rate.
        click_rate: The fraction of samples hit by an impulse.
        click_db: The noise in such a sample, over N0.
    """

    spread: int = 200
    paths: int = 8
    decay_db: float = 15.0
    fading: float = 1e-4
    rice_factor: float = 2.0
    doppler: float = 1e-4
    carrier: float = 3.0
    click_rate: float = 0.005
    click_db: float = 20.0

    def __post_init__(self) -> None:
        checks.whole_number("spread", self.spread, 4 * _PULSE_REACH + 2, MAX_CHANNEL_LENGTH)
        checks.whole_number("paths", self.paths, 1, 100)
        checks.number("decay_db", self.decay_db, 0, 100)
        checks.number("fading", self.fading, 0, 0.01)
        checks.number("rice_factor", self.rice_factor, 0)
        checks.number("doppler", self.doppler, 0, 1e-3)
        checks.number("carrier", self.carrier, 0, 100)
        checks.number("click_rate", self.click_rate, 0, 1)
        checks.number("click_db", self.click_db, 0, 100)

    @property
    def length(self) -> int:
        return self.spread

    def draw_taps(self, times: Array, rng: np.random.Generator) -> Array:
        margin = 2 * _PULSE_REACH  # for the pulse, and for the delays to drift in
        fractions = np.append(0, rng.random(self.paths - 1))
        delays = margin + fractions * (self.spread - 1 - 2 * margin)
        powers = 10 ** (-self.decay_db * fractions / 10)

        steady = math.sqrt(self.rice_factor) * np.exp(2j * np.pi * rng.random(self.paths))
        gains = steady + _rayleigh_gains(self.paths, times, self.fading, rng)
        gains *= np.sqrt(powers / powers.sum() / (self.rice_factor + 1))

        advance = rng.uniform(-self.doppler, self.doppler) * (times - times.mean())
        gains *= np.exp(2j * np.pi * self.carrier * advance)[:, None]
        taps = np.zeros((len(times), self.spread), complex)
        reach = _PULSE_REACH + math.ceil(abs(advance[0]))
        for delay, gain in zip(delays, gains.T, strict=True):
            near = np.arange(max(int(delay) - reach, 0), min(int(delay) + reach + 2, self.spread))
            taps[:, near] += gain[:, None] * _pulses(delay - advance, near)
        return taps

    def draw_noise_levels(self, count: int, rng: np.random.Generator) -> Array:
        is_impulse = rng.random(count) < self.click_rate
        return np.where(is_impulse, 10 ** (self.click_db / 10), 1).astype(np.float32)


def _rayleigh_gains(paths: int, times: Array, spread: float, rng: np.random.Generator) -> Array:
    """Draw unit-power Gaussian processes, (times, paths), of spectral deviation spread / 2."""
    deviation = spread / 2 * (times[1] - times[0] if len(times) > 1 else 1)  # cycles a step
    if deviation * len(times) < 1e-3:
        return np.tile(rng.standard_normal(2 * paths).view(complex), (len(times), 1)) / math.sqrt(2)
    # The period is longer than the frame by six coherence times, so that its ends are unrelated.
    period = scipy.fft.next_fast_len(len(times) + math.ceil(1 / deviation))
    amplitudes = np.exp(-((scipy.fft.fftfreq(period) / deviation) ** 2) / 4)
    amplitudes /= math.sqrt(2) * np.linalg.norm(amplitudes)
    spectra = amplitudes * rng.standard_normal((paths, 2 * period)).view(complex)
    return np.asarray(scipy.fft.fft(spectra)[:, : len(times)].T)


def _pulses(delays: Array, taps: Array) -> Array:
    """Return a unit-energy raised cosine at each delay, sampled at `taps`: (delays, taps)."""
    lags = taps - delays[:, None]
    edge = PULSE_ROLLOFF * lags
    pulses = np.sinc(lags) * (np.sinc(edge + 0.5) + np.sinc(edge - 0.5))
    pulses[abs(lags) > _PULSE_REACH] = 0
    return np.asarray(pulses / np.sqrt(power(pulses).sum(axis=1, keepdims=True)).clip(1e-9))
