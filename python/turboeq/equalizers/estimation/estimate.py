"""A frame's samples together with a model of how they came about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, power
from ...support.jit import kernel
from ...support.scalars import scaled
from .taps import SEGMENT, convolve, convolve_powers


class BranchEstimate(NamedTuple):
    """samples[t] = Σ taps[t // SEGMENT, a] × symbols[t - delays[a]] + noise."""

    samples: Array  # whole segments
    taps: Array  # (segments, delays), or one row if static
    delays: Array  # rising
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
        return max(int(branch.delays[-1] - branch.delays[0]) + 1 for branch in self.branches)

    def matched_residual(self, means: Array) -> Array:
        """Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
        pairs = zip(self.branches, self._matched_taps, strict=True)
        parts = [_matched_residual(branch, matched, means) for branch, matched in pairs]
        return sum(parts[1:], parts[0])

    @cached_property
    def symbol_snrs(self) -> Array:
        """The diagonal of Hᴴ W H: each symbol's SNR if all the others were known."""
        parts = [
            convolve_powers(power(matched), -branch.delays, branch.precisions, 0.0)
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
        return [_as_echoes_arrive(branch.taps, branch.delays) for branch in self.branches]


@kernel
def _as_echoes_arrive(taps: Array, delays: Array) -> Array:
    matched = np.empty_like(taps)
    for row in range(len(taps)):
        for index, delay in enumerate(delays):
            arrival = min(row + (delay + SEGMENT // 2) // SEGMENT, len(taps) - 1)
            matched[row, index] = taps[arrival, index].conjugate()
    return matched


@kernel
def _matched_residual(branch: BranchEstimate, matched_taps: Array, means: Array) -> Array:
    residual = convolve(branch.taps, branch.delays, means)
    for index in range(len(residual)):
        residual[index] = scaled(branch.samples[index] - residual[index], branch.precisions[index])
    return convolve(matched_taps, -branch.delays, residual)
