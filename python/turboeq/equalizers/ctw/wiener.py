"""The root of the tree: the Wiener filter for the soft symbols' mean variance, applied by FFT.

With G = Hᴴ W H and each stream's variance in V, its output is u = (G V + I)⁻¹ Hᴴ W (y - H x̄). That
is B (x - x̄) plus noise, where B = (G V + I)⁻¹ G, and the covariance of u is B too. At each
frequency these are matrices of a row a stream. The cost hardly depends on the filter's length. For
real symbols the filter is widely linear: G and u are twice their real parts.

A moving channel gets a filter for each stretch of time; a static one is a single stretch. Stretches
are numbered like the data symbols, on from one stream to the next.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimation import ChannelEstimate
from ...estimation.estimate import BranchEstimate
from ...estimation.taps import SEGMENT, whole_segments
from ...kernels.fourier import power_of_two
from ...kernels.jit import kernel
from ...kernels.scalars import HALF, ONE, ZERO, scaled, single, squared
from ...modulation import SoftSymbols
from ...support.arrays import Array, Symbols
from ...waveforms import Layout
from ...waveforms.placement import Placement, assemble, select
from .neighbours import Neighbours, strongest_neighbours
from .overlap import Blocks, blocks_for, filter_complex, filter_real
from .spectra import add_gram, wiener_spectra

_STRETCHES_A_COHERENCE = 6  # more follow the taps closer, and each costs a filter design
_SPANS_A_GUARD = 6  # channel lengths; less wastes fewer FFT points, but cuts the filter's tail
# How deeply interference is suppressed, at most. A sharper filter rings for longer than its guard.
_FLOOR_WHEN_MOVING, _FLOOR_WHEN_STATIC = 5e-3, 1e-4
_NEGLIGIBLE_INTERFERENCE = 0.1  # of the noise; another pass could gain 0.4 dB at most
_LEAST_SNR = single(1e-9)


class Estimates(NamedTuple):
    """Each data symbol plus noise. For real symbols the variance is twice that of the real part."""

    values: Symbols
    variances: Array


class Filtered(NamedTuple):
    means: Symbols  # x̄, (streams, time)
    output: Array  # u, likewise
    assumed: Array  # V, for each stretch
    gains: Array  # the diagonal of B, for each stretch
    neighbours: Neighbours
    covariances: Array  # B among them, (stretches, positions, positions)


class Design(NamedTuple):
    """What the filter keeps from one pass to the next."""

    placement: Placement
    stretch: int  # in symbols
    bounds: Array  # the data symbols bounds[s] to bounds[s + 1] lie in stretch s
    mean_snrs: Array  # the diagonal of G, for each stretch
    symbol_snrs: Array  # and for each symbol of the frame, before `parts`
    noise_factors: Array  # for each symbol of the frame: its noise, over what that SNR implies
    parts: float  # 2 if only the real part counts, else 1


class WienerFilter:
    """The filter for one channel estimate, and soft symbols of about this mean `variance`."""

    def __init__(self, channel: ChannelEstimate, layout: Layout, variance: float = 0.0) -> None:
        self._blocks, stretch = _plan(channel)
        pairs = [_evened(branch, variance, stretch) for branch in channel.branches]
        channel, noises = (replace(channel, branches=each) for each in zip(*pairs, strict=True))
        self.channel, self.layout = channel, layout
        streams, size = layout.streams, len(self._blocks.taper)
        self._spectra = np.zeros((-(-channel.length // stretch), streams, streams, size), "F")
        for branch in channel.branches:
            add_gram(self._spectra, branch, stretch, self._blocks.twiddles, layout.is_real)
        bounds, snrs = _stretches(self._spectra, stretch, layout.data_positions)
        parts = 2.0 if layout.is_real else 1.0
        gains = channel.symbol_snrs()
        factors = noises.symbol_snrs() / (gains + _LEAST_SNR)
        self.design = Design(layout.placement, stretch, bounds, snrs, gains, factors, parts)
        self._snr = sum(snrs.tolist()) / len(self._spectra)

    def is_negligible(self, symbols: SoftSymbols) -> bool:
        """Whether what is unknown about these symbols interferes far less than the noise."""
        return symbols.mean_variance * self._snr < _NEGLIGIBLE_INTERFERENCE

    def apply(self, feedback: SoftSymbols) -> Filtered:
        """Filter what the soft data symbols leave of the samples."""
        means = assemble(self.design.placement, feedback.means, self.channel.length)
        residual = self.channel.matched_residual(means)
        assumed, filters, gains, neighbours, among = _filters(
            self.design, self._spectra, feedback.variances, self._blocks.twiddles
        )
        if self.layout.is_real:
            output, among = filter_real(self._blocks, residual, filters), among.real.copy()
        else:
            output = filter_complex(self._blocks, residual, filters)
        return Filtered(means, output, assumed, gains, neighbours, among)


def _plan(channel: ChannelEstimate) -> tuple[Blocks, int]:
    """The blocks to filter in, and the stretch over which one filter serves."""
    length, span = channel.length, channel.span
    stretch = max(channel.coherence / _STRETCHES_A_COHERENCE, 2 * SEGMENT, span / 2)
    if stretch < length / 2:
        stretch = whole_segments(math.ceil(stretch))
        return blocks_for(length, stretch, max(_SPANS_A_GUARD * span, 2 * SEGMENT)), stretch
    # Near a null of the channel, the filter rings for longer as the noise falls.
    guard = whole_segments(math.ceil(span * max(_SPANS_A_GUARD, 2.5 * 10 ** (channel.snr_db / 20))))
    block = power_of_two(max(6 * guard, 512)) - 2 * guard
    if 2 * block > length:
        return blocks_for(length, length, min(guard, max(length // 8, 2 * span))), length
    return blocks_for(length, block, guard), length


@kernel
def _evened(
    branch: BranchEstimate, variance: float, stretch: int
) -> tuple[BranchEstimate, BranchEstimate]:
    """The branch with weights w that a stationary filter can undo, and with their noise w² σ².

    Weights of 1 / σ²(t) modulate the unknown symbols too, which leaves ISI that no stationary
    filter removes: the cleaner the signal, the more. So a sample is weighted by all that disturbs
    it, w ∝ 1 / (σ²(t) + v |h|²). That becomes 1 / σ²(t) as the symbols become known. Slow
    changes stay as they are, since each `stretch` has its own filter.
    """
    samples, taps, paths, precisions = branch
    unknown = ZERO
    for tap in taps.flat:
        unknown += squared(tap)
    unknown *= single(variance / len(taps))
    weights, noises = np.empty_like(precisions), np.empty_like(precisions)
    count = -(-len(weights) // stretch)
    pooled, pooled_noise = np.zeros(count + 2), np.zeros(count + 2)
    for number in range(count):
        total = noise = single(1e-30)
        for index in range(number * stretch, min((number + 1) * stretch, len(weights))):
            noises[index] = ONE / (ONE + unknown * precisions[index])  # its share of what disturbs
            weights[index] = precisions[index] * noises[index]
            total, noise = total + weights[index], noise + weights[index] * noises[index]
        for near in range(number, number + 3):
            pooled[near], pooled_noise[near] = pooled[near] + total, pooled_noise[near] + noise
    scales = pooled / pooled_noise  # at the middle of each stretch, and of one more at either end
    for segment in range(len(weights) // SEGMENT):
        at = (segment + 0.5) * SEGMENT / stretch + 0.5
        scale = single(scales[int(at)] + at % 1 * (scales[int(at) + 1] - scales[int(at)]))
        for index in range(np.uintp(segment * SEGMENT), np.uintp((segment + 1) * SEGMENT)):
            weights[index] *= scale
            noises[index] *= weights[index] * scale
    return (
        BranchEstimate(samples, taps, paths, weights),
        BranchEstimate(samples, taps, paths, noises),
    )


@kernel
def local_means(values: Array, design: Design) -> Array:
    """The mean over each stretch and, at half the weight, its two neighbours in time."""
    bounds, count = design.bounds, len(design.mean_snrs)
    sums, means = np.empty(count), np.empty(count, np.float32)
    for stretch in range(count):
        total = ZERO
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            total += values[index]
        sums[stretch] = total
    times = count // len(design.placement.known)
    for stretch in range(count):
        first, end = stretch - (stretch % times > 0), stretch + 1 + (stretch % times < times - 1)
        members = bounds[end] - bounds[first] + bounds[stretch + 1] - bounds[stretch]
        near = sums[stretch]
        for each in range(first, end):
            near += sums[each]
        means[stretch] = near / max(members, 1)
    return means


@kernel
def _stretches(spectra: Array, stretch: int, data_positions: Array) -> tuple[Array, Array]:
    """`Design.bounds` and `Design.mean_snrs`."""
    times, streams, _, size = spectra.shape
    bounds, snrs = np.zeros(streams * times + 1, np.intp), np.empty(streams * times, np.float32)
    for number in range(len(snrs)):
        (stream, time), total = divmod(number, times), ZERO
        within = np.searchsorted(data_positions, (time + 1) * stretch)
        bounds[number + 1] = stream * len(data_positions) + within
        for index in range(size):
            total += spectra[time, stream, stream, index].real
        snrs[number] = total / single(size) + _LEAST_SNR
    return bounds, snrs


@kernel
def _filters(
    design: Design, spectra: Array, variances: Array, twiddles: Array
) -> tuple[Array, Array, Array, Neighbours, Array]:
    """For each stretch: V, the spectrum of (G V + I)⁻¹ and B's diagonal; the neighbours."""
    assumed, (times, streams) = local_means(variances, design), spectra.shape[:2]
    floor = single(_FLOOR_WHEN_MOVING if times > 1 else _FLOOR_WHEN_STATIC)
    filters, responses = np.empty_like(spectra), np.empty_like(spectra)
    gains, own = np.empty_like(assumed), np.empty(streams, np.float32)
    for time in range(times):
        noise = ONE
        for stream in range(streams):
            own[stream] = assumed[stream * times + time]
            noise += floor * own[stream] * design.mean_snrs[stream * times + time]
        results = filters[time], responses[time]
        wiener_spectra(spectra[time], own, noise, single(design.parts), twiddles, results)
        for stream in range(streams):
            gains[stream * times + time] = responses[time, stream, stream, 0].real + _LEAST_SNR
    neighbours, covariances = strongest_neighbours(responses, assumed)
    return assumed, filters, gains, neighbours, covariances


@kernel
def localize(design: Design, means: Symbols, corrections: Symbols, variances: Array) -> Estimates:
    """Add corrections to the soft data symbols, allowing for fades and clicks within a stretch.

    A filter's gain for a symbol follows that symbol's own SNR. So does the noise that it lets
    through; what it leaves of the other symbols does not.
    """
    values, localized = np.empty_like(means), np.empty_like(variances)
    snrs, parts = select(design.placement, design.symbol_snrs), single(design.parts)
    factors = select(design.placement, design.noise_factors)
    for stretch, mean_snr in enumerate(design.mean_snrs):
        for index in range(np.uintp(design.bounds[stretch]), np.uintp(design.bounds[stretch + 1])):
            weakness = min(mean_snr / (parts * snrs[index] + _LEAST_SNR), single(1e4))
            values[index] = means[index] + scaled(corrections[index], weakness)
            interference = max(variances[index] - ONE / mean_snr, ZERO)
            swelling = max(weakness, ONE)
            variance = weakness / mean_snr + interference * swelling * swelling
            localized[index] = parts * variance * max(factors[index], HALF)
    return Estimates(values, localized)
