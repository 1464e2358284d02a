"""What the equalizers that work from a channel share: the channel, known or estimated.

They see a frame as G = Hᴴ W H and Hᴴ W y over its data symbols alone, which lose nothing
(Ungerboeck, 1974). Branches, probes, scrambling, moving taps and uneven noise all end there. So do
streams, whose symbols take turns, which keeps G a band.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.samples import resized
from ..dsp.significance import NEGLIGIBLE_LOSS
from ..estimation import CANCELLERS, Canceller, Capture, ChannelTracker, Outcome
from ..estimation.estimate import BranchEstimate
from ..estimation.summary import middle_taps
from ..estimation.taps import SEGMENT, Paths
from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import (
    Array,
    Complex1D,
    Complex2D,
    Double1D,
    DoubleComplex1D,
    DoubleComplex2D,
    Index1D,
    Index2D,
    Llrs,
    Samples,
    Symbols,
    power,
)
from ..waveforms import Layout
from ..waveforms.placement import assemble
from .estimating import EstimatingEqualizer, EstimatingFrame
from .interface import Diagnostics, FrameEqualizer, by_stream

MAX_BAND_ENTRIES = 2**24
"""Data symbols times channel length may be at most this: 256 MB for G."""

_LEAST_NOISE = 1e-7  # relative to the signal: what single-precision samples hold anyway


class MatchedFrame(NamedTuple):
    """These give ln p(y | x) = Re(xᴴ output) - xᴴ G x / 2, or twice that for complex symbols."""

    output: Array
    band: Array  # band[t, k] = G[t, t + k]


@dataclass(frozen=True, eq=False)
class ModelEqualizer(EstimatingEqualizer):
    """These are the settings of an equalizer that works from a model of the channel.

    Attributes:
        channel: The true taps, for the known-channel mode: (length,), (branches, length), or
            (branches, times, length) with one time for every 16 samples. For several streams:
            (branches, streams, times, length).
        noise: The true noise variance, given with `channel`: one number, or one a sample.
        reestimate: Refit an estimated channel to the decoder's soft symbols on every pass.
    """

    cancellers: ClassVar[Sequence[Canceller]] = CANCELLERS

    channel: ArrayLike | None = None
    noise: ArrayLike | None = None
    reestimate: bool = True

    def __post_init__(self) -> None:
        checks.flag("reestimate", self.reestimate)
        if self.channel is None and self.noise is None:
            return
        taps = _finite_array("channel", self.channel, np.complex64)
        if not 1 <= taps.ndim <= 4 or not taps.any():
            shapes = "(length,), (branches, length) or (branches, [streams,] times, length)"
            checks.refuse("channel", self.channel, f"taps that are not all zero, shaped {shapes}")
        noise = _finite_array("noise", self.noise, np.float64)
        if noise.ndim > 2 or noise.min() < 0:
            checks.refuse("noise", self.noise, "a variance of at least 0, or one a sample")
        object.__setattr__(
            self, "channel", taps if taps.ndim >= 3 else np.atleast_2d(taps)[:, None]
        )
        object.__setattr__(self, "noise", np.atleast_2d(noise))

    def start_growing(
        self, samples: Samples, layout: Layout, channel_length: int, longest: int
    ) -> FrameEqualizer:
        self.check(layout, channel_length)
        if self.channel is not None:
            samples = resized(samples, layout.frame_symbols + channel_length - 1)
            return _KnownChannelFrame(self, samples, layout, channel_length)
        most = self.longest_taken(layout)
        capture = Capture(samples, layout, min(longest, most), most)
        return _EstimatedChannelFrame(
            self, ChannelTracker(capture, channel_length, self.cancellers)
        )

    def check(self, layout: Layout, channel_length: int) -> None:
        longest = self.longest_taken(layout)
        name, length = "channel_length", channel_length
        if self.channel is not None:
            name, length = "the length of channel", np.shape(self.channel)[-1]
        if length > longest:
            checks.refuse(name, length, f"at most {longest} for {self.describe_limit(layout)}")

    def longest_taken(self, layout: Layout) -> int:
        entries_a_tap = layout.streams * layout.data_symbols
        return min(MAX_BAND_ENTRIES // entries_a_tap, self.longest_channel(layout))

    def longest_channel(self, layout: Layout) -> int:
        return MAX_BAND_ENTRIES

    def describe_limit(self, layout: Layout) -> str:
        return f"this equalizer on a frame of {layout.data_symbols} data symbols"

    @abstractmethod
    def detect(self, frame: MatchedFrame, layout: Layout, priors: Llrs) -> tuple[Llrs, Symbols]:
        """Return the extrinsic LLRs, and the equalized symbols."""

    def detect_streams(
        self, frame: MatchedFrame, layout: Layout, priors: Llrs
    ) -> tuple[Llrs, Symbols]:
        """Call `detect` with the streams' symbols in turn, and put its results back in order."""
        streams, times = layout.streams, len(layout.data_positions)
        extrinsic, symbols = self.detect(frame, layout, _transposed(priors, streams, times))
        return _transposed(extrinsic, times, streams), _transposed(symbols, times, streams)


