"""A phase-locked loop for the carrier that all taps and branches share.

It is a second-order loop in Kalman's form, run forward and smoothed backward, so it coasts where
no symbol is known and says how unsure it is there.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..support.arrays import Array, Complex1D, Double1D

_PHASE_WALKS = (0.0, 1e-4, 4e-4, 1.5e-3, 5e-3, 1.5e-2, 5e-2)  # the bandwidths, as rad² a segment
_FREQUENCY_SPREAD = 0.03  # rad a segment, before anything is seen


class PhaseTrack(NamedTuple):
    """The `score` is the log likelihood of the loop's predictions, to compare with a steady one."""

    score: float
    phases: Array
    variances: Array


def steady_score(correlations: Array, precisions: Array) -> float:
    """Return the score of a constant phase."""
    return float(2 * abs(correlations.sum()) - 0.5 * np.log1p(2 * precisions.sum()))


def track_phase(correlations: Array, precisions: Array, segments: int) -> PhaseTrack:
    """Follow the phase with the loop bandwidth that predicts best.

    Args:
        correlations: Σ conj(expected) × received / noise, for each segment that was seen.
        precisions: Σ |expected|² / noise, likewise.
    """
    sums, weights = np.zeros(segments, np.complex64), np.zeros(segments)
    sums[: len(correlations)], weights[: len(precisions)] = correlations, precisions
    tracks = (PhaseTrack(*_loop(sums, weights, walk)) for walk in _PHASE_WALKS)
    return max(tracks, key=lambda track: track.score)


@kernel
def _loop(
    correlations: Complex1D, precisions: Double1D, walk: float
) -> tuple[float, Double1D, Double1D]:
    count = len(precisions)
    phase = frequency = score = cross = 0.0
    phase_variance, frequency_variance = 1.0, _FREQUENCY_SPREAD**2
    phases, variances, frequencies = np.empty(count), np.empty(count), np.empty(count)
    crosses, spreads = np.empty(count), np.empty(count)
    for index in range(count):
        turned = correlations[index] * complex(math.cos(phase), -math.sin(phase))
        precision = 2.0 * precisions[index]
        error, damping = 2 * turned.imag, 1 / (1 + precision * phase_variance)
        score += 2 * turned.real + 0.5 * (error**2 * phase_variance * damping + math.log(damping))
        phase += phase_variance * damping * error
        frequency += cross * damping * error
        frequency_variance -= cross**2 * precision * damping
        phase_variance, cross = phase_variance * damping, cross * damping
        phases[index], variances[index], frequencies[index] = phase, phase_variance, frequency
        crosses[index], spreads[index] = cross, frequency_variance

        phase += frequency
        phase_variance += 2 * cross + frequency_variance + walk
        cross += frequency_variance

    # Rauch, Tung and Striebel's smoother. The frequency is constant, so its last value holds.
    lever = crosses[-1] / frequency_variance  # the phase's error for a unit error in frequency
    wander = max(variances[-1] - lever**2 * frequency_variance, 0.0)  # and the rest of its variance
    for index in range(count - 2, -1, -1):
        slope = crosses[index] / spreads[index]
        expected = phases[index] + slope * (frequency - frequencies[index])
        variance = max(variances[index] - slope * crosses[index], 1e-12)
        gain = variance / (variance + walk)
        phases[index] = expected + gain * (phases[index + 1] - frequency - expected)
        wander = (1 - gain) * variance + gain**2 * wander
        lever = (1 - gain) * slope + gain * (lever - 1)
        variances[index] = wander + lever**2 * frequency_variance
    return score, phases, variances
