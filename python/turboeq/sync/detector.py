"""Finds preambles at any level and carrier offset, at a constant false-alarm rate.

The statistic is the share of the received energy that the preamble explains within a window of
delays. In white noise it follows a beta distribution whatever the level, which gives the
threshold; other noise is whitened first. The correlation is coherent, at each of a grid of
offsets: a differential one is cheaper, but loses weak bursts whose energy is spread over echoes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ..support.arrays import Array, Samples, Symbols
from ..support.jit import kernel
from .history import History
from .tuner import OVERSAMPLING

_FALSE_ALARMS = 1e-11  # for one position, offset and window
_TAPER_SYMBOLS = 24  # at both ends of a block, so that a strong tone stays narrow
_SMOOTHING_BINS = 16
_QUIETEST = 1e-3  # of a block's mean power; anything weaker may be the ringing of the rest


class Detection(NamedTuple):
    position: int
    """In symbols: where the reference starts, give or take the channel's length."""
    offset: float
    """Of the carrier, in symbol rates, give or take half a turn over the reference."""
    score: float
    """The statistic over its threshold."""


class Detector:
    """Searches a baseband stream for `reference`, block by block on a fixed grid."""

    def __init__(self, reference: Symbols, channel_length: int, max_offset: float) -> None:
        self._length = len(reference)
        widest = max(2, min(channel_length, self._length // 4))
        widths = 2 ** np.arange(1, widest.bit_length())
        thresholds = special.betaincinv(widths, self._length - widths, 1 - _FALSE_ALARMS)
        self._inverse_thresholds = (1 / thresholds).astype(np.float32)

        self._block = 1 << (max(4 * self._length, 512) - 1).bit_length()
        self._hop = self._block - self._length - int(widths[-1]) - 2 * _TAPER_SYMBOLS
        from_end = np.arange(OVERSAMPLING * self._block) + 0.5
        ramp = np.minimum(from_end, from_end[::-1]) / (OVERSAMPLING * _TAPER_SYMBOLS)
        self._taper = (np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2).astype(np.float32)

        step = self._block // (2 * self._length)
        steps = math.ceil(max_offset * self._block / step)
        shifts = step * np.arange(-steps, steps + 1)
        self._offsets = shifts / self._block
        matched = fft.fft(reference / np.linalg.norm(reference), self._block).conj()
        self._bank = np.array([np.roll(matched, shift) for shift in shifts], np.complex64)

        self._searched = -self._length // 2  # a recording may begin inside a preamble
        self._best: Detection | None = None

    @property
    def horizon(self) -> int:
        """In symbols: nothing before this is needed or will be reported any more."""
        return (self._best.position if self._best else self._searched) - _TAPER_SYMBOLS

    def search(self, baseband: History, is_final: bool = False) -> list[Detection]:
        """The new detections, in order. With `is_final`, zeros are taken to follow."""
        found: list[Detection] = []
        while True:
            start = OVERSAMPLING * (self._searched - _TAPER_SYMBOLS)
            end = start + OVERSAMPLING * self._block
            if (start if is_final else end) > baseband.end:
                return found + self._release(math.inf if is_final else self._searched)
            for candidate in self._candidates(baseband.read(start, end)):
                found += self._release(candidate.position)
                if self._best is None or candidate.score > self._best.score:
                    self._best = candidate
            self._searched += self._hop

    def _release(self, position: float) -> list[Detection]:
        """A peak stands once no higher one overlaps it: a preamble also matches itself in part."""
        if self._best is None or position < self._best.position + self._length:
            return []
        best, self._best = self._best, None
        return [best]

    def _candidates(self, block: Samples) -> list[Detection]:
        spectra = [_whitened_spectrum(row) for row in block * self._taper if row.any()]
        if not spectra:
            return []
        matches = fft.ifft(np.array(spectra)[:, None] * self._bank, overwrite_x=True)
        power = np.sum(abs(fft.ifft(spectra)) ** 2, axis=0, dtype=np.float64)
        running = np.concatenate([[0], np.cumsum(power + _QUIETEST * power.mean())])
        energy = running[self._length :] - running[: -self._length]
        weights = (1 / energy).astype(np.float32)

        scores = _scores(matches.view(np.float32), weights, self._inverse_thresholds)
        scores = scores[:, _TAPER_SYMBOLS : _TAPER_SYMBOLS + self._hop]
        hits = np.flatnonzero(scores.max(axis=0) > 1)
        return [
            Detection(self._searched + int(hit), self._offsets[row], scores[row, hit])
            for hit, row in zip(hits, scores[:, hits].argmax(axis=0), strict=True)
        ]


def _whitened_spectrum(samples: Array) -> Array:
    """The central symbol rate of the spectrum, with tones and neighbours pressed down to the rest.

    That band has nearly all of the signal's energy at any timing, at one sample a symbol.
    """
    half = len(samples) // OVERSAMPLING // 2
    parts = samples.view(np.float32)
    peak = max(abs(parts).max(), np.finfo(np.float32).tiny)
    spectrum = fft.fft((parts / peak).view(np.complex64))
    band = np.concatenate([spectrum[:half], spectrum[-half:]])
    power = band.real**2 + band.imag**2
    smooth = ndimage.uniform_filter1d(power, _SMOOTHING_BINS, mode="wrap")
    # White noise seldom passes twice its lower quartile when smoothed, or 4 times that in one bin.
    ceiling = max(2 * np.partition(smooth, half // 2)[half // 2], 1e-9)
    return band / np.sqrt(np.maximum(np.maximum(smooth, power / 4), np.float32(ceiling)))


@kernel
def _scores(matches: Array, weights: Array, inverse_thresholds: Array) -> Array:
    """The best score among windows of 2, 4, 8... delays: (offsets, positions).

    `matches` is (antennas, offsets, time), with real and imaginary parts alternating.
    """
    count = len(weights)
    scores = np.zeros((matches.shape[1], count), np.float32)
    sums, wider = np.empty(count, np.float32), np.empty(count, np.float32)
    for offset in range(len(scores)):
        sums[:] = 0
        for antenna in range(len(matches)):
            parts = matches[antenna, offset]
            for n in range(count):
                sums[n] += (parts[2 * n] ** 2 + parts[2 * n + 1] ** 2) * weights[n]
        best = scores[offset]
        for level, scale in enumerate(inverse_thresholds):
            later = sums[1 << level :]
            for n in range(count - (2 << level)):
                wider[n] = sums[n] + later[n]
                score = wider[n] * scale
                best[n] = score if score > best[n] else best[n]
            sums, wider = wider, sums
    return scores
