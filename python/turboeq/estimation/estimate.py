"""A frame's samples together with a model of how they came about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import scaled, squared
from ..support.arrays import Array
from .taps import SEGMENT, Paths, convolve, convolve_powers


class BranchEstimate(NamedTuple):
    """samples[t] = Σ taps[t // SEGMENT, a] × symbols[streams[a], t - delays[a]] + noise."""

    samples: Array  # whole segments
    taps: Array  # (segments, paths), or one row if static
    paths: Paths
    precisions: Array  # of each sample's noise; 0 for a lost sample


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """Its methods take and give signals as (streams, time), as long as the samples.

    Attributes:
        snr_db: Es/N0 over all branches, of a stream on average.
        coherence: How many symbols the taps take to change substantially.
    """

    branches: Sequence[BranchEstimate]
    streams: int
    snr_db: float
    coherence: float = math.inf

    @property
    def length(self) -> int:
        return len(self.branches[0].samples)

    @property
    def span(self) -> int:
        """From the first tap to the last, in symbols."""
        delays = (branch.paths.delays.tolist() for branch in self.branches)
        return max(max(each) - min(each) + 1 for each in delays)

    def matched_residual(self, means: Array) -> Array:
        """Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
        result = np.zeros_like(means)
        for branch in self.branches:
            _add_matched_residual(result, branch, means)
        return result

    def symbol_snrs(self) -> Array:
        """The diagonal of Hᴴ W H: each symbol's SNR if all the others were known."""
        result = np.zeros((self.streams, self.length), np.float32)
        for branch in self.branches:
            _add_symbol_snrs(result, branch)
        return result

    def taps_at(self, time: int, channel_length: int) -> Array:
        """All the taps, with zeros for those left out: (branches, streams, channel_length)."""
        dense = np.zeros((len(self.branches), self.streams, channel_length), np.complex64)
        for taps, branch in zip(dense, self.branches, strict=True):
            taps[branch.paths] = branch.taps[min(time // SEGMENT, len(branch.taps) - 1)]
        return dense


@kernel
def _as_echoes_arrive(branch: BranchEstimate, stream: int) -> tuple[Array, Paths]:
    """The filter that is matched to one stream. Each tap is taken when its echo arrives."""
    _, taps, (streams, delays), _ = branch
    first = count = 0
    for each in streams:
        first, count = first + (each < stream), count + (each == stream)
    matched, advances = np.empty((len(taps), count), taps.dtype), np.empty(count, np.intp)
    for index in range(count):
        delay = delays[first + index]
        advances[index], later = -delay, (delay + SEGMENT // 2) // SEGMENT
        for row in range(len(taps)):
            matched[row, index] = taps[min(row + later, len(taps) - 1), first + index].conjugate()
    return matched, Paths(np.zeros(count, np.intp), advances)


@kernel
def _add_matched_residual(result: Array, branch: BranchEstimate, means: Array) -> None:
    residual = convolve(branch.taps, branch.paths, means)
    for index in range(len(residual)):
        residual[index] = scaled(branch.samples[index] - residual[index], branch.precisions[index])
    for stream in range(len(result)):
        matched, advances = _as_echoes_arrive(branch, stream)
        own = convolve(matched, advances, residual.reshape(1, len(residual)))
        for index in range(len(own)):
            result[stream, index] += own[index]


@kernel
def _add_symbol_snrs(result: Array, branch: BranchEstimate) -> None:
    for stream in range(len(result)):
        matched, advances = _as_echoes_arrive(branch, stream)
        powers = np.empty(matched.shape, np.float32)
        for row in range(len(matched)):
            for index in range(matched.shape[1]):
                powers[row, index] = squared(matched[row, index])
        own = convolve_powers(powers, advances, branch.precisions.reshape(1, result.shape[1]), 0.0)
        for index in range(len(own)):
            result[stream, index] += own[index]
