"""Looking for echoes outside the delays that the taps cover, which the residual still holds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from ..kernels.fourier import power_of_two, transform, transform_back, twiddles_for
from ..kernels.jit import kernel
from ..kernels.ranks import median
from ..kernels.scalars import scaled, single, squared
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


def echo_delays(
    branches: Sequence[Branch], symbols: Evidence, end: int, length: int, reach: int
) -> range:
    """The taps' own `length` of delays, widened to the echoes within ±`reach`.

    At each delay d, |Σ w(t) r(t) x̄(t - d)*|² has the mean Σ w(t) |x̄(t - d)|² if no echo is there.
    The sums run over the times before `end`.
    """
    count = min(end, len(branches[0].residual.values))
    size = power_of_two(count + reach)
    pulls, weights = np.zeros((len(branches), size), np.complex64), np.zeros(size, np.complex64)
    for row, branch in zip(pulls, branches, strict=True):
        _weigh(branch.residual.values[:count], branch.residual.weights, row, weights)
    products, means, looks = _correlations(pulls, weights, symbols, count, twiddles_for(size))
    thresholds = special.gammainccinv(looks, _FALSE_ALARMS) / looks
    precision = sum(1 / branch.noise for branch in branches)
    return range(*_span(products, means, length, reach, precision, thresholds))


@kernel
def _weigh(residual: Array, weights: Array, pulls: Array, total: Array) -> None:
    for index in range(len(residual)):
        pulls[index] = scaled(residual[index], weights[index])
        total[index] += weights[index]


@kernel
def _correlations(
    pulls: Array, weights: Array, symbols: Evidence, count: int, twiddles: Array
) -> tuple[Array, Array, Array]:
    """The pairs' squared sums and their mean, by delay; the independent looks in each width."""
    size = len(weights)
    spectra, energies = np.zeros((len(symbols.means), size), pulls.dtype), np.zeros_like(weights)
    is_complex = False
    for stream in range(len(spectra)):
        for index in range(count):
            is_complex |= symbols.means[stream, index].imag != 0
            spectra[stream, index] = symbols.means[stream, index]
            energies[index] += symbols.energies[stream, index]
        transform(spectra[stream], twiddles)
    products = np.zeros(size, np.float32)
    for branch in range(len(pulls)):
        transform(pulls[branch], twiddles)
        for stream in range(len(spectra)):
            sums = _correlation(pulls[branch], spectra[stream], twiddles)
            for index in range(size):
                products[index] += squared(sums[index])
    transform(weights, twiddles)
    transform(energies, twiddles)

    total = squares = 1e-30  # In a coloured residual, neighbouring delays err alike.
    for index in range(size):
        level = 1.0 * squared(pulls[0, index])  # in double
        total, squares = total + level, squares + level * level
    looks, alike = np.empty(len(_WIDTHS)), max(_CAUTION * size * squares / (2 * total**2), 1.0)
    for level, width in enumerate(_WIDTHS):
        looks[level] = max(width / alike, 1) / (1 if is_complex else 2)  # as do a real one's parts
    return products, _correlation(weights, energies, twiddles), looks


@kernel
def _correlation(later: Array, earlier: Array, twiddles: Array) -> Array:
    """Of two signals, from their transforms."""
    result, scale = np.empty_like(later), single(1 / len(later))
    for index in range(len(result)):
        result[index] = scaled(later[index] * earlier[index].conjugate(), scale)
    transform_back(result, twiddles)
    return result


@kernel
def _span(
    products: Array, means: Array, length: int, reach: int, precision: float, thresholds: Array
) -> tuple[int, int]:
    """The first delay and the one past the last. Negative ones index the arrays from their end."""
    ratios, snrs, total = np.empty(2 * reach), np.empty(2 * reach), 0.0
    least = 1e-3 * means[0].real + 1e-30  # less may be the transform's rounding
    for index in range(2 * reach):
        delay = np.uintp((index - reach) & (len(products) - 1))
        inverse = 1 / max(means[delay].real, least)
        ratios[index], snrs[index] = products[delay] * inverse, precision * inverse
        total += ratios[index]
    # Whatever the residual's weights leave out raises all the delays alike.
    floor = max(median(ratios[::4].copy()) / math.log(2), 1.0)
    floor = min(floor, max(total / len(ratios), 1.0))
    evidence, gains = np.empty(2 * reach + 1), np.empty(2 * reach + 1)  # running sums
    evidence[0] = gains[0] = seen = gained = 0.0
    most = 1.01 * thresholds[0] * floor  # One clear echo must not speak for a whole run of delays.
    for index in range(2 * reach):
        if not 0 <= index - reach < length:
            seen, gained = (
                seen + min(ratios[index], most),
                gained + (ratios[index] - floor) * snrs[index],
            )
        evidence[index + 1], gains[index + 1] = seen, gained
    first, end = 0, length
    for level, width in enumerate(_WIDTHS):
        for start in range(0, 2 * reach - width + 1, max(width // 2, 1)):
            is_clear = evidence[start + width] - evidence[start] > thresholds[level] * width * floor
            if is_clear and gains[start + width] - gains[start] > _NEGLIGIBLE:
                first, end = min(first, start - reach), max(end, start + width - reach)
    return first, end
