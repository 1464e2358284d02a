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
from ..support.arrays import Array, Symbols, power
from ..support.jit import kernel
from ..support.scalars import ONE, ZERO, scaled, single
from ..waveforms import Layout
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
    spectra: Array  # of B, (stretches, frequencies)
    gains: Array  # the diagonal of B, for each stretch


class WienerFilter:
    """The filter for one channel estimate.

    Attributes:
        stretch: In symbols.
        bounds: The data symbols `bounds[s]` to `bounds[s + 1]` lie in stretch `s`.
    """

    def __init__(self, channel: ChannelEstimate, layout: Layout) -> None:
        self.channel, self.layout = channel, layout
        self._blocks, self.stretch = _plan(channel, layout.is_real)
        starts = np.arange(0, channel.length + self.stretch, self.stretch)
        self.bounds = layout.data_positions.searchsorted(starts)
        self._floor = _FLOOR_WHEN_MOVING if len(starts) > 2 else _FLOOR_WHEN_STATIC
        self._parts = single(2 if layout.is_real else 1)
        self._spectra, self._mean_snrs = self._spectra_of_g(np.minimum(starts, channel.length))
        self._symbol_snrs = layout.select(channel.symbol_snrs)
        self._snr = float(self._mean_snrs.sum()) / len(self._mean_snrs)

    def is_negligible(self, symbols: SoftSymbols) -> bool:
        """Whether what is unknown about these symbols interferes far less than the noise."""
        return symbols.mean_variance * self._snr < _NEGLIGIBLE_INTERFERENCE

    def apply(self, feedback: SoftSymbols) -> Filtered:
        """Filter what the soft data symbols leave of the samples."""
        means = self.layout.assemble(feedback.means, self.channel.length)
        assumed = local_means(feedback.variances, self.bounds)
        responses, spectra, gains = _design(
            self._spectra, self._mean_snrs, assumed, self._floor, self._parts
        )
        output = self._blocks.filter(self.channel.matched_residual(means), responses)
        return Filtered(means, output, assumed, spectra, gains)

    def responses(self, filtered: Filtered) -> Array:
        """B[t + k, t] for each stretch, indexed by k, which may be negative."""
        return self._blocks.inverse(filtered.spectra)

    def estimates(
        self, feedback: SoftSymbols, filtered: Filtered, leaked: Array | None = None
    ) -> Estimates:
        """The root's own estimates, with their stretch's mean error variance plus any `leaked`."""
        corrections = self.layout.extract(filtered.output)
        variances = _unbias(corrections, self.bounds, filtered.gains, filtered.assumed)
        if leaked is not None:
            variances += leaked
        return self.localize(feedback, corrections, variances)

    def localize(self, feedback: SoftSymbols, corrections: Symbols, variances: Array) -> Estimates:
        """Add corrections to the soft symbols, allowing for fades and clicks within a stretch."""
        snrs = self._symbol_snrs, self._mean_snrs, self.bounds, self._parts
        return _localize(feedback.means, corrections, variances, *snrs)

    def _spectra_of_g(self, edges: Array) -> tuple[Array, Array]:
        size = self._blocks.size
        responses = np.zeros((len(self.channel.branches), len(edges) - 1, size), np.complex64)
        for response, branch in zip(responses, self.channel.branches, strict=True):
            _whitened_taps(branch.taps, branch.delays, branch.precisions, edges, response)
        spectra = power(scipy.fft.fft(responses, overwrite_x=True)).sum(axis=0)
        means = spectra.sum(axis=1) * (self._parts / single(size)) + _LEAST_SNR
        if self.layout.is_real:
            half = np.arange(size // 2 + 1)
            spectra = spectra.take(half, axis=1) + spectra.take(-half, axis=1)
        return spectra, means


def _plan(channel: ChannelEstimate, is_real: bool) -> tuple[Blocks, int]:
    """The blocks to filter in, and the stretch over which one filter serves."""
    length, span = channel.length, channel.span
    stretch = max(channel.coherence / _STRETCHES_A_COHERENCE, 2 * SEGMENT, span / 2)
    if stretch < length / 2:
        stretch = whole_segments(math.ceil(stretch))
        return Blocks(length, stretch, max(_SPANS_A_GUARD * span, 2 * SEGMENT), is_real), stretch
    # Near a null of the channel, the filter rings for longer as the noise falls.
    guard = math.ceil(span * max(_SPANS_A_GUARD, 2.5 * 10 ** (channel.snr_db / 20)))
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
def _design(
    channel: Array, snrs: Array, variances: Array, floor: float, parts: float
) -> tuple[Array, Array, Array]:
    """The filter's spectrum, B's spectrum and B's diagonal, for each stretch."""
    responses, spectra = np.empty_like(channel), np.empty_like(channel)
    gains = np.empty_like(variances)
    count = channel.shape[1]
    for stretch in range(len(channel)):
        variance = variances[stretch]
        noise = ONE + single(floor) * variance * snrs[stretch]
        total = ZERO
        for index in range(count):
            response = ONE / (variance * channel[stretch, index] + noise)
            responses[stretch, index] = parts * response
            spectra[stretch, index] = response * channel[stretch, index]
            total += spectra[stretch, index]
        if parts > 1:  # half a spectrum, whose two ends count half
            total -= (spectra[stretch, 0] + spectra[stretch, -1]) / 2
        gains[stretch] = total / (count - (parts > 1)) + _LEAST_SNR
    return responses, spectra, gains


@kernel
def _unbias(outputs: Symbols, bounds: Array, gains: Array, assumed: Array) -> Array:
    """Scale the outputs to a gain of 1 in place, and return their error variances."""
    variances = np.empty(len(outputs), np.float32)
    for stretch in range(len(gains)):
        scale = ONE / gains[stretch]
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            outputs[index] = scaled(outputs[index], scale)
            variances[index] = scale - assumed[stretch]
    return variances


@kernel
def _localize(
    means: Symbols,
    corrections: Symbols,
    variances: Array,
    snrs: Array,
    mean_snrs: Array,
    bounds: Array,
    parts: float,
) -> Estimates:
    """A filter's gain for a symbol follows that symbol's own SNR. So does the noise that it lets
    through; what it leaves of the other symbols does not."""
    values, localized = np.empty_like(means), np.empty_like(variances)
    for stretch in range(len(mean_snrs)):
        mean_snr = mean_snrs[stretch]
        for index in range(np.uintp(bounds[stretch]), np.uintp(bounds[stretch + 1])):
            weakness = min(mean_snr / (parts * snrs[index] + _LEAST_SNR), single(1e4))
            values[index] = means[index] + scaled(corrections[index], weakness)
            interference = max(variances[index] - ONE / mean_snr, ZERO)
            swelling = max(weakness, ONE)
            localized[index] = parts * (weakness / mean_snr + interference * swelling * swelling)
    return Estimates(values, localized)
