"""A phase-locked loop for the carrier that all taps and branches share.

It is a second-order loop in Kalman's form, run forward and smoothed backward, so it coasts where
no symbol is known and says how unsure it is there.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..support.arrays import Array

_PHASE_WALKS = (
    0.0,
    1e-4,
    4e-4,
    1.5e-3,
    5e-3,
    1.5e-2,
    5e-2,
)  # the bandwidths tried, as rad² a segment
_FREQUENCY_SPREAD = 0.03  # rad a segment, before anything is seen


class PhaseTrack(NamedTuple):
    score: float
    """Log likelihood of the loop's predictions, comparable with `steady_score`."""
    phases: Array
    variances: Array


def steady_score(correlations: Array, precisions: Array) -> float:
    """The score of a constant phase."""
    return float(2 * abs(correlations.sum()) - 0.5 * np.log1p(2 * precisions.sum()))


def track_phase(correlations: Array, precisions: Array, segments: int) -> PhaseTrack:
    """Follow the phase with the loop bandwidth that predicts best.

    Args:
        correlations: Σ conj(expected) × received / noise, for each segment seen.
        precisions: Σ |expected|² / noise, likewise.
    """
    unseen = (0, segments - len(correlations))
    inputs = np.pad(correlations.astype(np.complex128), unseen), np.pad(precisions, unseen)
    tracks = (PhaseTrack(*_loop(*inputs, walk)) for walk in _PHASE_WALKS)
    return max(tracks, key=lambda track: track.score)


@kernel
def _loop(correlations: Array, precisions: Array, walk: float) -> tuple[float, Array, Array]:
    count = len(correlations)
    phase = frequency = score = cross = 0.0
    phase_variance, frequency_variance = 1.0, _FREQUENCY_SPREAD**2
    filtered = np.empty((count, 5))
    for index in range(count):
        turned = correlations[index] * np.exp(-1j * phase)
        precision = 2.0 * precisions[index]
        error, damping = 2 * turned.imag, 1 / (1 + precision * phase_variance)
        score += 2 * turned.real + 0.5 * (error**2 * phase_variance * damping + np.log(damping))
        phase += phase_variance * damping * error
        frequency += cross * damping * error
        frequency_variance -= cross**2 * precision * damping
        phase_variance, cross = phase_variance * damping, cross * damping
        for at, value in enumerate((phase, frequency, phase_variance, cross, frequency_variance)):
            filtered[index, at] = value

        phase += frequency
        phase_variance += 2 * cross + frequency_variance + walk
        cross += frequency_variance

    # Rauch, Tung and Striebel's smoother. The frequency is constant, so its last value holds.
    phases, variances = filtered[:, 0].copy(), filtered[:, 2].copy()
    lever = filtered[-1, 3] / frequency_variance  # the phase's error for a unit error in frequency
    wander = max(variances[-1] - lever**2 * frequency_variance, 0.0)  # and the rest of its variance
    for index in range(count - 2, -1, -1):
        own_phase, own_frequency, own_variance, cross, own_spread = filtered[index]
        expected = own_phase + cross / own_spread * (frequency - own_frequency)
        variance = max(own_variance - cross**2 / own_spread, 1e-12)
        share = variance / (variance + walk)
        phases[index] = expected + share * (phases[index + 1] - frequency - expected)
        wander = (1 - share) * variance + share**2 * wander
        lever = (1 - share) * cross / own_spread + share * (lever - 1)
        variances[index] = wander + lever**2 * frequency_variance
    return score, phases, variances
