"""Looking for echoes outside the delays that the taps cover, which the residual still holds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from ..kernels.jit import kernel
from ..kernels.ranks import median
from ..kernels.scalars import scaled, squared
from ..support.arrays import Array, Symbols, power
from .branch import Branch
from .residual import Evidence

_WIDTHS = (1, 4, 16, 64)  # delays judged together: from one clear echo to a room's faint tail
_FALSE_ALARMS = 1e-9  # for each run of delays; a needlessly long channel can cost a frame
_CAUTION = 1.3  # on the number of delays that err alike; more would miss a faint tail
_NEGLIGIBLE = 0.02  # of the noise: a run of echoes that costs less than 0.1 dB
_LEAST_KNOWN = 64  # symbols
_REPEAT = 0.2  # the correlation of known symbols with later ones, at which they pass for an echo


def shows_echoes(training: Symbols) -> bool:
    """Whether it is long enough, and does not repeat: a repetition would pass for an echo."""
    if len(training) < _LEAST_KNOWN:
        return False
    correlation = abs(fft.ifft(power(fft.fft(training, 2 * len(training)))))
    by_chance = 4 / math.sqrt(len(training))
    return bool(correlation[1:].max() < max(_REPEAT, by_chance) * correlation[0])


def echo_delays(branches: Sequence[Branch], symbols: Evidence, length: int, reach: int) -> range:
    """The taps' own `length` of delays, widened to the echoes within ±`reach`.

    At each delay d, |Σ w(t) r(t) x̄(t - d)*|² has the mean Σ w(t) |x̄(t - d)|² if no echo is there.
    """
    count = min(symbols.means.shape[1], len(branches[0].residual.values))
    size = fft.next_fast_len(count + reach, real=True)
    pulls = np.zeros((len(branches) + len(symbols.means), size), np.complex64)
    levels = np.zeros((2, size), np.float32)
    pulls[len(branches) :, :count] = symbols.means[:, :count]
    symbols.energies[:, :count].sum(axis=0, out=levels[1, :count])
    for row, branch in zip(pulls, branches, strict=False):
        _weigh(branch.residual.values[:count], branch.residual.weights, row, levels[0])
    spectra = fft.fft(pulls, overwrite_x=True)
    pairs = spectra[: len(branches), None] * spectra[len(branches) :].conj()
    products = fft.ifft(pairs.reshape(-1, size), overwrite_x=True)
    weights, energies = fft.rfft(levels)
    means = fft.irfft(weights * energies.conj())
    precision = sum(1 / branch.noise for branch in branches)
    # In a coloured residual, neighbouring delays err alike. With real symbols, so do both parts.
    powers = power(fft.fft(branches[0].residual.values[:count]).astype(complex))
    alike = _CAUTION * count * (powers @ powers) / (2 * powers.sum() ** 2 + 1e-30)
    looks = np.maximum(np.array(_WIDTHS) / max(alike, 1), 1) / (
        1 if symbols.means.imag.any() else 2
    )
    thresholds = special.gammainccinv(looks, _FALSE_ALARMS) / looks
    return range(*_span(products, means, length, reach, precision, thresholds))


@kernel
def _weigh(residual: Array, weights: Array, pulls: Array, total: Array) -> None:
    for index in range(len(residual)):
        pulls[index] = scaled(residual[index], weights[index])
        total[index] += weights[index]


@kernel
def _span(
    products: Array, means: Array, length: int, reach: int, precision: float, thresholds: Array
) -> tuple[int, int]:
    """The first delay and the one past the last. Negative ones index the arrays from their end."""
    ratios, snrs = np.zeros(2 * reach), np.zeros(2 * reach)
    least = 1e-3 * means[0] + 1e-30  # less may be the transform's rounding
    for delay in range(-reach, reach):
        mean = max(means[delay], least)
        for pair in range(len(products)):
            ratios[reach + delay] += squared(products[pair, delay]) / mean
        snrs[reach + delay] = precision / mean
    # Whatever the residual's weights leave out raises all the delays alike.
    floor = max(median(ratios[::4].copy()) / math.log(2), 1.0)
    floor = min(floor, max(ratios.mean(), 1.0))
    evidence, gains = np.zeros(2 * reach + 1), np.zeros(2 * reach + 1)  # running sums
    for index in range(2 * reach):
        is_outside = not 0 <= index - reach < length
        # One clear echo must not speak for a whole run of delays.
        ratio = min(ratios[index], 1.01 * thresholds[0] * floor)
        evidence[index + 1] = evidence[index] + is_outside * ratio
        gains[index + 1] = gains[index] + is_outside * (ratios[index] - floor) * snrs[index]
    first, end = 0, length
    for level, width in enumerate(_WIDTHS):
        for start in range(0, 2 * reach - width + 1, max(width // 2, 1)):
            is_clear = evidence[start + width] - evidence[start] > thresholds[level] * width * floor
            if is_clear and gains[start + width] - gains[start] > _NEGLIGIBLE:
                first, end = min(first, start - reach), max(end, start + width - reach)
    return first, end
