"""What the equalizers that work from a channel share: the channel, known or estimated.

They see a frame as G = Hᴴ W H and Hᴴ W y over its data symbols alone, which lose nothing
(Ungerboeck, 1974). Branches, probes, scrambling, moving taps and uneven noise all end there. So do
streams, whose symbols take turns, which keeps G a band.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..estimation import ChannelTracker, Outcome
from ..estimation.estimate import BranchEstimate
from ..estimation.taps import SEGMENT, Paths
from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import Array, Llrs, Samples, Symbols, power
from ..waveforms import Layout
from ..waveforms.placement import assemble
from .interface import Diagnostics, Equalizer, FrameEqualizer, by_stream

MAX_BAND_ENTRIES = 2**24
"""Data symbols times channel length, at most: 256 MB for G."""

_LEAST_NOISE = 1e-7  # relative to the signal: what single-precision samples hold anyway
_NEGLIGIBLE_ECHOES = 0.02  # relative to the noise, at either end of an estimate: 0.09 dB


class MatchedFrame(NamedTuple):
    """ln p(y | x) = Re(xᴴ output) - xᴴ G x / 2 for real symbols, and twice that for complex."""

    output: Array
    band: Array  # band[t, k] = G[t, t + k]


@dataclass(frozen=True, eq=False)
class ModelEqualizer(Equalizer):
    """The settings of an equalizer that works from a model of the channel.

    Attributes:
        channel: The true taps, for the known-channel mode: (length,), (branches, length), or
            (branches, times, length) with one time for every 16 samples. For several streams:
            (branches, streams, times, length).
        noise: The true noise variance, given with `channel`: one number, or one a sample.
        reestimate: Refit an estimated channel to the decoder's soft symbols on every pass.
    """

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

    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        self.check(layout, channel_length)
        return _ModelFrame(self, samples, layout, channel_length)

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
        """Extrinsic LLRs, and the equalized symbols."""


class _ModelFrame(FrameEqualizer):
    def __init__(
        self, settings: ModelEqualizer, samples: Samples, layout: Layout, channel_length: int
    ) -> None:
        self._settings, self._layout, self._channel_length = settings, layout, channel_length
        self._symbols = np.zeros(0, np.complex64)
        self._tracker: ChannelTracker | None = None
        self._branches = len(samples)
        if settings.channel is None:
            spare = settings.longest_taken(layout) - channel_length
            self._tracker = ChannelTracker(samples, layout, channel_length, spare_taps=spare)
            self._follow(self._tracker)
        else:
            taps, noise = np.asarray(settings.channel), np.asarray(settings.noise)
            branches, self._snr_db = _known_channel(samples, layout, taps, noise)
            self._matched = match(branches, layout)

    def equalize(self, priors: Llrs) -> Llrs:
        if self._tracker and self._settings.reestimate and priors.any():
            soft = self._layout.constellation.prior(priors).moments()
            if self._tracker.update(soft) != Outcome.KEPT:
                self._follow(self._tracker)
        streams, times = self._layout.streams, len(self._layout.data_positions)
        in_turn = _transposed(priors, streams, times)
        extrinsic, symbols = self._settings.detect(self._matched, self._layout, in_turn)
        self._symbols = _transposed(symbols, times, streams)
        return _transposed(extrinsic, times, streams)

    def diagnostics(self) -> Diagnostics:
        seen = Diagnostics(self._snr_db, *by_stream(self._symbols, self._taps()))
        if self._tracker is None:
            return seen
        spectrum, removed = self._tracker.noise_spectrum(), self._tracker.interference_db()
        return replace(seen, noise_spectrum=spectrum, interference_db=removed)

    def echo_delays(self, reach: int) -> range:
        return self._tracker.echo_delays(reach) if self._tracker else range(0)

    def _taps(self) -> Array:
        if self._tracker:
            return self._tracker.taps()
        told, length = np.asarray(self._settings.channel), self._channel_length
        middle = told.take(self._layout.frame_symbols // 2 // SEGMENT, axis=-2, mode="clip")
        taps = np.zeros((self._branches, self._layout.streams, length), np.complex64)
        taps[..., : middle.shape[-1]] = middle.reshape(len(told), taps.shape[1], -1)[..., :length]
        return taps

    def _follow(self, tracker: ChannelTracker) -> None:
        self._snr_db = tracker.estimate.snr_db
        self._matched = match(list(map(trimmed, tracker.estimate.branches)), self._layout)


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
    """With the SNR in dB."""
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
    """Without the faint taps at either end, which would lengthen the channel for nothing."""
    streams, delays = branch.paths
    snrs = np.bincount(delays, power(branch.taps).mean(axis=0)) * branch.precisions.mean()
    kept = np.minimum(snrs.cumsum(), snrs[::-1].cumsum()[::-1]) > _NEGLIGIBLE_ECHOES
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
    for samples, taps, paths, precisions in branches:
        order = np.lexsort((paths.streams, -paths.delays))  # in which their symbols rank
        _accumulate(
            (samples, precisions.astype(float)),
            (
                np.ascontiguousarray(taps[:, order], complex),
                Paths(*(each[order] for each in paths)),
            ),
            (ranks, factors),
            output,
            band,
        )
    if layout.constellation.is_real:
        return MatchedFrame(2 * output.real, 2 * band.real)
    return MatchedFrame(output, band)


@kernel
def _accumulate(
    received: tuple[Array, Array],
    channel: tuple[Array, Paths],
    frame: tuple[Array, Array],
    output: Array,
    band: Array,
) -> None:
    """Add one row of H at a time. Taps move in straight lines between their segments' centres."""
    samples, precisions = received
    taps, (streams, delays) = channel
    ranks, factors = frame  # a symbol's place among the data, or -1; its scrambler, or its value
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
