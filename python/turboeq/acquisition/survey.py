"""What a stream held, for telling why nothing was found in it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..dsp.significance import HARMFUL, HARMLESS, power_threshold
from ..dsp.spectrogram import noise_floor, power_density
from ..kernels.fourier import power_of_two
from ..support.arrays import Array, power

_BLOCK = 2**16  # samples that are rated together
_KEPT_BLOCKS = 16  # a preamble at 2 MS/s and 2400 symbols/s still fits
# A spectrum costs as much as the search for bursts. So after the first few, one is taken only of
# every so many blocks, and where the power rises by more than chance.
_SPARSE = 16
_RISE = power_threshold(HARMLESS, _BLOCK)
_AVERAGED = 64  # spectra in a block
# This is how many times the floor, which lies a little under the mean, a density must reach.
_STANDS_OUT = power_threshold(HARMFUL, _AVERAGED)
_DEPTH = 100  # a band ends 20 dB below its top, even where the floor is lower
_LARGEST = 1e12  # NaN and what is larger count as 0, so that powers fit in float32


class Band(NamedTuple):
    """A band has its edges in cycles a sample, and its mean density over the noise floor."""

    low: float
    high: float
    snr_db: float

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low


class Survey:
    """A survey keeps the samples from just before the place where a signal stands out the most."""

    def __init__(self, is_complex: bool) -> None:
        self._is_complex = is_complex
        self._parts: list[Array] = []
        self._held = 0
        self._previous = self._best = np.zeros(0, np.complex64)
        self._kept: list[Array] = []
        self._excess, self._power, self._count = -1.0, 0.0, 0

    def push(self, samples: Array) -> None:
        """Take the next samples of one antenna."""
        self._parts.append(np.array(samples, np.complex64))
        self._held += len(samples)
        if self._held >= _BLOCK:
            held = np.concatenate(self._parts)
            *whole, rest = np.split(held, range(_BLOCK, len(held) + 1, _BLOCK))
            self._parts, self._held = [rest], len(rest)
            for block in whole:
                self._rate(block)

    def finish(self) -> tuple[Array, Band | None]:
        """Return the samples that were kept, and the band in them that holds the most."""
        if self._held:
            self._rate(np.concatenate(self._parts))
            self._parts, self._held = [], 0
        samples = np.concatenate([self._previous[:0], *self._kept])
        return samples if self._is_complex else samples.real, self._band(self._best)

    def _rate(self, block: Array) -> None:
        numbers = block.view(np.float32)
        if not -_LARGEST < numbers.min() <= numbers.max() < _LARGEST:
            numbers[~(abs(numbers) < _LARGEST)] = 0
        excess, before = 0.0, self._power
        self._power = float(np.vdot(block, block).real) / len(block)
        self._count += 1
        if self._power > _RISE * before or self._count < _SPARSE or self._count % _SPARSE == 0:
            _, density, floor = self._spectrum(block)
            excess = float(np.maximum(density - _STANDS_OUT * floor, 0).mean()) * len(block)
        if excess > 2 * self._excess:  # A signal that goes on keeps its start, with the preamble.
            is_continued = self._best is self._previous and len(self._kept) < _KEPT_BLOCKS
            self._kept = self._kept if is_continued else [self._previous]
            self._excess, self._best = excess, block
        if len(self._kept) < _KEPT_BLOCKS:
            self._kept.append(block)
        self._previous = block

    def _spectrum(self, samples: Array) -> tuple[Array, Array, float]:
        """Return the frequencies in order, the power density at each, and its floor."""
        bins = max(power_of_two(len(samples) // _AVERAGED + 1) // 2, 8)
        centred = samples - np.complex64(samples.sum() / max(len(samples), 1))
        density = fft.fftshift(power_density(centred[None], bins, bins))
        first = 0 if self._is_complex else bins // 2
        frequencies, density = np.arange(first, bins) / bins - 0.5, density[first:]
        return frequencies, density, noise_floor(density)

    def _band(self, samples: Array) -> Band | None:
        frequencies, density, floor = self._spectrum(samples)
        if len(samples) < _AVERAGED * 8 or not density.any():
            return None
        floor = max(floor, 1e-10 * density.max())
        is_above = density > _STANDS_OUT * floor
        is_above[1:-1] |= is_above[:-2] & is_above[2:]  # An echo's notch does not end a band.
        runs = np.flatnonzero(np.diff(is_above, prepend=False, append=False)).reshape(-1, 2)
        if not len(runs):
            return None
        start, stop = max(runs, key=lambda run: np.log(density[slice(*run)] / floor).sum())
        inside = density[start:stop]
        if (inside / floor - 1).sum() < 2 * _STANDS_OUT:  # a bin or two of noise
            return None
        first, last = start + np.flatnonzero(inside > np.quantile(inside, 0.9) / _DEPTH)[[0, -1]]
        half_bin = (frequencies[1] - frequencies[0]) / 2
        level = 10 * np.log10(density[first : last + 1].mean() / floor)
        return Band(
            max(frequencies[first] - half_bin, frequencies[0]), frequencies[last] + half_bin, level
        )


def symbol_rate_in(samples: Array, band: Band) -> float:
    """Return the symbol rate in cycles a sample: the line in |x|² (Oerder and Meyr, 1988)."""
    size = fft.next_fast_len(2 * len(samples))
    spectrum, frequencies = fft.fft(samples / abs(samples).max(), size), fft.fftfreq(size)
    spectrum[abs(frequencies - band.centre) > 0.6 * band.width] = 0
    lines = abs(fft.fft(power(fft.ifft(spectrum))))
    rates = np.arange(size) / size
    is_possible = (rates > 0.6 * band.width) & (rates <= 1.2 * band.width)
    return float(rates[np.argmax(lines * is_possible)])
