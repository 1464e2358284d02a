"""Finds preambles at any level and carrier offset, at a constant false-alarm rate.

The statistic is the share of the received energy that the preamble explains within a window of
delays. In white noise it follows a beta distribution whatever the level, which gives the
threshold; other noise is whitened first. The correlation is coherent, at each of a grid of
offsets: a differential one is cheaper, but loses weak bursts whose energy is spread over echoes.

A sweep over whole blocks, with a coarse grid and a low threshold, names suspects. Each is then
tested on a finer grid, with the noise whitened anew for just its own stretch of the signal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..support.arrays import Array, Samples, Symbols
from ..support.jit import kernel
from .history import History
from .impulses import limited
from .tuner import OVERSAMPLING
from .whitening import PREDICTOR_ORDER, prediction_error, whitened_spectrum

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
        widths = 2 ** np.arange(1, max(2, min(channel_length, self._length // 4)).bit_length())
        self._widest = int(widths[-1])
        self._sweep_scales, self._test_scales = (
            (1 / special.betaincinv(widths, self._length - widths, 1 - chance)).astype(np.float32)
            for chance in (_SUSPECTS, _FALSE_ALARMS)
        )

        self._block = 1 << (max(4 * self._length, 512) - 1).bit_length()
        if 2 * self._block + self._length <= burst_symbols:
            self._block *= 2  # faster, and still over before the burst is
        self._hop = self._block - self._length - self._widest - 2 * _TAPER_SYMBOLS
        from_end = np.arange(OVERSAMPLING * self._block) + 0.5
        ramp = np.minimum(from_end, from_end[::-1]) / (OVERSAMPLING * _TAPER_SYMBOLS)
        self._taper = (np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2).astype(np.float32)

        step = int(_GRID_TURNS * self._block / self._length)
        steps = round(max_offset * self._block / step)
        shifts = step * np.arange(-steps, steps + 1)
        self._offsets = shifts / self._block
        self._finer = np.array([-1, 0, 1]) * step / 3 / self._block
        self._finer_references = reference * np.exp(
            2j * np.pi * np.outer(self._finer, np.arange(self._length))
        )
        matched = fft.fft(reference, self._block).conj()
        self._bank = np.array([np.roll(matched, shift) for shift in shifts], np.complex64)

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
        spectra = np.array([whitened_spectrum(row) for row in rows if row.any()])
        if len(spectra) == 0:
            return []
        signal = fft.ifft(spectra)
        floor = _QUIETEST * float(np.vdot(signal, signal).real) / self._block + 1e-30
        matches = fft.ifft(spectra[:, None] * self._bank, overwrite_x=True)
        weights = _weights(signal, floor, self._length)
        scores = _scores(matches.view(np.float32), weights, self._sweep_scales)
        scores = scores[:, _TAPER_SYMBOLS : _TAPER_SYMBOLS + self._hop]
        best = scores.max(axis=0)
        hits = np.flatnonzero(best > 1)
        if len(hits) == 0:
            return []

        clusters = np.split(hits, np.flatnonzero(np.diff(hits) > self._widest) + 1)
        suspects = [int(cluster[best[cluster].argmax()]) for cluster in clusters]
        tested = [
            self._test(signal, floor, suspect, self._offsets[scores[:, suspect].argmax()])
            for suspect in suspects
        ]
        return [detection for detection in tested if detection.score > 1]

    def _test(self, signal: Samples, floor: float, suspect: int, offset: float) -> Detection:
        start = _TAPER_SYMBOLS + suspect - _SLACK
        end = start + self._length + self._widest + 2 * _SLACK
        errors = np.array([prediction_error(row[start - PREDICTOR_ORDER : end]) for row in signal])
        offsets = offset + self._finer
        shifted = self._finer_references * np.exp(2j * np.pi * offset * np.arange(self._length))
        matches = np.array(
            [[np.correlate(e, row) for row in shifted] for e in errors], np.complex64
        )
        weights = _weights(errors, floor, self._length)
        weights[:] = weights.min()  # or the remains of an impulse just outside would count in full
        scores = _scores(matches.view(np.float32), weights, self._test_scales)
        row, _ = np.unravel_index(scores.argmax(), scores.shape)
        return Detection(self._searched + suspect, float(offsets[row]), float(scores.max()))


@kernel
def _weights(signal: Samples, floor: float, length: int) -> Array:
    """One over the energy in each run of `length` samples, each of which has at least `floor`."""
    running = np.zeros(signal.shape[1] + 1)
    for n in range(signal.shape[1]):
        power = floor
        for antenna in range(len(signal)):
            power += signal[antenna, n].real ** 2 + signal[antenna, n].imag ** 2
        running[n + 1] = running[n] + power
    return (1 / (running[length:] - running[:-length])).astype(np.float32)


@kernel
def _scores(matches: Array, weights: Array, scales: Array) -> Array:
    """The best score among windows of 2, 4, 8... delays: (offsets, positions).

    `matches` is (antennas, offsets, time), with real and imaginary parts alternating; `scales`
    is one over each window's threshold.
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
        for level, scale in enumerate(scales):
            later = sums[1 << level :]
            for n in range(count - (2 << level)):
                wider[n] = sums[n] + later[n]
                score = wider[n] * scale
                best[n] = score if score > best[n] else best[n]
            sums, wider = wider, sums
    return scores
