"""A frame's samples together with a model of how they came about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import scaled, squared
from ..support.arrays import Array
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

    @property
    def span(self) -> int:
        """From the first tap to the last, in symbols."""
        return max(int(branch.delays[-1] - branch.delays[0]) + 1 for branch in self.branches)

    def matched_residual(self, means: Array) -> Array:
        """Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
        parts = [_matched_residual(branch, means) for branch in self.branches]
        return sum(parts[1:], parts[0])

    def symbol_snrs(self) -> Array:
        """The diagonal of Hᴴ W H: each symbol's SNR if all the others were known."""
        parts = [_symbol_snrs(branch) for branch in self.branches]
        return sum(parts[1:], parts[0])

    def taps_at(self, times: Array, channel_length: int) -> Array:
        """All the taps, with zeros for those left out: (branches, times, channel_length)."""
        dense = np.zeros((len(self.branches), len(times), channel_length), np.complex64)
        for taps, branch in zip(dense, self.branches, strict=True):
            taps[:, branch.delays] = branch.taps.take(times // SEGMENT, axis=0, mode="clip")
        return dense


@kernel
def _as_echoes_arrive(branch: BranchEstimate) -> tuple[Array, Array]:
    """The matched filter's taps and delays. Each tap is taken when its echo arrives."""
    _, taps, delays, _ = branch
    matched, advances = np.empty_like(taps), np.empty_like(delays)
    for index, delay in enumerate(delays):
        advances[index], later = -delay, (delay + SEGMENT // 2) // SEGMENT
        for row in range(len(taps)):
            matched[row, index] = taps[min(row + later, len(taps) - 1), index].conjugate()
    return matched, advances


@kernel
def _matched_residual(branch: BranchEstimate, means: Array) -> Array:
    residual = convolve(branch.taps, branch.delays, means)
    for index in range(len(residual)):
        residual[index] = scaled(branch.samples[index] - residual[index], branch.precisions[index])
    matched, advances = _as_echoes_arrive(branch)
    return convolve(matched, advances, residual)


@kernel
def _symbol_snrs(branch: BranchEstimate) -> Array:
    matched, advances = _as_echoes_arrive(branch)
    powers = np.empty(matched.shape, np.float32)
    for row in range(len(matched)):
        for index in range(len(advances)):
            powers[row, index] = squared(matched[row, index])
    return convolve_powers(powers, advances, branch.precisions, 0.0)