class _EstimatedChannelFrame(EstimatingFrame):
    def __init__(self, settings: ModelEqualizer, tracker: ChannelTracker) -> None:
        super().__init__(tracker)
        self._settings, self._layout = settings, tracker.state.layout
        self._matched, self._symbols = self._match(), np.zeros(0, np.complex64)

    def equalize(self, priors: Llrs) -> Llrs:
        if self._settings.reestimate and priors.any():
            soft, tracker = self._layout.constellation.prior(priors).moments(), self.tracker
            is_due = tracker.needs_update(soft.mean_variance, is_promising=False)
            if is_due and tracker.update(soft) is not Outcome.KEPT:
                self._matched = self._match()
        extrinsic, self._symbols = self._settings.detect_streams(
            self._matched, self._layout, priors
        )
        return extrinsic

    def diagnostics(self) -> Diagnostics:
        return self._diagnostics(self._symbols, middle_taps(self.tracker.state))

    def _match(self) -> MatchedFrame:
        return match([*map(trimmed, self.tracker.estimate.branches)], self._layout)


class _KnownChannelFrame(FrameEqualizer):
    def __init__(
        self, settings: ModelEqualizer, samples: Samples, layout: Layout, channel_length: int
    ) -> None:
        self._settings, self._layout, self._symbols = settings, layout, np.zeros(0, np.complex64)
        told = np.asarray(settings.channel)
        branches, self._snr_db = _known_channel(samples, layout, told, np.asarray(settings.noise))
        self._matched = match(branches, layout)
        middle = told.take(layout.frame_symbols // 2 // SEGMENT, axis=-2, mode="clip")
        middle = middle.reshape(len(told), layout.streams, -1)[..., :channel_length]
        self._taps = np.zeros((len(samples), layout.streams, channel_length), np.complex64)
        self._taps[..., : middle.shape[-1]] = middle

    def equalize(self, priors: Llrs) -> Llrs:
        extrinsic, self._symbols = self._settings.detect_streams(
            self._matched, self._layout, priors
        )
        return extrinsic

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(self._snr_db, *by_stream(self._symbols, self._taps))


def _transposed(values: Array, rows: int, columns: int) -> Array:
    return values.reshape(rows, columns, -1).swapaxes(0, 1).ravel()


def _finite_array(name: str, values: ArrayLike | None, dtype: type) -> Array:
    if values is None:
        checks.refuse(name, values, "given too: channel and noise go together")
    try:
        array: Array = np.array(values, dtype)
    except (TypeError, ValueError):
        checks.refuse(name, values, "an array of numbers")
    if not array.size or not np.isfinite(array).all():
        checks.refuse(name, values, "finite and not empty")
    return array


def _known_channel(
    samples: Samples, layout: Layout, taps: Array, noise: Array
) -> tuple[list[BranchEstimate], float]:
    """Describe the branches by the true taps and noise, and return the SNR in dB too."""
    (count, length), streams = samples.shape, layout.streams
    if (taps.shape[1] if taps.ndim == 4 else 1) != streams:
        checks.refuse("the shape of channel", taps.shape, f"(branches, {streams}, times, length)")
    delays = taps.shape[-1]
    if taps.ndim == 4:
        taps = taps.swapaxes(1, 2).reshape(len(taps), -1, streams * delays)
    for name, values, least in (
        ("channel", taps, -(-layout.frame_symbols // SEGMENT)),
        ("noise", noise, layout.frame_symbols),
    ):
        if len(values) not in (1, count) or 1 < values.shape[1] < least:
            allowed = f"for 1 or {count} branches, and for 1 or at least {least} times"
            checks.refuse(f"the shape of {name}", values.shape, allowed)
    branches, snr = [], 0.0
    for index, received in enumerate(samples):
        own = taps[index % len(taps)]
        energy = float(power(own.astype(complex)).sum(axis=1).mean())
        variances = noise[index % len(noise)].take(np.arange(length), mode="clip")
        variances = np.maximum(variances, _LEAST_NOISE * energy + 1e-300)
        used = np.flatnonzero(own.any(axis=0)) if energy else np.zeros(1, np.intp)
        precisions = (received != 0) / variances
        branches.append(
            BranchEstimate(received, own[:, used], Paths(*divmod(used, delays)), precisions)
        )
        snr += energy / variances.mean()
    return branches, 10 * math.log10(max(snr / streams, 1e-6))


def trimmed(branch: BranchEstimate) -> BranchEstimate:
    """Drop the faint taps at either end, which would lengthen the channel for nothing."""
    streams, delays = branch.paths
    snrs = np.bincount(delays, power(branch.taps).mean(axis=0)) * branch.precisions.mean()
    kept = np.minimum(snrs.cumsum(), snrs[::-1].cumsum()[::-1]) > NEGLIGIBLE_LOSS
    kept[delays[snrs[delays].argmax()]] = True
    kept = kept[delays]
    return branch._replace(taps=branch.taps[:, kept], paths=Paths(streams[kept], delays[kept]))


def match(branches: Sequence[BranchEstimate], layout: Layout) -> MatchedFrame:
    """Cancel the known symbols, descramble, and combine the branches."""
    count, streams = layout.data_symbols, layout.streams
    span = streams * max(int(np.ptp(branch.paths.delays)) + 1 for branch in branches)
    output, band = np.zeros(count, complex), np.zeros((count, span), complex)
    ranks = np.full((streams, layout.frame_symbols), -1)
    ranks[:, layout.data_positions] = np.arange(count).reshape(-1, streams).T
    factors = assemble(layout.placement, np.ones(count, np.complex64), 0)
    sums, symbols = _Sums(output, band), _Symbols(ranks, factors)
    for samples, taps, (sources, delays), precisions in branches:
        order = np.lexsort((sources, -delays))  # in which their symbols rank
        channel = _Channel(
            np.ascontiguousarray(taps[:, order], complex), sources[order], delays[order]
        )
        _accumulate(samples, precisions.astype(float), channel, symbols, sums)
    if layout.constellation.is_real:
        return MatchedFrame(2 * output.real, 2 * band.real)
    return MatchedFrame(output, band)


class _Channel(NamedTuple):
    taps: DoubleComplex2D
    streams: Index1D
    delays: Index1D


class _Symbols(NamedTuple):
    ranks: Index2D  # a symbol's place among the data, or -1
    factors: Complex2D  # its scrambler, or its value if it is known


class _Sums(NamedTuple):
    output: DoubleComplex1D
    band: DoubleComplex2D


@kernel
def _accumulate(
    samples: Complex1D, precisions: Double1D, channel: _Channel, symbols: _Symbols, sums: _Sums
) -> None:
    """Add one row of H at a time. Taps move in straight lines between their segments' centres."""
    (taps, streams, delays), (ranks, factors), (output, band) = channel, symbols, sums
    row, columns = np.empty(len(delays), np.complex128), np.empty(len(delays), np.uintp)
    for time in range(len(samples)):
        position = (time - (SEGMENT - 1) / 2) / SEGMENT
        before = max(min(int(position), len(taps) - 2), 0)
        after = min(before + 1, len(taps) - 1)
        rest, used = np.complex128(samples[time]), 0
        for index in range(len(delays)):
            symbol = streams[index], time - delays[index]
            if 0 <= symbol[1] < ranks.shape[1]:
                slope = taps[after, index] - taps[before, index]
                tap = (taps[before, index] + slope * (position - before)) * factors[symbol]
                if ranks[symbol] < 0:
                    rest -= tap
                else:
                    row[used], columns[used] = tap, ranks[symbol]
                    used += 1
        for first in range(used):
            weighted, column = row[first].conjugate() * precisions[time], columns[first]
            output[column] += weighted * rest
            for second in range(np.uintp(first), np.uintp(used)):
                band[column, columns[second] - column] += weighted * row[second]
