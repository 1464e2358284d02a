"""Finds preambles at any level and carrier offset, at a constant false-alarm rate.

The statistic is the share of the received energy that the preamble explains within a window of
delays. In white noise it follows a beta distribution whatever the level, which gives the
threshold; other noise is whitened first. The correlation is coherent, at each of a grid of
offsets: a differential one is cheaper, but loses weak bursts whose energy is spread over echoes.

A sweep over whole blocks, with a coarse grid and a low threshold, names suspects. Each is then
tested on a finer grid, with the noise whitened anew for just its own stretch of the signal.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...dsp.blind import decorrelated, is_shared
from ...dsp.history import History
from ...dsp.impulses import clip
from ...dsp.whitening import PREDICTOR_ORDER, prediction_error, whitened_spectra
from ...kernels.fourier import (
    frequencies_for,
    places_for,
    power_of_two,
    taper_for,
    transform_back,
    twiddles_for,
)
from ...kernels.jit import kernel
from ...kernels.scalars import ZERO, squared
from ...kernels.simd import padded
from ...support.arrays import Array, Samples, Symbols
from ..tuner import OVERSAMPLING
from .bank import Bank, bank_of
from .scores import best_match, suspects, sweep, weights_of

# The chances that noise passes, at one position, offset and window.
_SUSPECTS = 1e-6
_FALSE_ALARMS = 1e-11

_GRID_TURNS = 0.8  # between two offsets of the sweep, over the reference, at most
_FINER = _GRID_TURNS / 3  # and between those of the test
_TIE = 1.02  # of two scores; where a signal repeats its reference, the first is to be reported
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


class _Plan(NamedTuple):
    conjugate: Symbols  # of the reference, at unit energy in each stream
    offsets: Array  # of the sweep
    twiddles: Array  # they serve the smaller transform too
    order: Array  # the frequency at each place of that


class Detector:
    """Searches a baseband stream for `reference`, block by block on a fixed grid.

    Args:
        reference: A row, or (streams, time).
        max_offset: How far the carrier may be off, in symbol rates.
        burst_symbols: The length of the shortest burst, counted from the reference's start.
    """

    def __init__(
        self, reference: Symbols, channel_length: int, max_offset: float, burst_symbols: int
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
        wide, order = OVERSAMPLING * self._block, frequencies_for(self._block) % self._block
        self._plan = _Plan(
            reference.conj().astype(np.complex64), offsets, twiddles_for(wide), order
        )
        self._band = places_for(wide)[np.fft.fftfreq(self._block, 1 / self._block).astype(int)]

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
        """A peak stands once no higher one overlaps it: a preamble also matches itself in part."""
        if self._best and position >= self._best.position + self._length:
            self._found.append(self._best)
            self._best = None

    def _candidates(self, block: Samples) -> list[Detection]:
        spectra = whitened_spectra(block, self._taper, self._plan.twiddles, self._band)
        if len(spectra) > 1 and is_shared(spectra):
            # Antennas that share their noise count as one, unless they have been decorrelated.
            return sorted(self._search(spectra, 1) + self._search(*decorrelated(spectra)))
        return self._search(spectra, len(spectra)) if len(spectra) else []

    def _search(self, spectra: Samples, independent: int) -> list[Detection]:
        streams = len(self._plan.conjugate)
        scales = _scales(self._length, self._widest, independent, streams)
        found = _passing(spectra, self._plan, self._bank, scales, self._hop).tolist()
        return [Detection(self._searched + int(at), offset, score) for at, offset, score in found]


@kernel
def _passing(spectra: Samples, plan: _Plan, bank: Bank, scales: Array, count: int) -> Array:
    """Rows like a `Detection`, of the suspects among the first `count` positions that pass."""
    signal, energy = np.empty(spectra.shape, np.complex64), ZERO
    for antenna in range(len(signal)):
        row = signal[antenna]
        for n in range(len(row)):
            row[n] = spectra[antenna, np.uintp(plan.order[n])]
        transform_back(row, plan.twiddles)
        for n in range(len(row)):
            energy += squared(row[n])
        clip(row)
    floor = _QUIETEST * energy / signal.shape[1] + 1e-30
    length, widest = plan.conjugate.shape[1], 1 << scales.shape[1]
    scores, best = sweep(signal, bank, plan.twiddles, weights_of(signal, floor, length), scales[0])
    named = suspects(scores[_TAPER_SYMBOLS : _TAPER_SYMBOLS + count], widest)

    found, total = np.empty((len(named), 3)), 0
    errors = np.empty((len(signal), length + widest + 2 * _SLACK), np.complex64)
    for suspect in named:
        start, offsets = _TAPER_SYMBOLS + suspect - _SLACK, np.empty(3)
        for antenna in range(len(signal)):
            row = prediction_error(
                signal[antenna, start - PREDICTOR_ORDER : start + errors.shape[1]]
            )
            for n in range(len(row)):
                errors[antenna, n] = row[n]
        for n in range(3):
            offsets[n] = plan.offsets[best[_TAPER_SYMBOLS + suspect]] + (n - 1) * _FINER / length
        weights = weights_of(errors, floor, length)
        offset, score = best_match(errors, plan.conjugate, offsets, weights, scales[1])
        found[total, 0], found[total, 1], found[total, 2] = suspect, offset, score
        total += score > 1
    return found[:total]


@cache
def _scales(length: int, widest: int, antennas: int, streams: int) -> Array:
    """One over the threshold for windows of 2, 4, 8... delays: of the sweep, and of the test."""
    taps = streams * 2 ** np.arange(1, widest.bit_length())
    chances = np.array([[_SUSPECTS], [_FALSE_ALARMS]])
    shares = special.betaincinv(antennas * taps, antennas * (length - taps), 1 - chances)
    return np.asarray(1 / shares, np.float32)
