"""The Wiener filter for the soft symbols' mean variance, applied by FFT. It is the tree's root.

With G = Hᴴ W H and each stream's variance in V, its output is u = (G V + I)⁻¹ Hᴴ W (y - H x̄). That
is B (x - x̄) plus noise, where B = (G V + I)⁻¹ G, and the covariance of u is B too. At each
frequency these are matrices of a row a stream. The cost hardly depends on the filter's length. For
real symbols the filter is widely linear: G and u are twice their real parts.

A moving channel gets a filter for each interval of time; a static one is a single interval.
Intervals are numbered like the data symbols, on from one stream to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dsp.significance import NOTICEABLE_LOSS
from ...estimation import ChannelEstimate
from ...estimation.taps import SEGMENT, whole_segments
from ...kernels.fourier import power_of_two
from ...kernels.jit import kernel
from ...kernels.scalars import HALF, ONE, ZERO, scaled, single
from ...modulation import SoftSymbols
from ...support.arrays import Array, Complex1D, Complex2D, Complex4D, Float1D, Index1D, Symbols
from ...waveforms import Layout
from ...waveforms.placement import Placement, assemble, select
from .neighbours import Neighbours, strongest_neighbours
from .overlap import Blocks, blocks_for, filter_complex, filter_real
from .spectra import LEAST_SNR, add_gram, mean_diagonals, wiener_spectra

_INTERVALS_A_COHERENCE = 6  # more follow the taps closer, and each costs a filter design
_SPANS_A_GUARD = 6  # channel lengths; less wastes fewer FFT points, but cuts the filter's tail
# How deeply interference is suppressed, at most. A sharper filter rings for longer than its guard.
_FLOOR_WHEN_MOVING, _FLOOR_WHEN_STATIC = 5e-3, 1e-4


class Estimates(NamedTuple):
    """Each data symbol plus noise. For real symbols the variance is twice that of the real part."""

    values: Symbols
    variances: Float1D


class Filtered(NamedTuple):
    """This is one pass of the filter over soft symbols, from which estimates can be drawn.

    Attributes:
        feedback: These soft data symbols were cancelled.
        means: This is x̄ over the whole frame: (streams, time).
        output: This is u, likewise. It is real for real symbols.
        assumed: This is V, for each interval.
        gains: This is the diagonal of B, for each interval.
    """

    feedback: SoftSymbols
    means: Complex2D
    output: Array
    assumed: Float1D
    gains: Float1D
    neighbours: Neighbours


class Levels(NamedTuple):
    """These tell how each data symbol differs from its interval, by fades and impulses.

    A filter's gain for a symbol follows that symbol's own SNR. So does the noise that it lets
    through; what it leaves of the other symbols does not.

    Attributes:
        bounds: The data symbols from bounds[i] to bounds[i + 1] lie in interval i.
        mean_snrs: This is the diagonal of G, for each interval.
        weakness: This is that over each data symbol's own.
        noise_factors: This is each one's noise over what its SNR implies; twice that if it is real.
    """

    bounds: Index1D
    mean_snrs: Float1D
    weakness: Float1D
    noise_factors: Float1D


class WienerFilter:
    """This is the filter for one channel estimate, and soft symbols of about this mean `variance`.

    Attributes:
        interval: One filter serves so many symbols.
        snr: This is the SNR of all the streams together.
    """

    def __init__(self, channel: ChannelEstimate, layout: Layout, variance: float) -> None:
        self.placement: Placement = layout.placement
        self.data_positions = layout.data_positions
        self.is_real, self.streams = layout.is_real, layout.streams
        self.length = len(channel.branches[0].samples)
        self._blocks, self.interval = _plan(channel, self.length)
        self._parts, times = 1 + self.is_real, -(-self.length // self.interval)

        shape = times, self.streams, self.streams, len(self._blocks.taper)
        self._grams: Complex4D = np.zeros(shape, np.complex64)
        weights, noises = [], []
        for branch, filters in zip(channel.branches, channel.matched, strict=True):
            energy = sum(float(each.powers.sum()) for each in filters) / len(branch.taps)
            evened, noise = _evened_weights(branch.precisions, variance * energy, self.interval)
            add_gram(self._grams, branch._replace(precisions=evened), self.interval, self.is_real)
            weights.append(evened)
            noises.append(noise)
        self._channel = channel.weighted_by(weights)

        mean_snrs = mean_diagonals(self._grams)
        own_snrs, factors = (
            select(self.placement, channel.symbol_snrs(w)) for w in (weights, noises)
        )
        self.levels = Levels(_bounds(layout, self.interval, times), mean_snrs, own_snrs, factors)
        _make_relative(*self.levels, self._parts)
        self.snr = sum(mean_snrs.tolist()) / times
        self._floors = mean_snrs * single(_FLOOR_WHEN_MOVING if times > 1 else _FLOOR_WHEN_STATIC)

    def apply(self, feedback: SoftSymbols) -> Filtered:
        """Filter what the soft data symbols leave of the samples."""
        means = assemble(self.placement, feedback.means, self.length)
        residual, assumed = (
            self._channel.matched_residual(means),
            self.local_means(feedback.variances),
        )
        filters, responses, gains = wiener_spectra(
            self._grams, assumed, self._floors, self._parts, self._blocks.twiddles
        )
        output = (filter_real if self.is_real else filter_complex)(self._blocks, residual, filters)
        neighbours = strongest_neighbours(responses, assumed)
        return Filtered(feedback, means, output, assumed, gains, neighbours)

    def is_negligible(self, variance: float) -> bool:
        """Say whether symbols of this variance interfere far less than the noise."""
        return variance * self.snr < NOTICEABLE_LOSS

    def local_means(self, values: Float1D) -> Float1D:
        """Average over each interval's data symbols and, at half the weight, its neighbours'."""
        return _local_means(values, self.levels.bounds, len(self._grams))

    def estimates(self, means: Symbols, corrections: Symbols, variances: Float1D) -> Estimates:
        """Add corrections to the soft symbols, as each differs from its interval; in place."""
        _localize(means, corrections, variances, self.levels)
        return Estimates(corrections, variances)


def _plan(channel: ChannelEstimate, length: int) -> tuple[Blocks, int]:
    """Return the blocks to filter in, and the interval over which one filter serves."""
    delays = [branch.paths.delays.tolist() for branch in channel.branches]
    span = 1 + max(max(own) - min(own) for own in delays)
    interval = max(channel.coherence / _INTERVALS_A_COHERENCE, 2 * SEGMENT, span / 2)
    if interval < length / 2:
        interval = whole_segments(math.ceil(interval))
        return blocks_for(length, interval, max(_SPANS_A_GUARD * span, 2 * SEGMENT)), interval
    # Near a null of the channel, the filter rings for longer as the noise falls.
    guard = whole_segments(math.ceil(span * max(_SPANS_A_GUARD, 2.5 * 10 ** (channel.snr_db / 20))))
    block = power_of_two(max(6 * guard, 512)) - 2 * guard
    if 2 * block > length:
        return blocks_for(length, length, min(guard, max(length // 8, 2 * span))), length
    return blocks_for(length, block, guard), length


def _bounds(layout: Layout, interval: int, times: int) -> Index1D:
    count = len(layout.data_positions)
    if times == 1:
        return np.arange(0, layout.data_symbols + 1, count)
    starts = np.searchsorted(layout.data_positions, interval * np.arange(times))
    return np.append(np.add.outer(count * np.arange(layout.streams), starts), layout.data_symbols)


@kernel
def _evened_weights(precisions: Float1D, unknown: float, interval: int) -> tuple[Float1D, Float1D]:
    """Return weights w that a stationary filter can undo, and the noise w² σ² that each passes.

    Weights of 1 / σ²(t) modulate the unknown symbols too, which leaves ISI that no stationary
    filter removes: the cleaner the signal, the more. So a sample is weighted by all that disturbs
    it, w ∝ 1 / (σ²(t) + v |h|²), where v |h|² is `unknown`. That becomes 1 / σ²(t) as the symbols
    become known. Slow changes stay as they are, since each `interval` has its own filter.
    """
    length, count = len(precisions), -(-len(precisions) // interval)
    weights, noises = np.empty(length, np.float32), np.empty(length, np.float32)
    scales, pooled_noise = np.zeros(count + 2), np.zeros(count + 2)
    for number in range(count):
        total = noise = single(1e-30)
        end = min((number + 1) * interval, length)
        for index in range(np.uintp(number * interval), np.uintp(end)):
            fraction = ONE / (ONE + single(unknown) * precisions[index])  # of what disturbs: noise
            noises[index], weights[index] = fraction, precisions[index] * fraction
            total, noise = total + weights[index], noise + weights[index] * fraction
        for near in range(number, number + 3):
            scales[near], pooled_noise[near] = scales[near] + total, pooled_noise[near] + noise
    for near in range(count + 2):  # at the middle of each interval, and of one more each way
        scales[near] /= pooled_noise[near]
    for start in range(0, length, SEGMENT):
        at = (start + SEGMENT / 2) / interval + 0.5
        scale = single(scales[int(at)] + (at - int(at)) * (scales[int(at) + 1] - scales[int(at)]))
        for index in range(np.uintp(start), np.uintp(start + SEGMENT)):
            weights[index] *= scale
            noises[index] *= weights[index] * scale
    return weights, noises


@kernel
def _make_relative(
    bounds: Index1D, mean_snrs: Float1D, snrs: Float1D, noises: Float1D, parts: int
) -> None:
    """Turn each symbol's SNR and noise into its weakness and its noise factor."""
    for interval in range(len(mean_snrs)):
        mean_snr, scale = mean_snrs[interval], single(parts)
        for index in range(np.uintp(bounds[interval]), np.uintp(bounds[interval + 1])):
            noises[index] = scale * max(noises[index] / (snrs[index] + LEAST_SNR), HALF)
            snrs[index] = min(mean_snr / (scale * snrs[index] + LEAST_SNR), single(1e4))


