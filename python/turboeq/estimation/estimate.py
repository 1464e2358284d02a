"""A frame's samples together with a model of how they came about."""

import math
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


class ChannelEstimate(NamedTuple):
    """The arrays of all the branches, stacked, so that one kernel serves any number of them.

    Signals that go with it are (streams, time).
    """

    samples: Array
    taps: Array
    paths: Paths
    counts: Array  # of each branch's paths; the rest of its taps are padding
    precisions: Array
    streams: int
    snr_db: float = 0.0  # Es/N0 over all branches, of a stream on average
    coherence: float = math.inf  # how many symbols the taps take to change substantially

    @classmethod
    def blank(cls, shape: tuple[int, int, int], length: int, streams: int) -> "ChannelEstimate":
        """For taps of this shape, to be filled by `put_branch`."""
        count, _, width = shape
        paths = Paths(np.empty((count, width), np.intp), np.empty((count, width), np.intp))
        samples, precisions = np.empty((count, length), "F"), np.empty((count, length), "f")
        return cls(
            samples, np.zeros(shape, "F"), paths, np.zeros(count, np.intp), precisions, streams
        )

    @property
    def branches(self) -> list[BranchEstimate]:
        branches = [branch_of(self, number) for number in range(len(self.counts))]
        return [each._replace(taps=each.taps[:, : len(each.paths.delays)]) for each in branches]


@kernel
def branch_of(channel: ChannelEstimate, number: int) -> BranchEstimate:
    count, (streams, delays) = channel.counts[number], channel.paths
    paths = Paths(streams[number, :count], delays[number, :count])
    taps = channel.taps[number]
    return BranchEstimate(channel.samples[number], taps, paths, channel.precisions[number])


@kernel
def put_branch(channel: ChannelEstimate, number: int, branch: BranchEstimate) -> None:
    channel.counts[number] = len(branch.paths.delays)
    samples, taps, paths, precisions = branch_of(channel, number)
    for index in range(len(samples)):
        samples[index], precisions[index] = branch.samples[index], branch.precisions[index]
    for index in range(len(paths.delays)):
        paths.streams[index], paths.delays[index] = (
            branch.paths.streams[index],
            branch.paths.delays[index],
        )
        for row in range(len(taps)):
            taps[row, index] = branch.taps[min(row, len(branch.taps) - 1), index]


@kernel
def delay_range(channel: ChannelEstimate) -> tuple[int, int]:
    """The longest span of a branch from its first tap to its last, and the latest delay of all."""
    span = latest = 0
    for number in range(len(channel.counts)):
        first, last = channel.samples.shape[1], 0
        for delay in branch_of(channel, number).paths.delays:
            first, last = min(first, delay), max(last, delay)
        span, latest = max(span, last - first + 1), max(latest, last)
    return span, latest


@kernel
def taps_at(channel: ChannelEstimate, time: int, channel_length: int, gain: float) -> Array:
    """All the taps times `gain`, with 0 for those left out: (branches, streams, channel_length)."""
    dense = np.zeros((len(channel.counts), channel.streams, channel_length), np.complex64)
    for number in range(len(dense)):
        _, taps, (streams, delays), _ = branch_of(channel, number)
        for index, delay in enumerate(delays):
            tap = taps[min(time // SEGMENT, len(taps) - 1), index]
            dense[number, streams[index], delay] = tap * gain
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
def matched_residual(channel: ChannelEstimate, means: Array) -> Array:
    """Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
    result = np.zeros(means.shape, np.complex64)
    for number in range(len(channel.counts)):
        branch = branch_of(channel, number)
        residual = convolve(branch.taps, branch.paths, means)
        for index in range(len(residual)):
            miss = branch.samples[index] - residual[index]
            residual[index] = scaled(miss, branch.precisions[index])
        for stream in range(len(result)):
            matched, advances = _as_echoes_arrive(branch, stream)
            own = convolve(matched, advances, residual.reshape(1, len(residual)))
            for index in range(len(own)):
                result[stream, index] += own[index]
    return result


@kernel
def symbol_snrs(channel: ChannelEstimate, weights: Array) -> Array:
    """The diagonal of Hᴴ W H. With the precisions, each symbol's SNR if all others were known."""
    result = np.zeros((channel.streams, weights.shape[1]), np.float32)
    for number in range(len(weights)):
        for stream in range(len(result)):
            matched, advances = _as_echoes_arrive(branch_of(channel, number), stream)
            powers = np.empty(matched.shape, np.float32)
            for row in range(len(matched)):
                for index in range(matched.shape[1]):
                    powers[row, index] = squared(matched[row, index])
            own = convolve_powers(powers, advances, weights[number : number + 1], 0.0)
            for index in range(len(own)):
                result[stream, index] += own[index]
    return result
