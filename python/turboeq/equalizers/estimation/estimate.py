"""A frame's samples together with a model of how they came about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, power
from .taps import SEGMENT, convolve


class BranchEstimate(NamedTuple):
    """samples[t] = Σ taps[t // SEGMENT, a] × symbols[t - delays[a]] + noise."""

    samples: Array  # whole segments
    taps: Array  # (segments, delays), or one row if static
    delays: Array
    precisions: Array  # of each sample's noise; 0 for a lost sample


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """Signals passed to its methods are as long as the samples, with symbol t in position t.

    Attributes:
        snr_db: Es/N0 over all branches.
        coherence: How many symbols the taps take to change substantially.
    """

    branches: Sequence[BranchEstimate]
    snr_db: float
    coherence: float = math.inf

    @property
    def length(self) -> int:
        return len(self.branches[0].samples)

    @cached_property
    def span(self) -> int:
        """From the first tap to the last, in symbols."""
        return max(int(np.ptp(branch.delays)) + 1 for branch in self.branches)

    def matched_residual(self, means: Array) -> Array:
        """Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
        parts = []
        for branch, matched in zip(self.branches, self._matched_taps, strict=True):
            residual = branch.samples - convolve(branch.taps, branch.delays, means)
            residual *= branch.precisions
            parts.append(convolve(matched, -branch.delays, residual))
        return sum(parts[1:], parts[0])

    @cached_property
    def symbol_snrs(self) -> Array:
        """The diagonal of Hᴴ W H: each symbol's SNR if all the others were known."""
        parts = [
            convolve(power(matched), -branch.delays, branch.precisions).real
            for branch, matched in zip(self.branches, self._matched_taps, strict=True)
        ]
        return sum(parts[1:], parts[0])

    def taps_at(self, times: Array, channel_length: int) -> Array:
        """All the taps, with zeros for those left out: (branches, times, channel_length)."""
        dense = np.zeros((len(self.branches), len(times), channel_length), np.complex64)
        for taps, branch in zip(dense, self.branches, strict=True):
            taps[:, branch.delays] = branch.taps.take(times // SEGMENT, axis=0, mode="clip")
        return dense

    @cached_property
    def _matched_taps(self) -> list[Array]:
        """Conjugated, and each as it stands when its echo of the segment's symbols arrives."""
        matched = []
        for _, taps, delays, _ in self.branches:
            arrival = np.arange(len(taps))[:, None] + (delays + SEGMENT // 2) // SEGMENT
            matched.append(np.take_along_axis(taps, arrival.clip(max=len(taps) - 1), 0).conj())
        return matched
