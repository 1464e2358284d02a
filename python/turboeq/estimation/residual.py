"""What a set of taps leaves of one branch's samples, and what that says.

What is unknown about the symbols acts as interference, so each sample is weighted by how much
of that it holds: probes and decoded data are one case.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..modulation import SoftSymbols
from ..support.arrays import Array
from ..waveforms.placement import Placement, assemble, spread
from .noise import CLICK, likeliest_noise, local_excess
from .taps import Paths, convolve, convolve_powers

_BURST_WINDOW, _BURST_THRESHOLD = 32, 2.0  # Gaussian noise passes once in a million windows
_INTERFERENCE_TAIL = single(60)  # times its mean; less would take wrong symbols for clicks
_WRONG_SIGNAL = single(6)  # about the most that wrong taps can leave; more is a click
_DRIFT_PARTS = 4  # more would show faster turns, and slow ones less clearly
_DRIFT_RUN = 32  # samples summed before their scatter is measured, since neighbours are alike


class Evidence(NamedTuple):
    """Soft symbols over the first whole segments of a frame: (streams, time)."""

    means: Array
    variances: Array
    energies: Array  # |means|²

    def until(self, end: int) -> "Evidence":
        if end >= self.means.shape[1]:
            return self
        return Evidence(*map(np.ascontiguousarray, [each[:, :end] for each in self]))


class Signal(NamedTuple):
    """A branch's samples, once interference has been taken out."""

    samples: Array
    dilation: Array  # see `Excision`
    cost: Array
    ambient: Array  # the `signal` there


class Taps(NamedTuple):
    values: Array  # (segments, paths), or one row if static
    variances: Array  # of their errors
    paths: Paths


class Residual(NamedTuple):
    """The residual of each sample, and the variances that account for it."""

    values: Array  # 0 for a lost sample
    interference: Array  # from what is unknown about the symbols, and from excision
    unknown: Array  # the former alone
    excision: Array  # what an equalizer feels of the latter
    misestimation: Array  # from what is unknown about the taps
    clicks: Array  # single samples far above those and the noise
    bursts: Array  # stretches well above them, for whatever reason
    weights: Array  # 1 over the noise and all of these but the misestimation; 0 for a lost sample


@kernel
def evidence_of(
    placement: Placement, data: SoftSymbols, first: int, end: int, length: int
) -> Evidence:
    """The symbols from `first` to `end`; anything may be sent outside them."""
    means, variances = (
        assemble(placement, data.means, length),
        spread(placement, data.variances, length),
    )
    energies = np.empty_like(variances)
    for stream in range(len(means)):
        for outside in (range(first), range(end, length)):
            for index in outside:
                means[stream, np.uintp(index)], variances[stream, np.uintp(index)] = 0, 1
        for index in range(length):
            energies[stream, index] = squared(means[stream, index])
    return Evidence(means, variances, energies)


@kernel
def known_evidence(placement: Placement, first: int, end: int, length: int) -> Evidence:
    """Before any data symbol is decoded."""
    count = len(placement.scrambler)
    nothing = SoftSymbols(np.zeros(count, np.complex64), np.empty(count, np.float32))
    nothing.variances.fill(1)
    return evidence_of(placement, nothing, first, end, length)


