"""The root of the tree: the Wiener filter for the soft symbols' mean variance, applied by FFT.

With G = Hᴴ W H and the variance v, its output is u = (vG + I)⁻¹ Hᴴ W (y - H x̄). That is B (x - x̄)
plus noise, where B = G (vG + I)⁻¹, and the covariance of u is B too. The cost hardly depends on
the filter's length. A moving channel gets a filter for each stretch of time; a static one is a
single stretch. For real symbols the filter is widely linear: G and u are twice their real parts.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..modulation import SoftSymbols
from ..support.arrays import Array, Symbols
from ..support.jit import kernel
from ..support.scalars import ONE, ZERO, scaled, single, squared
from ..waveforms import Layout
from ..waveforms.placement import Placement, assemble, select
from .estimation import ChannelEstimate
from .estimation.taps import SEGMENT, whole_segments
from .overlap import Blocks, fast_size

_STRETCHES_A_COHERENCE = 6
_SPANS_A_GUARD = 6
# How deeply interference is suppressed, at most. A sharper filter rings for longer than its guard.
_FLOOR_WHEN_MOVING, _FLOOR_WHEN_STATIC = 5e-3, 1e-4
_NEGLIGIBLE_INTERFERENCE = 0.1  # of the noise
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


class Design(NamedTuple):
    """What the filter keeps from one pass to the next."""

    placement: Placement
    stretch: int  # in symbols
    bounds: Array  # the data symbols bounds[s] to bounds[s + 1] lie in stretch s
    spectra: Array  # of G, (stretches, frequencies)
    mean_snrs: Array  # the diagonal of G, for each stretch
    symbol_snrs: Array  # and for each symbol of the frame, before `parts`
    parts: float  # 2 if only the real part counts, else 1


class WienerFilter:
    """The filter for one channel estimate."""

    def __init__(self, channel: ChannelEstimate, layout: Layout) -> None:
        self.channel, self.layout = channel, layout
        self._blocks, stretch = _plan(channel, layout.is_real)
        edges = np.minimum(np.arange(0, channel.length + stretch, stretch), channel.length)
        bounds, parts = layout.data_positions.searchsorted(edges), 2.0 if layout.is_real else 1.0
        spectra, snrs = _powers(self._whitened_spectra(edges), layout.is_real)
        self.design = Design(
            layout.placement, stretch, bounds, spectra, snrs, channel.symbol_snrs, parts
        )
        self._snr = float(snrs.sum()) / len(snrs)

    def is_negligible(self, symbols: SoftSymbols) -> bool:
        """Whether what is unknown about these symbols interferes far less than the noise."""
        return symbols.mean_variance * self._snr < _NEGLIGIBLE_INTERFERENCE

    def apply(self, feedback: SoftSymbols) -> Filtered:
        """Filter what the soft data symbols leave of the samples."""
        means, assumed, filters, spectra, gains = _prepare(self.design, feedback)
        output = self._blocks.filter(self.channel.matched_residual(means), filters)
        return Filtered(means, output, assumed, gains, self._blocks.inverse(spectra))

    def _whitened_spectra(self, edges: Array) -> Array:
        """Of the channel in noise of variance 1: (branches, stretches, frequencies)."""
        shape = len(self.channel.branches), len(edges) - 1, self._blocks.size
        responses = np.zeros(shape, np.complex64)
        for response, branch in zip(responses, self.channel.branches, strict=True):
            _whitened_taps(branch.taps, branch.delays, branch.precisions, edges, response)
        return np.asarray(scipy.fft.fft(responses, overwrite_x=True))


def _plan(channel: ChannelEstimate, is_real: bool) -> tuple[Blocks, int]:
    """The blocks to filter in, and the stretch over which one filter serves."""
    length, span = channel.length, channel.span
    stretch = max(channel.coherence / _STRETCHES_A_COHERENCE, 2 * SEGMENT, span / 2)
    if stretch < length / 2:
        stretch = whole_segments(math.ceil(stretch))
        return Blocks(length, stretch, max(_SPANS_A_GUARD * span, 2 * SEGMENT), is_real), stretch
    # Near a null of the channel, the filter rings for longer as the noise falls.
    guard = whole_segments(math.ceil(span * max(_SPANS_A_GUARD, 2.5 * 10 ** (channel.snr_db / 20))))
    block = fast_size(max(8 * guard, 512)) - 2 * guard
    if 3 * block > length:
        return Blocks(length, length, min(guard, max(length // 8, 2 * span)), is_real), length
    return Blocks(length, block, guard, is_real), length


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
def _whitened_taps(
    taps: Array, delays: Array, precisions: Array, edges: Array, responses: Array
) -> None:
    """The taps in the middle of each stretch, scaled for noise of variance 1."""
    for stretch in range(len(responses)):
        sums = squares = single(1e-30)
        for index in range(np.uintp(edges[stretch]), np.uintp(edges[stretch + 1])):
            sums += precisions[index]
            squares += precisions[index] * precisions[index]
        # Weighted by itself, the precision is that of the samples which count.
        scale = math.sqrt(squares / sums) if sums > 1e-20 else 0.0
        row = min((edges[stretch] + edges[stretch + 1]) // (2 * SEGMENT), len(taps) - 1)
        for index, delay in enumerate(delays):
            responses[stretch, delay - delays[0]] = scaled(taps[row, index], scale)


@kernel
def _powers(channels: Array, is_real: bool) -> tuple[Array, Array]:
    """The spectrum of G and its mean, for each stretch."""
    _, stretches, size = channels.shape
    spectra = np.zeros((stretches, size // 2 + 1 if is_real else size), np.float32)
    means = np.full(stretches, _LEAST_SNR)
    for channel in channels:
        for stretch in range(stretches):
            response, spectrum = channel[stretch], spectra[stretch]
            for index in range(len(spectrum)):
                spectrum[index] += squared(response[index])
                if is_real:
                    spectrum[index] += squared(response[-index])
    for stretch in range(stretches):
        means[stretch] += _mean_over_frequency(spectra[stretch], is_real)
    return spectra, means


@kernel
def _mean_over_frequency(spectrum: Array, is_half: bool) -> float:
    if is_half:
        return single((spectrum.sum() - (spectrum[0] + spectrum[-1]) / 2) / (len(spectrum) - 1))
    return single(spectrum.sum() / len(spectrum))


@kernel
def _prepare(design: Design, feedback: SoftSymbols) -> tuple[Array, Array, Array, Array, Array]:
    """x̄ over the frame; for each stretch v, the spectra of the filter and of B, and B's mean."""
    means = assemble(design.placement, feedback.means, len(design.symbol_snrs))
    assumed = local_means(feedback.variances, design.bounds)
    floor = single(_FLOOR_WHEN_MOVING if len(assumed) > 1 else _FLOOR_WHEN_STATIC)
    filters, spectra = np.empty_like(design.spectra), np.empty_like(design.spectra)
    gains = np.empty_like(assumed)
    for stretch, variance in enumerate(assumed):
        noise = ONE + floor * variance * design.mean_snrs[stretch]
        for index in range(filters.shape[1]):
            response = ONE / (variance * design.spectra[stretch, index] + noise)
            filters[stretch, index] = single(design.parts) * response
            spectra[stretch, index] = response * design.spectra[stretch, index]
        gains[stretch] = _mean_over_frequency(spectra[stretch], design.parts > 1) + _LEAST_SNR
    return means, assumed, filters, spectra, gains


@kernel
def localize(design: Design, means: Symbols, corrections: Symbols, variances: Array) -> Estimates:
    """Add corrections to the soft data symbols, allowing for fades and clicks within a stretch.

    A filter's gain for a symbol follows that symbol's own SNR. So does the noise that it lets
    through; what it leaves of the other symbols does not.
    """
    values, localized = np.empty_like(means), np.empty_like(variances)
    snrs, parts = select(design.placement, design.symbol_snrs), single(design.parts)
    for stretch, mean_snr in enumerate(design.mean_snrs):
        for index in range(np.uintp(design.bounds[stretch]), np.uintp(design.bounds[stretch + 1])):
            weakness = min(mean_snr / (parts * snrs[index] + _LEAST_SNR), single(1e4))
            values[index] = means[index] + scaled(corrections[index], weakness)
            interference = max(variances[index] - ONE / mean_snr, ZERO)
            swelling = max(weakness, ONE)
            localized[index] = parts * (weakness / mean_snr + interference * swelling * swelling)
    return Estimates(values, localized)
