"""Finds preambles at any level and carrier offset, at a constant false-alarm rate.

The statistic is the fraction of the received energy that the preamble explains within a window of
delays. In white noise it follows a beta distribution whatever the level, which gives the
threshold; other noise is whitened first. The correlation is coherent, at each of a grid of
offsets: a differential one is cheaper, but loses weak bursts whose energy is spread over echoes.

A sweep over whole blocks, with a coarse grid and a low threshold, names suspects. Each is then
tested on a finer grid, with the noise whitened anew for just its own part of the signal.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...dsp.blind import decorrelated, is_shared
from ...dsp.history import History
from ...dsp.impulses import impulse_ceiling, limit
from ...dsp.significance import WASTEFUL
from ...dsp.whitening import PREDICTOR_ORDER, prediction_error, whitened_spectra
from ...kernels.fourier import frequencies_for, places_for, power_of_two, taper_for, twiddles_for
from ...kernels.simd import padded
from ...support.arrays import Array, Complex2D, Float1D, Samples
from ..tuner import OVERSAMPLING
from .bank import bank_of
from .scores import best_match, signal_of, suspects, sweep, weights_of

# The chance that noise passes the test at one position, offset and window. A position has about a
# hundred of those, which makes `significance.HARMFUL`.
_FALSE_ALARMS = 1e-11

_GRID_TURNS = 0.8  # between two offsets of the sweep, over the reference, at most
_FINER = _GRID_TURNS / 3  # and between those of the test
_TIE = 1.02  # of two scores; where a signal repeats its reference, the first is to be reported
_TAPER_SYMBOLS = 24  # at both ends of a block, so that a strong tone stays narrow
_QUIETEST = 1e-3  # of a block's mean power; anything weaker may be the ringing of the rest
_ORDINARY_QUANTILE = 0.25  # of a block's amplitudes, since a strong burst may fill the rest
_CLIP = 2.5  # times the mean power: limiting noise and a burst there costs under 0.05 dB


class Detection(NamedTuple):
    """A detection is a rough place and carrier at which the reference was found."""

    position: int
    """Where the reference starts, in symbols, give or take the channel's length."""
    offset: float
    """The carrier's offset in symbol rates, give or take half a turn over the reference."""
    score: float
    """The statistic over its threshold."""


class Detector:
    """A detector searches a baseband stream for `reference`, block by block on a fixed grid.

    Args:
        reference: A row, or (streams, time).
        max_offset: How far the carrier may be off, in symbol rates.
        burst_symbols: The length of the shortest burst, counted from the reference's start.
    """

    def __init__(
        self, reference: Array, channel_length: int, max_offset: float, burst_symbols: int
    ) -> None:
        reference = np.atleast_2d(reference)
        streams, self._length = reference.shape
        reference = reference / np.linalg.norm(reference, axis=1, keepdims=True)
        widest = min(channel_length, self._length // (4 * streams))
        self._widest = 1 << max(2, widest).bit_length() - 1

        self._block = power_of_two(max(4 * self._length, 512))
        if 2 * self._block + self._length <= burst_symbols:
            self._block *= 2  # faster, and still over before the burst is
        self._hop = self._block - self._length - self._widest - 2 * _TAPER_SYMBOLS
        self._taper = taper_for(OVERSAMPLING * self._block, OVERSAMPLING * _TAPER_SYMBOLS)

        count = padded(max(math.ceil(2 * max_offset * self._length / _GRID_TURNS - 1e-9), 1))
        offsets = max_offset * (2 * np.arange(count) + 1 - count) / count
        self._bank = bank_of(reference, self._block, offsets)
        self._finer_offsets = offsets[:, None] + np.array([-_FINER, 0, _FINER]) / self._length
        self._conjugate = reference.conj().astype(np.complex64, order="C")
        # The central symbol rate has nearly all of a signal's energy, at any timing.
        wide = OVERSAMPLING * self._block
        self._band = places_for(wide)[np.fft.fftfreq(self._block, 1 / self._block).astype(int)]
        self._twiddles = twiddles_for(wide)  # they serve the smaller transform too
        self._order = frequencies_for(self._block) % self._block

        self._searched = -self._length  # a recording may begin inside a preamble
        self._best: Detection | None = None
        self._found: list[Detection] = []

    @property
    def horizon(self) -> int:
        """The time in symbols before which nothing is needed or will be reported any more."""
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
                if self._best is None or candidate.score > _TIE * self._best.score:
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
        """Report a peak once no higher one can overlap it: a preamble matches itself in part."""
        if self._best and position >= self._best.position + self._length:
            self._found.append(self._best)
            self._best = None

    def _candidates(self, block: Samples) -> list[Detection]:
        for antenna in range(len(block)):  # Impulses are kept, since they may be a strong burst.
            row = block[antenna : antenna + 1]
            limit(row, impulse_ceiling(row, _ORDINARY_QUANTILE))
        spectra = whitened_spectra(block, self._taper, self._twiddles, self._band)
        if len(spectra) > 1 and is_shared(spectra):
            # Antennas that share their noise count as one, unless they have been decorrelated.
            return sorted(self._search(spectra, 1) + self._search(*decorrelated(spectra)))
        return self._search(spectra, len(spectra)) if len(spectra) else []

    def _search(self, spectra: Complex2D, independent: int) -> list[Detection]:
        """Sweep a whitened block of so many independent antennas, and test its suspects."""
        signal, power = signal_of(spectra, self._order, self._twiddles)
        # Whitening has made a keyed carrier into an impulse at each edge.
        limit(signal, math.sqrt(_CLIP * power / len(signal)))

        floor = _QUIETEST * power + 1e-30
        coarse, fine = _scales(self._length, self._widest, independent, len(self._conjugate))
        weights = weights_of(signal, floor, self._length)
        scores, numbers = sweep(signal, self._bank, self._twiddles, weights, coarse)
        found = []
        for suspect in suspects(scores[_TAPER_SYMBOLS : _TAPER_SYMBOLS + self._hop], self._widest):
            at = _TAPER_SYMBOLS + suspect
            end = at + self._length + self._widest
            errors = prediction_error(signal[:, at - PREDICTOR_ORDER : end].copy())
            weights = weights_of(errors, floor, self._length)
            offsets = self._finer_offsets[numbers[at]]
            offset, score = best_match(errors, self._conjugate, offsets, weights, fine)
            if score > 1:
                found.append(Detection(self._searched + suspect, offset, score))
        return found


@cache
def _scales(length: int, widest: int, antennas: int, streams: int) -> tuple[Float1D, Float1D]:
    """Return one over the threshold for windows of 2, 4, 8... delays, to sweep and to test."""
    taps = streams * 2 ** np.arange(1, widest.bit_length())
    chances = np.array([[WASTEFUL], [_FALSE_ALARMS]])
    fractions = special.betaincinv(antennas * taps, antennas * (length - taps), 1 - chances)
    coarse, fine = np.asarray(1 / fractions, np.float32)
    return coarse, fine
