"""The root of the tree: the Wiener filter for the soft symbols' mean variance, applied by FFT.

With G = Hᴴ W H and each stream's variance in V, its output is u = (G V + I)⁻¹ Hᴴ W (y - H x̄). That
is B (x - x̄) plus noise, where B = (G V + I)⁻¹ G, and the covariance of u is B too. At each
frequency these are matrices of a row a stream. The cost hardly depends on the filter's length. For
real symbols the filter is widely linear: G and u are twice their real parts.

A moving channel gets a filter for each stretch of time; a static one is a single stretch. Stretches
are numbered like the data symbols, on from one stream to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ...estimation import ChannelEstimate
from ...estimation.estimate import (
    BranchEstimate,
    branch_of,
    delay_range,
    matched_residual,
    symbol_snrs,
)
from ...estimation.taps import SEGMENT, whole_segments
from ...kernels.fourier import power_of_two
from ...kernels.jit import inline, kernel
from ...kernels.scalars import HALF, ONE, ZERO, scaled, single, squared
from ...kernels.simd import LANES, load, store
from ...modulation import SoftSymbols
from ...modulation.soft import mean_of
from ...support.arrays import Array, Symbols
from ...waveforms import Layout
from ...waveforms.placement import Placement, assemble, select
from .neighbours import Neighbours, strongest_neighbours
from .overlap import Blocks, blocks_for, filter_complex, filter_real, narrowed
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
    """Where the data symbols lie, and how each differs from its stretch, by fades and clicks.

    A filter's gain for a symbol follows that symbol's own SNR. So does the noise that it lets
    through; what it leaves of the other symbols does not.
    """

    placement: Placement
    stretch: int  # in symbols
    bounds: Array  # the data symbols bounds[s] to bounds[s + 1] lie in stretch s
    mean_snrs: Array  # the diagonal of G, for each stretch
    weakness: Array  # that over each data symbol's own
    noise_factors: Array  # each one's noise, over what its SNR implies; twice that if it is real


class WienerFilter(NamedTuple):
    """What the filter keeps from one pass to the next."""

    channel: ChannelEstimate  # with its precisions evened
    design: Design
    blocks: Blocks
    grams: Array  # G, for each stretch of time
    snr: float  # summed over the streams
    like: Array  # empty, of the type of its output: real for real symbols


def wiener_filter(channel: ChannelEstimate, layout: Layout, variance: float = 0.0) -> WienerFilter:
    """The filter for one channel estimate, and soft symbols of about this mean `variance`."""
    blocks, stretch = _plan(channel)
    frame = layout.placement, layout.data_positions, 1 + layout.is_real
    weights, grams, own, snr = _designed(channel, *frame, variance, stretch, blocks.twiddles)
    design = Design(layout.placement, stretch, *own)
    like = np.empty(0, np.float32 if layout.is_real else np.complex64)
    return WienerFilter(channel._replace(precisions=weights), design, blocks, grams, snr, like)


@inline
def is_real(root: WienerFilter) -> bool:
    return root.like.itemsize == 4


@inline
def is_negligible(snr: float, variance: float) -> bool:
    """Whether symbols of this variance interfere far less than the noise, at the root's SNR."""
    return variance * snr < _NEGLIGIBLE_INTERFERENCE


@kernel
def filtered_by(root: WienerFilter, feedback: SoftSymbols) -> Filtered:
    """Filter what the soft data symbols leave of the samples."""
    means = assemble(root.design.placement, feedback.means, root.channel.samples.shape[1])
    residual = matched_residual(root.channel, means)
    assumed, filters, gains, responses = _filters(root, feedback.variances)
    output = np.empty(residual.shape, root.like.dtype)
    if is_real(root):
        filter_real(root.blocks, residual, filters, output.view(np.float32))
    else:
        filter_complex(root.blocks, residual, filters, output.view(np.complex64))
    neighbours, among = strongest_neighbours(responses, assumed)
    return Filtered(means, output, assumed, gains, neighbours, narrowed(among, root.like))


