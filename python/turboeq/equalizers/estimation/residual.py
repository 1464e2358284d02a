"""What a set of taps leaves of one branch's samples, and what that says.

What is unknown about the symbols acts as interference, so each sample is weighted by how much
of that it holds: probes and decoded data are one case.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import kernel
from ...support.scalars import ONE, TWO, ZERO, scaled, single, squared
from .noise import CLICK, likeliest_noise, local_excess
from .taps import convolve, convolve_powers

_BURST_WINDOW, _BURST_THRESHOLD = 32, 2.0
_DRIFT_PARTS = 4


class Evidence(NamedTuple):
    """Soft symbols over the first whole segments of a frame."""

    means: Array
    variances: Array
    energies: Array  # |means|²


class Taps(NamedTuple):
    values: Array  # (segments, delays), or one row if static
    variances: Array  # of their errors
    delays: Array


class Residual(NamedTuple):
    """The residual of each sample, and the variances that account for it."""

    values: Array  # 0 for a lost sample
    interference: Array  # from what is unknown about the symbols
    misestimation: Array  # from what is unknown about the taps
    clicks: Array  # single samples far above those and the noise
    bursts: Array  # stretches well above them, for whatever reason
    weights: Array  # 1 over the noise and all of these but the misestimation; 0 for a lost sample


@kernel
def residual_of(samples: Array, symbols: Evidence, taps: Taps, noise: float) -> Residual:
    values = convolve(taps.values, taps.delays, symbols.means)
    tap_powers = taps.values.real**2 + taps.values.imag**2 + taps.variances
    # Anything may have been sent before the frame.
    interference = convolve_powers(tap_powers, taps.delays, symbols.variances, 1.0)
    misestimation = convolve_powers(taps.variances, taps.delays, symbols.energies, 0.0)
    level, wrong_symbol = single(noise), TWO * tap_powers.max()

    clicks, weights = np.empty_like(interference), np.empty_like(interference)
    for index in range(len(values)):
        weights[index] = ONE if squared(samples[index]) > 0 else ZERO
        values[index] = scaled(samples[index] - values[index], weights[index])
    ratios = np.empty_like(interference)
    for index in range(len(values)):
        error, expected = squared(values[index]), level + interference[index] + misestimation[index]
        clicks[index] = error if error > CLICK * expected + wrong_symbol else ZERO
        ratios[index] = error / (expected + clicks[index])

    bursts = local_excess(ratios, _BURST_WINDOW, _BURST_THRESHOLD)
    for index in range(len(values)):
        disturbance = level + interference[index] + clicks[index]
        bursts[index] = (bursts[index] - ONE) * (disturbance + misestimation[index])
        weights[index] /= disturbance + bursts[index]
    return Residual(values, interference, misestimation, clicks, bursts, weights)


@kernel
def noise_in(residual: Residual, noise: float) -> float:
    """The noise level that a fit's residual shows, from a first guess."""
    errors = np.empty_like(residual.weights)
    for index in range(len(errors)):
        # The fit absorbed a share of each sample's disturbance, which is given back here.
        absorbed = residual.misestimation[index] * residual.weights[index]
        errors[index] = squared(residual.values[index]) * (ONE + absorbed)
    return likeliest_noise(errors, residual.interference + residual.clicks, noise)


@kernel
def held_out(samples: Array, residual: Residual) -> Array:
    """The samples, moved so that each leaves the residual of a fit that had not seen it.

    Taps fitted to a sample pull it toward the soft symbols. Pushing it back out keeps a symbol's
    own decision from leaking into its extrinsic value.
    """
    moved = np.empty_like(samples)
    for index in range(len(moved)):
        leverage = residual.misestimation[index] * residual.weights[index]
        moved[index] = samples[index] + scaled(residual.values[index], leverage)
    return moved


@kernel
def misfit(samples: Array, residual: Residual, noise: float) -> tuple[float, float, float]:
    """Three signs that the taps are out of date.

    They are the residual's power over the expected, the turn of the phase in four parts of the
    frame as a χ² of four degrees, and the power of the clicks over that of the noise.
    """
    length = len(residual.values) // _DRIFT_PARTS
    excess = clicks = ZERO
    drift = 0.0
    for part in range(_DRIFT_PARTS):
        turn = spread = ZERO
        for index in range(np.uintp(part * length), np.uintp((part + 1) * length)):
            value = residual.values[index]
            output = samples[index] - value
            weight = ONE / (single(noise) + residual.interference[index] + residual.clicks[index])
            pull = (output.real * value.imag - output.imag * value.real) * weight
            excess += squared(value) * weight
            clicks += residual.clicks[index]
            turn += pull
            spread += pull * pull
        drift += turn * turn / (spread + 1e-20)
    count = _DRIFT_PARTS * length
    return excess / count, drift, clicks / count / noise
