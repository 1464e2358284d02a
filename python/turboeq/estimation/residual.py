"""What a branch's taps leave of its samples, and how much each sample is to be trusted."""

from typing import NamedTuple

import numpy as np

from ..dsp.significance import WASTEFUL, power_threshold
from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, single, squared
from ..support.arrays import Complex1D, Float1D
from .branch import NO_TAPS, Branch
from .evidence import Evidence
from .noise import IMPULSE_THRESHOLD, likeliest_noise, local_excess
from .taps import SEGMENT, convolve, convolve_powers, subtract_from

_BURST_WINDOW = 2 * SEGMENT
_INTERFERENCE_TAIL = single(60)  # times its mean; less would take wrong symbols for impulses


class Residual(NamedTuple):
    """This holds the residual of each sample, and the variances that account for it.

    Attributes:
        values: A lost sample has a residual of 0.
        unknown: This variance comes from what is unknown about the symbols.
        interference: This is `unknown` plus what excision adds.
        misestimation: This variance comes from what is unknown about the taps.
        impulses: This is the power of single samples that lie far above those and the noise.
        bursts: This is the excess of runs of samples that lie well above them, for any reason.
        weights: Each is 1 over the noise and all of these but the misestimation, or 0 if lost.
        is_fitted: The taps were fitted to these very samples and symbols.
    """

    values: Complex1D
    unknown: Float1D
    interference: Float1D
    misestimation: Float1D
    impulses: Float1D
    bursts: Float1D
    weights: Float1D
    is_fitted: bool


def residual_of(branch: Branch, evidence: Evidence, is_fitted: bool = False) -> Residual:
    """Return the residual over the samples that `evidence` covers."""
    taps = branch.taps
    if taps is NO_TAPS:
        count = evidence.means.shape[1]
        nothing = np.zeros(count, np.float32)
        return _weighed(branch, branch.samples[:count], nothing, nothing, is_fitted)
    values = convolve(taps.values, taps.paths, evidence.means)
    subtract_from(branch.samples, values, branch.heard)
    # Anything may have been sent before the frame.
    unknown = convolve_powers(taps.powers, taps.paths, evidence.variances, before=1.0)
    misestimation = convolve_powers(taps.variances, taps.paths, evidence.energies)
    return _weighed(branch, values, unknown, misestimation, is_fitted)


def with_measured_noise(
    branch: Branch, residual: Residual, least_noise: float
) -> tuple[Branch, Residual]:
    """Measure the noise in the residual of a fit, and weigh the samples again by it."""
    errors = _unshrunk_errors(residual.values, residual.misestimation, residual.weights)
    explained, count = residual.unknown + residual.impulses, len(errors)
    if notches := branch.notches:
        dilation = notches.dilation[:count]
        explained = (explained + dilation * notches.signal[:count]) / (1 + dilation)
        errors /= 1 + dilation
    noise = max(likeliest_noise(errors, explained, branch.noise), least_noise)

    taps, misestimation = branch.taps, residual.misestimation
    if noise < branch.noise:  # The taps are better than the old weights made them seem.
        factor = single(_weight_ratio(residual.interference, branch.noise, noise))
        taps = taps.of(taps.values, taps.variances * factor, taps.paths, taps.speed)
        misestimation = misestimation * factor
    raw_noise = branch.raw_noise if branch.subtracted else noise
    branch = branch._replace(taps=taps, noise=noise, raw_noise=raw_noise)
    return branch, _weighed(branch, residual.values, residual.unknown, misestimation, True)


def _weighed(
    branch: Branch, values: Complex1D, unknown: Float1D, misestimation: Float1D, is_fitted: bool
) -> Residual:
    interference, count, noise = unknown, len(values), branch.noise
    if notches := branch.notches:
        interference = unknown + notches.dilation[:count] * (single(noise) + notches.signal[:count])
    wrong_symbol = 4 * (branch.taps.gain + branch.taps.errors.item(0))
    impulses, ratios = _impulses(values, interference, misestimation, noise, wrong_symbol)
    bursts = local_excess(ratios, _BURST_WINDOW, power_threshold(WASTEFUL, _BURST_WINDOW))
    weights = _weigh(bursts, interference + impulses, misestimation, branch.heard, noise)
    return Residual(
        values, unknown, interference, misestimation, impulses, bursts, weights, is_fitted
    )


@kernel
def _impulses(
    values: Complex1D,
    interference: Float1D,
    misestimation: Float1D,
    noise: float,
    wrong_symbol: float,
) -> tuple[Float1D, Float1D]:
    """Return the power of each impulse, and every sample's power over the expected."""
    impulses, ratios = np.empty(len(values), np.float32), np.empty(len(values), np.float32)
    for index in range(len(values)):
        error = squared(values[index])
        expected = single(noise) + interference[index] + misestimation[index]
        # Interference comes as rare wrong symbols, so its tail is far longer than the noise's.
        allowance = min(_INTERFERENCE_TAIL * interference[index], single(wrong_symbol))
        impulses[index] = error if error > IMPULSE_THRESHOLD * expected + allowance else ZERO
        # Interference is also narrower in band, so its mean over a window scatters more.
        ratios[index] = error / (expected + impulses[index] + interference[index])
    return impulses, ratios


@kernel
def _weigh(
    bursts: Float1D, disturbance: Float1D, misestimation: Float1D, heard: Float1D, noise: float
) -> Float1D:
    """Return the weights, and turn `bursts` from factors into variances."""
    weights = np.empty(len(bursts), np.float32)
    for index in range(len(bursts)):
        level = single(noise) + disturbance[index]
        bursts[index] = (bursts[index] - ONE) * (level + misestimation[index])
        weights[index] = heard[index] / (level + bursts[index])
    return weights


@kernel
def _unshrunk_errors(values: Complex1D, misestimation: Float1D, weights: Float1D) -> Float1D:
    """Square the residuals, and give back the part of each that the fit absorbed."""
    errors = np.empty(len(values), np.float32)
    for index in range(len(values)):
        errors[index] = squared(values[index]) * (ONE + misestimation[index] * weights[index])
    return errors


@kernel
def _weight_ratio(interference: Float1D, old_noise: float, new_noise: float) -> float:
    old = new = ZERO
    for index in range(len(interference)):
        old += ONE / (single(old_noise) + interference[index])
        new += ONE / (single(new_noise) + interference[index])
    return old / new
