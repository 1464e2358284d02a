"""The root of the tree: the Wiener filter for the soft symbols' mean variance, applied by FFT.

With G = Hᴴ W H and the variance v, its output is u = (vG + I)⁻¹ Hᴴ W (y - H x̄). That is B (x - x̄)
plus noise, where B = G (vG + I)⁻¹, and the covariance of u is B too. The cost does not depend on
the filter's length, so a static channel gets one as long as the frame. A moving channel gets a
filter for each stretch of time.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..support.arrays import Array, power
from .estimation import ChannelEstimate
from .estimation.taps import SEGMENT, whole_segments

_STRETCHES_A_COHERENCE = 6
_SPANS_A_GUARD = 6
# How deeply interference is suppressed, at most. A sharper filter rings for longer than its guard.
_FLOOR_WHEN_MOVING, _FLOOR_WHEN_STATIC = 5e-3, 1e-4


class Filtered(NamedTuple):
    output: Array  # u
    spectra: Array  # of B, (stretches, frequencies)
    gains: Array  # the diagonal of B, (stretches,)


class WienerFilter:
    """With `is_real` it is widely linear: everything is real, and the noise is half as strong."""

    def __init__(self, channel: ChannelEstimate, is_real: bool) -> None:
        self.channel, self._is_real = channel, is_real
        length, span = channel.length, channel.span
        guard = max(_SPANS_A_GUARD * span, 2 * SEGMENT)
        wanted = max(channel.coherence / _STRETCHES_A_COHERENCE, 2 * SEGMENT, span / 2)
        self.stretch = length if wanted > length / 2 else whole_segments(math.ceil(wanted))
        self.stretches = -(-length // self.stretch)
        self._guard = guard if self.stretches > 1 else 0
        self._floor = _FLOOR_WHEN_MOVING if self.stretches > 1 else _FLOOR_WHEN_STATIC
        wanted_size = self.stretch + guard + self._guard
        self._size = 64 * scipy.fft.next_fast_len(-(-wanted_size // 64), real=True)

        self._channel_spectra = self._spectra_of_g()
        self.mean_snrs = self._mean(self._channel_spectra) + 1e-12
        self.symbol_snrs = channel.symbol_snrs * np.float32(2 if is_real else 1)

    def apply(self, means: Array, variances: Array) -> Filtered:
        """Filter what the soft symbols leave, for one mean variance a stretch."""
        matched = self.channel.matched_residual(means)
        weaken = 1 / (1 + self._floor * variances * self.mean_snrs)
        response = 1 / (variances[:, None] * self._channel_spectra + (1 / weaken)[:, None])
        forward, back = self._transforms
        blocks = self._blocks(2 * matched.real if self._is_real else matched)
        output = back(forward(blocks, self._size) * response, self._size, overwrite_x=True)
        output = output[:, self._guard : self._guard + self.stretch].ravel()[: len(matched)]
        spectra = response * self._channel_spectra
        return Filtered(output, spectra, self._mean(spectra) + 1e-12)

    def responses(self, filtered: Filtered) -> Array:
        """B[t + k, t] for each stretch, indexed by k, which may be negative."""
        return self._transforms[1](filtered.spectra, self._size)

    @property
    def _transforms(self) -> tuple[object, object]:
        fft = scipy.fft
        return (fft.rfft, fft.irfft) if self._is_real else (fft.fft, fft.ifft)

    def _spectra_of_g(self) -> Array:
        starts = np.arange(self.stretches) * self.stretch
        centres = (starts + np.minimum(starts + self.stretch, self.channel.length)) // 2
        reach = max(int(branch.delays[-1]) for branch in self.channel.branches) + 1
        spectra = np.zeros((self.stretches, self._size), np.float32)
        all_taps = self.channel.taps_at(centres, reach)
        for branch, taps in zip(self.channel.branches, all_taps, strict=True):
            # Weighted by itself, the precision is that of the samples which count.
            precisions = np.add.reduceat(branch.precisions**2, starts)
            precisions /= np.add.reduceat(branch.precisions, starts) + 1e-20
            first = branch.delays[0]
            spectra += precisions[:, None] * power(scipy.fft.fft(taps[:, first:], self._size))
        if not self._is_real:
            return spectra
        half = self._size // 2
        return spectra[:, : half + 1] + np.hstack([spectra[:, :1], spectra[:, : half - 1 : -1]])

    def _mean(self, spectra: Array) -> Array:
        sums = spectra.sum(axis=1)
        if self._is_real:
            sums = 2 * sums - spectra[:, 0] - spectra[:, -1]
        return sums / np.float32(self._size)

    def _blocks(self, signal: Array) -> Array:
        """Each stretch between its guards, which fade out so that the blocks' ends do not ring."""
        guard, width = self._guard, self.stretch + 2 * self._guard
        if not guard:
            return signal[None]
        padded = np.zeros(self.stretches * self.stretch + 2 * guard, signal.dtype)
        padded[guard : guard + len(signal)] = signal
        from_edge = np.minimum(np.arange(width), np.arange(width)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(from_edge / (0.75 * guard), 1)) ** 2
        return sliding_window_view(padded, width)[:: self.stretch] * taper.astype(np.float32)
