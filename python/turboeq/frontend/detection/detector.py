"""Finds preambles at any level and carrier offset, at a constant false-alarm rate.

The statistic is the share of the received energy that the preamble explains within a window of
delays. In white noise it follows a beta distribution whatever the level, which gives the
threshold; other noise is whitened first. The correlation is coherent, at each of a grid of
offsets: a differential one is cheaper, but loses weak bursts whose energy is spread over echoes.

A sweep over whole blocks, with a coarse grid and a low threshold, names suspects. Each is then
tested on a finer grid, with the noise whitened anew for just its own stretch of the signal.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...kernels.fourier import power_of_two, taper_for, transform, twiddles_for
from ...support.arrays import Array, Samples, Symbols
from ..cleaning.blind import decorrelated
from ..cleaning.impulses import clip, limited
from ..cleaning.levels import largest_part
from ..cleaning.whitening import PREDICTOR_ORDER, prediction_error, whitened_spectrum
from ..history import History
from ..tuner import OVERSAMPLING
from .scores import best_match, suspects, sweep, weights_of

# The chances that noise passes, at one position, offset and window.
_SUSPECTS = 1e-6
_FALSE_ALARMS = 1e-11

_GRID_TURNS = 0.8  # between two offsets of the sweep, over the reference, at most
_SLACK = 4  # positions on either side of a suspect that are tested too
_TAPER_SYMBOLS = 24  # at both ends of a block, so that a strong tone stays narrow
_QUIETEST = 1e-3  # of a block's mean power; anything weaker may be the ringing of the rest


class Detection(NamedTuple):
    position: int
    """In symbols: where the reference starts, give or take the channel's length."""
    offset: float
    """Of the carrier, in symbol rates, give or take half a turn over the reference."""
    score: float
    """The statistic over its threshold."""


class Detector:
    """Searches a baseband stream for `reference`, block by block on a fixed grid.

    Args:
        max_offset: How far the carrier may be off, in symbol rates.
        burst_symbols: The length of the shortest burst, counted from the reference's start.
    """

    def __init__(
        self, reference: Symbols, channel_length: int, max_offset: float, burst_symbols: int
    ) -> None:
        self._length = len(reference)
        reference = reference / np.linalg.norm(reference)
        self._widest = 1 << max(2, min(channel_length, self._length // 4)).bit_length() - 1

        self._block = power_of_two(max(4 * self._length, 512))
        if 2 * self._block + self._length <= burst_symbols:
            self._block *= 2  # faster, and still over before the burst is
        self._hop = self._block - self._length - self._widest - 2 * _TAPER_SYMBOLS
        self._taper = taper_for(OVERSAMPLING * self._block, OVERSAMPLING * _TAPER_SYMBOLS)

        step = int(_GRID_TURNS * self._block / self._length)
        steps = round(max_offset * self._block / step)
        self._offsets = step * np.arange(-steps, steps + 1) / self._block
        self._finer = np.array([-1, 0, 1]) * step / 3 / self._block
        self._conjugate = reference.conj().astype(np.complex64)
        self._twiddles = twiddles_for(self._block)
        self._bank = _bank(self._conjugate.tobytes(), self._block, tuple(self._offsets))

        self._searched = -self._length  # a recording may begin inside a preamble
        self._best: Detection | None = None
        self._found: list[Detection] = []

    @property
    def horizon(self) -> int:
        """In symbols: nothing before this is needed or will be reported any more."""
        first = self._found[0] if self._found else self._best
        return (first.position if first else self._searched) - _TAPER_SYMBOLS

    def peek(self, baseband: History, is_final: bool = False) -> Detection | None:
        """Search as far as the next detection. With `is_final`, zeros are taken to follow."""
        while not self._found:
            start = OVERSAMPLING * (self._searched - _TAPER_SYMBOLS)
            end = start + OVERSAMPLING * self._block
            if (start if is_final else end) > baseband.end:
                self._release(math.inf if is_final else self._searched)
                break
            for candidate in self._candidates(baseband.read(start, end)):
                self._release(candidate.position)
                if self._best is None or candidate.score > self._best.score:
                    self._best = candidate
            self._searched += self._hop
            self._release(self._searched)
        return self._found[0] if self._found else None

    def skip_to(self, position: int) -> None:
        """Pass over whatever starts before this position."""
        self._found = [detection for detection in self._found if detection.position >= position]
        if self._best and self._best.position < position:
            self._best = None
        self._searched = max(self._searched, position)

    def _release(self, position: float) -> None:
        """A peak stands once no higher one overlaps it: a preamble also matches itself in part."""
        if self._best and position >= self._best.position + self._length:
            self._found.append(self._best)
            self._best = None

    def _candidates(self, block: Samples) -> list[Detection]:
        rows = [limited(row) * self._taper for row in block]
        spectra = [whitened_spectrum(row) for row in rows if largest_part(row)]
        if not spectra:
            return []
        # Antennas may share their noise, unless they have been decorrelated.
        found = self._search(np.array(spectra), 1)
        if len(spectra) > 1:
            found += self._search(*decorrelated(np.array(spectra)))
        return sorted(found)

    def _search(self, spectra: Samples, independent: int) -> list[Detection]:
        sweep_scales, scales = _scales(self._length, self._widest, independent)
        signal = fft.ifft(spectra, overwrite_x=True)
        floor = _QUIETEST * float(np.vdot(signal, signal).real) / self._block + 1e-30
        for row in signal:
            clip(row)
        weights = weights_of(signal, floor, self._length)
        scores = sweep(signal, self._bank, self._twiddles, weights, sweep_scales)
        named = suspects(scores, _TAPER_SYMBOLS, self._hop, self._widest).tolist()
        tested = [self._test(signal, floor, at, self._offsets[row], scales) for at, row in named]
        return [detection for detection in tested if detection.score > 1]

    def _test(
        self, signal: Samples, floor: float, suspect: int, offset: float, scales: Array
    ) -> Detection:
        start = _TAPER_SYMBOLS + suspect - _SLACK
        end = start + self._length + self._widest + 2 * _SLACK
        errors = np.array([prediction_error(row[start - PREDICTOR_ORDER : end]) for row in signal])
        weights = weights_of(errors, floor, self._length)
        offsets = offset + self._finer
        best = best_match(errors, self._conjugate, offsets, weights, scales)
        return Detection(self._searched + suspect, *best)


@lru_cache(maxsize=32)
def _bank(conjugate: bytes, block: int, offsets: tuple[float, ...]) -> Array:
    """The transform of a matched filter for each offset. Many channels' detectors share it."""
    reference = np.frombuffer(conjugate, np.complex64).conj()
    bank = np.zeros((len(offsets), block), np.complex64)
    turns = np.exp(2j * np.pi * np.outer(offsets, np.arange(len(reference))))
    bank[:, : len(reference)] = reference * turns / block
    for row in bank:
        transform(row, twiddles_for(block))
    return bank.conj()


@cache
def _scales(length: int, widest: int, antennas: int) -> Array:
    """One over the threshold for windows of 2, 4, 8... delays: of the sweep, and of the test."""
    widths, chances = (
        2 ** np.arange(1, widest.bit_length()),
        np.array([[_SUSPECTS], [_FALSE_ALARMS]]),
    )
    shares = special.betaincinv(antennas * widths, antennas * (length - widths), 1 - chances)
    return np.asarray(1 / shares, np.float32)
