"""A channel estimate as an equalizer needs it: samples, taps, and the weight of each sample."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..support.arrays import Complex1D, Complex2D, Float1D, Float2D, Index1D, power
from .branch import Branch
from .residual import Residual
from .state import ChannelState
from .taps import (
    SEGMENT,
    Paths,
    convolve,
    convolve_powers,
    one_stream,
    subtract_from,
    whole_segments,
)


class BranchEstimate(NamedTuple):
    """Sample t is Σ taps[t // SEGMENT, a] × symbols[streams[a], t - delays[a]], plus noise.

    Static taps are one row. `precisions` are those of each sample's noise, and 0 for a lost sample.
    """

    samples: Complex1D
    taps: Complex2D
    paths: Paths
    precisions: Float1D


class MatchedFilter(NamedTuple):
    """This filter gathers one stream's echoes in one branch. `powers` are |taps|²."""

    taps: Complex2D
    powers: Float2D
    advances: Paths


class ChannelEstimate(NamedTuple):
    """Signals that go with it are (streams, time).

    Attributes:
        matched: Each branch has a filter for each stream.
        snr_db: This is the Es/N0 of a stream on average, over all the branches.
        coherence: The taps take so many symbols to change substantially.
    """

    branches: Sequence[BranchEstimate]
    matched: Sequence[Sequence[MatchedFilter]]
    snr_db: float
    coherence: float

    @classmethod
    def of(
        cls, branches: Sequence[BranchEstimate], streams: int, snr_db: float, coherence: float
    ) -> "ChannelEstimate":
        matched = [
            [_matched_filter(each, stream) for stream in range(streams)] for each in branches
        ]
        return cls(branches, matched, snr_db, coherence)

    @property
    def streams(self) -> int:
        return len(self.matched[0])

    def weighted_by(self, precisions: Sequence[Float1D]) -> "ChannelEstimate":
        pairs = zip(self.branches, precisions, strict=True)
        return self._replace(branches=[BranchEstimate(*each[:3], own) for each, own in pairs])

    def matched_residual(self, means: Complex2D) -> Complex2D:
        """Return Hᴴ W (y - H x̄): cancel the soft symbols, then gather each symbol's energy."""
        parts = []
        for (samples, taps, paths, precisions), filters in zip(self.branches, self.matched):  # noqa: B905
            residual = convolve(taps, paths, means)
            subtract_from(samples, residual, precisions)
            parts.append([convolve(each.taps, each.advances, residual[None]) for each in filters])
        return _summed(parts)

    def symbol_snrs(self, weights: Sequence[Float1D]) -> Float2D:
        """Return the diagonal of Hᴴ W H: with the precisions, each symbol's SNR were it alone."""
        return _summed(
            [
                [convolve_powers(each.powers, each.advances, own[None]) for each in filters]
                for filters, own in zip(self.matched, weights, strict=True)
            ]
        )


def estimate_of(state: ChannelState) -> ChannelEstimate:
    """Describe the channel for an equalizer, to which the estimate's own errors are noise."""
    pairs = zip(state.branches, state.residuals, strict=True)
    branches, streams = [_described(state, *pair) for pair in pairs], state.layout.streams
    snr = sum(branch.snr for branch in state.branches) / streams
    channel = ChannelEstimate.of(branches, streams, 0.0, state.coherence)
    if len(branches) > 1 and (overlap := _noise_overlap(channel, state)) > 1:
        snr /= overlap
        for branch in branches:
            branch.precisions[:] *= single(1 / overlap)
    return ChannelEstimate(
        branches, channel.matched, 10 * math.log10(max(snr, 1e-6)), state.coherence
    )


def _summed(parts: Sequence[Sequence[Complex1D]]) -> Complex2D:
    """Add up the branches' outputs, a row for each stream. The first branch's are overwritten."""
    rows = parts[0]
    for others in parts[1:]:
        for row, other in zip(rows, others, strict=True):
            row += other
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def _matched_filter(branch: BranchEstimate, stream: int) -> MatchedFilter:
    taps, powers, advances = _conjugates(branch.taps, *branch.paths, stream)
    return MatchedFilter(taps, powers, one_stream(advances))


def _described(state: ChannelState, branch: Branch, residual: Residual) -> BranchEstimate:
    taps, local = branch.taps, residual.impulses + residual.bursts
    levels = taps.errors + single(branch.noise)
    if state.carrier.variances is not None:
        levels = levels + state.carrier.variances * single(taps.gain)
    if notches := branch.notches:
        local += notches.cost * (single(branch.noise) + notches.signal)
    precisions, end = _precisions(levels, local, branch.heard), state.layout.frame_symbols
    tails = precisions[end:], residual.values[end:], residual.interference[end:]
    _allow_for_next_frame(*tails, taps.values[-1], taps.paths.delays)
    samples = _leave_one_out(
        branch.samples, residual.values, residual.misestimation, residual.weights
    )
    return BranchEstimate(samples, taps.values, taps.paths, precisions)


def _noise_overlap(channel: ChannelEstimate, state: ChannelState) -> float:
    """Return how many times over the branches hold the same noise: 2 for half-symbol samples.

    It is the noise that is measured on the training after combining them, over the noise that
    independent branches would give.
    """
    layout = state.layout
    reach = 1 + max(int(branch.paths.delays.max()) for branch in channel.branches)
    start, end, head = (
        layout.lead_in + reach,
        layout.training_end - reach,
        whole_segments(layout.training_end),
    )
    if end - start < SEGMENT:
        return 1.0
    found = channel.matched_residual(np.ascontiguousarray(state.evidence.means[:, :head]))[
        :, start:end
    ]
    expected = channel.symbol_snrs([branch.precisions[:head] for branch in channel.branches])
    ratio = float(power(found).sum()) / (float(expected[:, start:end].sum()) + 1e-300)
    is_significant = ratio > 1 + 5 / math.sqrt(found.size)
    return min(ratio, len(channel.branches)) if is_significant else 1.0


@kernel
def _conjugates(
    taps: Complex2D, streams: Index1D, delays: Index1D, stream: int
) -> tuple[Complex2D, Float2D, Index1D]:
    """Return the arrays of one stream's `MatchedFilter`. A tap is taken when its echo arrives."""
    first = count = 0
    for index in range(len(streams)):
        first, count = first + (streams[index] < stream), count + (streams[index] == stream)
    shape, advances = (len(taps), count), np.empty(count, np.intp)
    matched, powers = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    for index in range(count):
        delay = delays[first + index]
        advances[index], later = -delay, (delay + SEGMENT // 2) // SEGMENT
        for row in range(len(taps)):
            tap = taps[min(row + later, len(taps) - 1), first + index]
            matched[row, index], powers[row, index] = tap.conjugate(), squared(tap)
    return matched, powers, advances


@kernel
def _precisions(levels: Float1D, local: Float1D, heard: Float1D) -> Float1D:
    """Invert the noise: `levels` for each of as many equal parts, and `local` for each sample."""
    precisions, span = np.empty(len(local), np.float32), len(local) // len(levels)
    for part in range(len(levels)):
        level = levels[part]
        for index in range(np.uintp(part * span), np.uintp((part + 1) * span)):
            precisions[index] = heard[index] / (level + local[index])
    return precisions


@kernel
def _allow_for_next_frame(
    precisions: Float1D,
    residual: Complex1D,
    interference: Float1D,
    taps: Complex1D,
    delays: Index1D,
) -> None:
    """Measure whether the echoes past the frame's end lie under another frame, or under nothing."""
    full = np.zeros(len(precisions), np.float32)  # the interference, if another frame follows
    for index in range(len(delays)):
        if delays[index] < len(full):
            full[delays[index]] += squared(taps[index])
    seen = expected = 1e-20
    for lag in range(len(full)):
        full[lag] += full[lag - 1] if lag else ZERO
        if precisions[lag] > 0:
            accounted = ONE / precisions[lag] + interference[lag] - full[lag]
            seen += (squared(residual[lag]) - accounted) * full[lag]
            expected += full[lag] * full[lag]
    fraction = min(max(2 * seen / expected, 0.0), 1.0)
    for lag in range(len(full)):
        precisions[lag] /= 1 + precisions[lag] * fraction * full[lag]


@kernel
def _leave_one_out(
    samples: Complex1D, residual: Complex1D, misestimation: Float1D, weights: Float1D
) -> Complex1D:
    """Move each sample so that it leaves the residual of a fit that had not seen it.

    Taps fitted to a sample pull it toward the soft symbols. Pushing it back out keeps a symbol's
    own decision from leaking into its extrinsic value. With the leverage h, the leave-one-out
    residual is r / (1 - h) (Allen, 1974), taken here to first order.
    """
    moved = np.empty(len(samples), np.complex64)
    for index in range(len(moved)):
        leverage = misestimation[index] * weights[index]
        moved[index] = samples[index] + scaled(residual[index], leverage)
    return moved