@kernel
def residual_of(signal: Signal, symbols: Evidence, taps: Taps, noise: float) -> Residual:
    samples, dilation, cost, ambient = signal
    values = convolve(taps.values, taps.paths, symbols.means)
    tap_powers, energy = np.empty_like(taps.variances), ZERO
    for row in range(len(tap_powers)):
        for index in range(tap_powers.shape[1]):
            tap_powers[row, index] = squared(taps.values[row, index]) + taps.variances[row, index]
            energy += tap_powers[row, index]
    # Anything may have been sent before the frame.
    unknown = convolve_powers(tap_powers, taps.paths, symbols.variances, 1.0)
    misestimation = convolve_powers(taps.variances, taps.paths, symbols.energies, 0.0)
    level, wrong_symbol = single(noise), single(4) * energy / single(len(tap_powers))

    clicks, weights = np.empty_like(unknown), np.empty_like(unknown)
    for index in range(len(values)):
        weights[index] = ONE if squared(samples[index]) > 0 else ZERO
        values[index] = scaled(samples[index] - values[index], weights[index])
    ratios, interference = np.empty_like(unknown), np.empty_like(unknown)
    excision = np.empty_like(unknown)
    for index in range(len(values)):
        interference[index] = unknown[index] + dilation[index] * (level + ambient[index])
        excision[index] = cost[index] * (level + ambient[index])
    for index in range(len(values)):
        error, expected = squared(values[index]), level + interference[index] + misestimation[index]
        # Interference comes as rare wrong symbols, so its tail is far longer than the noise's.
        allowance = min(_INTERFERENCE_TAIL * interference[index], wrong_symbol)
        clicks[index] = error if error > CLICK * expected + allowance else ZERO
        # Interference is also narrower in band, so its mean over a window scatters more.
        ratios[index] = error / (expected + clicks[index] + interference[index])

    bursts = local_excess(ratios, _BURST_WINDOW, _BURST_THRESHOLD)
    for index in range(len(values)):
        disturbance = level + interference[index] + clicks[index]
        bursts[index] = (bursts[index] - ONE) * (disturbance + misestimation[index])
        weights[index] /= disturbance + bursts[index]
    return Residual(values, interference, unknown, excision, misestimation, clicks, bursts, weights)


@kernel
def noise_in(residual: Residual, signal: Signal, noise: float) -> float:
    """The noise level that a fit's residual shows, from a first guess."""
    errors, explained = np.empty_like(residual.weights), np.empty_like(residual.weights)
    for index in range(len(errors)):
        # The fit absorbed a share of each sample's disturbance, which is given back here.
        absorbed = residual.misestimation[index] * residual.weights[index]
        dilation = signal.dilation[index]
        others = residual.unknown[index] + residual.clicks[index] + dilation * signal.ambient[index]
        errors[index] = squared(residual.values[index]) * (ONE + absorbed) / (ONE + dilation)
        explained[index] = others / (ONE + dilation)
    return likeliest_noise(errors, explained, noise)


@kernel
def leave_one_out(samples: Array, residual: Residual) -> Array:
    """The samples, moved so that each leaves the residual of a fit that had not seen it.

    Taps fitted to a sample pull it toward the soft symbols. Pushing it back out keeps a symbol's
    own decision from leaking into its extrinsic value. With the leverage h, the leave-one-out
    residual is r / (1 - h) (Allen, 1974), taken here to first order.
    """
    moved = np.empty_like(samples)
    for index in range(len(moved)):
        leverage = residual.misestimation[index] * residual.weights[index]
        moved[index] = samples[index] + scaled(residual.values[index], leverage)
    return moved


class Misfit(NamedTuple):
    """Signs that the taps are out of date."""

    excess: float  # the residual's power over the expected
    unexplained: float  # and less the expected, where the samples have a power of about 1
    drift: float  # the turn of the phase in four parts of the frame, as a χ² of four degrees
    clicks: float  # their power over that of the noise
    gain: float  # by which the soft symbols would have to be scaled to fit best


@kernel
def misfit(samples: Array, residual: Residual, noise: float, first_data: int) -> Misfit:
    runs = (len(residual.values) - first_data) // _DRIFT_RUN
    excess = unexplained = clicks = shortfall = energy = single(1e-20)
    turns, spreads = np.zeros(_DRIFT_PARTS), np.full(_DRIFT_PARTS, 1e-20)
    for run in range(runs):
        start, turn = first_data + run * _DRIFT_RUN, ZERO
        for index in range(np.uintp(start), np.uintp(start + _DRIFT_RUN)):
            value = residual.values[index]
            output = samples[index] - value
            expected = single(noise) + residual.interference[index] + residual.clicks[index]
            weight = ONE / expected
            turn += (output.real * value.imag - output.imag * value.real) * weight
            shortfall += (output.real * value.real + output.imag * value.imag) * weight
            energy += squared(output) * weight
            excess += squared(value) * weight
            unexplained += min(squared(value), _WRONG_SIGNAL) - (expected - residual.clicks[index])
            clicks += residual.clicks[index]
        turns[run * _DRIFT_PARTS // runs] += turn
        spreads[run * _DRIFT_PARTS // runs] += turn * turn
    count, drift = max(runs * _DRIFT_RUN, 1), (turns**2 / spreads).sum()
    gain = 1.0 + shortfall / energy
    return Misfit(excess / count, unexplained / count, drift, clicks / count / noise, gain)