@kernel
def _local_means(values: Float1D, bounds: Index1D, times: int) -> Float1D:
    count = len(bounds) - 1
    sums, means = np.empty(count, np.float32), np.empty(count, np.float32)
    for interval in range(count):
        total = ZERO
        for index in range(np.uintp(bounds[interval]), np.uintp(bounds[interval + 1])):
            total += values[index]
        sums[interval] = total
    for interval in range(count):
        time, near = interval % times, sums[interval]
        first, end = interval - (time > 0), interval + 1 + (time < times - 1)
        members = bounds[end] - bounds[first] + bounds[interval + 1] - bounds[interval]
        for each in range(first, end):
            near += sums[each]
        means[interval] = near / max(members, 1)
    return means


@kernel
def _localize(means: Complex1D, corrections: Complex1D, variances: Float1D, levels: Levels) -> None:
    bounds, mean_snrs, weaknesses, noise_factors = levels
    for interval in range(len(mean_snrs)):
        noise = ONE / mean_snrs[interval]
        for index in range(np.uintp(bounds[interval]), np.uintp(bounds[interval + 1])):
            weakness = weaknesses[index]
            corrections[index] = means[index] + scaled(corrections[index], weakness)
            interference, growth = max(variances[index] - noise, ZERO), max(weakness, ONE)
            variance = weakness * noise + interference * growth * growth
            variances[index] = variance * noise_factors[index]