def _plan(channel: ChannelEstimate) -> tuple[Blocks, int]:
    """The blocks to filter in, and the stretch over which one filter serves."""
    length, (span, _) = channel.samples.shape[1], delay_range(channel)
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
def _designed(
    channel: ChannelEstimate,
    placement: Placement,
    data_positions: Array,
    parts: int,
    variance: float,
    stretch: int,
    twiddles: Array,
) -> tuple[Array, Array, tuple[Array, Array, Array, Array], float]:
    """The evened precisions, G, the arrays of the `Design`, and the SNR."""
    weights, noises = np.empty_like(channel.precisions), np.empty_like(channel.precisions)
    times, streams = -(-weights.shape[1] // stretch), channel.streams
    grams = np.zeros((times, streams, streams, twiddles.shape[1] // 2), np.complex64)
    for number in range(len(weights)):
        samples, taps, paths, precisions = branch_of(channel, number)
        _even_out(taps, precisions, variance, stretch, weights[number], noises[number])
        evened = BranchEstimate(samples, taps, paths, weights[number])
        add_gram(grams, evened, stretch, twiddles, parts == 2)

    bounds, snrs = _stretches(grams, stretch, data_positions)
    weakness = select(placement, symbol_snrs(channel, weights))
    factors, scale = select(placement, symbol_snrs(channel, noises)), single(parts)
    for number, snr in enumerate(snrs):
        for index in range(np.uintp(bounds[number]), np.uintp(bounds[number + 1])):
            factors[index] = scale * max(factors[index] / (weakness[index] + _LEAST_SNR), HALF)
            weakness[index] = min(snr / (scale * weakness[index] + _LEAST_SNR), single(1e4))
    return weights, grams, (bounds, snrs, weakness, factors), mean_of(snrs) * streams


@kernel
def _even_out(
    taps: Array, precisions: Array, variance: float, stretch: int, weights: Array, noises: Array
) -> None:
    """Fill in `weights` w that a stationary filter can undo, and their `noises` w² σ².

    Weights of 1 / σ²(t) modulate the unknown symbols too, which leaves ISI that no stationary
    filter removes: the cleaner the signal, the more. So a sample is weighted by all that disturbs
    it, w ∝ 1 / (σ²(t) + v |h|²). That becomes 1 / σ²(t) as the symbols become known. Slow
    changes stay as they are, since each `stretch` has its own filter.
    """
    unknown = ZERO
    for tap in taps.flat:
        unknown += squared(tap)
    unknown *= single(variance / len(taps))
    count = -(-len(weights) // stretch)
    pooled, pooled_noise = np.zeros(count + 2), np.zeros(count + 2)
    for number in range(count):
        total = noise = single(1e-30)
        end = min((number + 1) * stretch, len(weights))
        for index in range(np.uintp(number * stretch), np.uintp(end)):
            share = ONE / (ONE + unknown * precisions[index])  # the noise's, of what disturbs
            noises[index], weights[index] = share, precisions[index] * share
            total, noise = total + weights[index], noise + weights[index] * share
        for near in range(number, number + 3):
            pooled[near], pooled_noise[near] = pooled[near] + total, pooled_noise[near] + noise
    for near in range(count + 2):
        pooled[near] /= pooled_noise[
            near
        ]  # at the middle of each stretch, and of one more each way
    for start in range(0, len(weights), SEGMENT):
        at = (start + SEGMENT / 2) / stretch + 0.5
        scale = single(pooled[int(at)] + (at - int(at)) * (pooled[int(at) + 1] - pooled[int(at)]))
        for first in range(start, start + SEGMENT, LANES):
            own = load(weights, first) * scale
            store(weights, first, own)
            store(noises, first, load(noises, first) * own * scale)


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
        within = bounds[time] if time < times - 1 else len(data_positions)
        while within < len(data_positions) and data_positions[within] < (time + 1) * stretch:
            within += 1
        bounds[number + 1] = stream * len(data_positions) + within
        for index in range(size):
            total += spectra[time, stream, stream, index].real
        snrs[number] = total / single(size) + _LEAST_SNR
    return bounds, snrs


@kernel
def _filters(root: WienerFilter, variances: Array) -> tuple[Array, Array, Array, Array]:
    """For each stretch: V, the spectrum of (G V + I)⁻¹, B's diagonal, and B by lags."""
    design, grams, (times, streams) = root.design, root.grams, root.grams.shape[:2]
    assumed = local_means(variances, design)
    floor = single(_FLOOR_WHEN_MOVING if times > 1 else _FLOOR_WHEN_STATIC)
    filters, responses = np.empty_like(grams), np.empty_like(grams)
    gains, own = np.empty_like(assumed), np.empty(streams, np.float32)
    for time in range(times):
        noise = ONE
        for stream in range(streams):
            own[stream] = assumed[stream * times + time]
            noise += floor * own[stream] * design.mean_snrs[stream * times + time]
        results = filters[time], responses[time]
        wiener_spectra(
            grams[time], own, noise, single(1 + is_real(root)), root.blocks.twiddles, results
        )
        for stream in range(streams):
            gains[stream * times + time] = responses[time, stream, stream, 0].real + _LEAST_SNR
    return assumed, filters, gains, responses


@kernel
def localized(design: Design, means: Symbols, corrections: Symbols, variances: Array) -> Estimates:
    """Add corrections to the soft data symbols, as each differs from its stretch; in place."""
    for stretch, mean_snr in enumerate(design.mean_snrs):
        noise = ONE / mean_snr
        for index in range(np.uintp(design.bounds[stretch]), np.uintp(design.bounds[stretch + 1])):
            weakness = design.weakness[index]
            corrections[index] = means[index] + scaled(corrections[index], weakness)
            interference, swelling = max(variances[index] - noise, ZERO), max(weakness, ONE)
            variance = weakness * noise + interference * swelling * swelling
            variances[index] = variance * design.noise_factors[index]
    return Estimates(corrections, variances)
