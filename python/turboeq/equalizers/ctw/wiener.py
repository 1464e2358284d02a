"""The root of the tree: the Wiener filter for the soft symbols' mean variance, applied by FFT.

With G = Hᴴ W H and the variance v, its output is u = (vG + I)⁻¹ Hᴴ W (y - H x̄). That is B (x - x̄)
plus noise, where B = G (vG + I)⁻¹, and the covariance of u is B too. The cost hardly depends on
the filter's length. A moving channel gets a filter for each stretch of time; a static one is a
single stretch. For real symbols the filter is widely linear: G and u are twice their real parts.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimation import ChannelEstimate
from ...estimation.estimate import BranchEstimate
from ...estimation.taps import SEGMENT, whole_segments
from ...kernels.fourier import power_of_two, transform, transform_back
from ...kernels.jit import kernel
from ...kernels.scalars import HALF, ONE, ZERO, mean, scaled, single, squared
from ...modulation import SoftSymbols
from ...support.arrays import Array, Symbols
from ...waveforms import Layout
from ...waveforms.placement import Placement, assemble, select
from .neighbours import Neighbours, strongest_neighbours
from .overlap import Blocks, blocks_for, filter_complex, filter_real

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
    means: Symbols  # x̄, over the frame
    output: Array  # u, over the frame
    assumed: Array  # v, for each stretch
    gains: Array  # the diagonal of B, for each stretch
    responses: Array  # B[t + k, t], (stretches, k); k may be negative
    neighbours: Neighbours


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
        self._spectra = np.zeros(
            (-(-channel.length // stretch), len(self._blocks.taper)), np.float32
        )
        for branch in channel.branches:
            _add_spectra(self._spectra, branch, stretch, self._blocks.twiddles, layout.is_real)
        bounds, snrs = _stretches(self._spectra, stretch, layout.data_positions)
        parts = 2.0 if layout.is_real else 1.0
        gains = channel.symbol_snrs()
        factors = noises.symbol_snrs() / (gains + _LEAST_SNR)
        self.design = Design(layout.placement, stretch, bounds, snrs, gains, factors, parts)
        self._snr = sum(snrs.tolist()) / len(snrs)

    def is_negligible(self, symbols: SoftSymbols) -> bool:
        """Whether what is unknown about these symbols interferes far less than the noise."""
        return symbols.mean_variance * self._snr < _NEGLIGIBLE_INTERFERENCE

    def apply(self, feedback: SoftSymbols) -> Filtered:
        """Filter what the soft data symbols leave of the samples."""
        means = assemble(self.design.placement, feedback.means, self.channel.length)
        residual = self.channel.matched_residual(means)
        assumed, filters, gains, responses, neighbours = _filters(
            self.design, self._spectra, feedback.variances, self._blocks.twiddles
        )
        if self.layout.is_real:
            output, responses = filter_real(self._blocks, residual, filters), responses.real.copy()
        else:
            output = filter_complex(self._blocks, residual, filters)
        return Filtered(means, output, assumed, gains, responses, neighbours)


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
    samples, taps, delays, precisions = branch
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
        BranchEstimate(samples, taps, delays, weights),
        BranchEstimate(samples, taps, delays, noises),
    )


@kernel
def local_means(values: Array, bounds: Array) -> Array:
    """The mean over each stretch and, at half the weight, its two neighbours."""
    count = len(bounds) - 1
    sums, means = np.zeros(count + 2), np.empty(count, np.float32)
    for stretch in range(count):
        total = ZERO
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            total += values[index]
        sums[stretch + 1] = total
    for stretch in range(count):
        near = bounds[min(stretch + 2, count)] - bounds[max(stretch - 1, 0)]
        members = near + bounds[stretch + 1] - bounds[stretch]
        means[stretch] = (sums[stretch] + 2 * sums[stretch + 1] + sums[stretch + 2]) / max(
            members, 1
        )
    return means


@kernel
def _add_spectra(
    spectra: Array, branch: BranchEstimate, stretch: int, twiddles: Array, is_real: bool
) -> None:
    """A branch's part of G, from its taps in the middle of each stretch.

    To real symbols, the taps' real and imaginary parts are two branches.
    """
    _, taps, delays, precisions = branch
    response = np.empty(spectra.shape[1], np.complex64)
    for number in range(len(spectra)):
        own = precisions[number * stretch : (number + 1) * stretch]
        sums = squares = single(1e-30)
        for index in range(len(own)):
            sums += own[index]
            squares += own[index] * own[index]
        # Weighted by itself, the precision is that of the samples which count.
        weight = squares / sums * single(1 + is_real) if sums > 1e-20 else ZERO
        row = min((number * stretch + len(own) // 2) // SEGMENT, len(taps) - 1)
        for part in range(1 + is_real):
            response.fill(0)
            for index, delay in enumerate(delays):
                tap = taps[row, index]
                response[delay - delays[0]] = (tap.imag if part else tap.real) if is_real else tap
            transform(response, twiddles)
            for index in range(len(response)):
                spectra[number, index] += squared(response[index]) * weight


@kernel
def _stretches(spectra: Array, stretch: int, data_positions: Array) -> tuple[Array, Array]:
    """`Design.bounds` and `Design.mean_snrs`."""
    bounds, snrs = np.zeros(len(spectra) + 1, np.intp), np.empty(len(spectra), np.float32)
    for number in range(len(spectra)):
        bounds[number + 1] = np.searchsorted(data_positions, (number + 1) * stretch)
        snrs[number] = mean(spectra[number]) + _LEAST_SNR
    return bounds, snrs


@kernel
def _filters(
    design: Design, spectra: Array, variances: Array, twiddles: Array
) -> tuple[Array, Array, Array, Array, Neighbours]:
    """For each stretch: v, the spectrum 1 / (vG + 1), B's diagonal and its column; neighbours."""
    assumed = local_means(variances, design.bounds)
    floor = single(_FLOOR_WHEN_MOVING if len(assumed) > 1 else _FLOOR_WHEN_STATIC)
    filters, responses = np.empty_like(spectra), np.empty(spectra.shape, np.complex64)
    gains, share = np.empty_like(assumed), single(1 / spectra.shape[1])
    for stretch, variance in enumerate(assumed):
        noise = ONE + floor * variance * design.mean_snrs[stretch]
        for index in range(filters.shape[1]):
            response = ONE / (variance * spectra[stretch, index] + noise)
            filters[stretch, index] = single(design.parts) * response
            responses[stretch, index] = response * spectra[stretch, index] * share
        transform_back(responses[stretch], twiddles)
        gains[stretch] = responses[stretch, 0].real + _LEAST_SNR
    return assumed, filters, gains, responses, strongest_neighbours(responses)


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
