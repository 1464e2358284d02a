"""The phase that all the branches of a frame share, which is taken out of their samples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Complex1D, Float1D, power
from .branch import STATIC, Branch
from .observation import Observation
from .phase import steady_score, track_phase
from .tap_prior import MOVEMENT_COST, FadingModel
from .taps import SEGMENT

_LOST_VARIANCE = 0.2  # rad²: as much error as a fading tap has after a coherence time
_NEGLIGIBLE_TURN = 0.4  # rad over a coherence time; less is not worth another fit


class Carrier(NamedTuple):
    """All three are None until a moving phase has been found.

    Attributes:
        phases: This phase has been taken out of each segment.
        rotation: Each sample has been multiplied by this factor.
        variances: These are the errors of the phases, while the loop is locked to static taps.
    """

    phases: Array | None = None
    rotation: Complex1D | None = None
    variances: Float1D | None = None

    @property
    def coherence(self) -> float:
        """The loop can coast for about so many segments."""
        growth = 0.0 if self.variances is None else float(np.diff(self.variances).max(initial=0))
        return _LOST_VARIANCE / growth if growth > 0 else math.inf

    def restored(self, values: Array) -> Array:
        """Put the carrier's phase back into values that go with the branches' samples."""
        return values if self.rotation is None else values * self.rotation.conj()


def locked_phases(
    carrier: Carrier,
    seen: Sequence[Observation],
    statics: Sequence[FadingModel],
    fading_gain: float,
    segments: int,
) -> tuple[Array, Float1D] | None:
    """Run the phase-locked loop against static taps, to see whether it explains the samples best.

    `fading_gain` is the evidence that moving taps would bring instead. The result is the further
    phase to take out of each segment, and its variance.
    """
    correlations = precisions = np.zeros(1)
    for each, static in zip(seen, statics, strict=True):
        taps, columns = (
            static.coefficients[0],
            static.paths.streams * each.width + static.paths.delays,
        )
        correlations = correlations + each.weighted_taps[:, columns] @ taps.conj()
        precisions = precisions + each.in_time * (each.by_delay[columns] @ power(taps))
    before = np.zeros(segments) if carrier.phases is None else carrier.phases
    track = track_phase(
        correlations * np.exp(1j * before[: len(correlations)]), precisions, segments
    )
    gain = track.score - steady_score(correlations, precisions)
    if fading_gain > 0:  # A carrier offset is commoner than fading, and predicts further.
        is_best = gain + MOVEMENT_COST > fading_gain
    else:
        is_best = carrier.variances is not None or gain > MOVEMENT_COST
    variances = np.minimum(track.variances, 1).astype(np.float32)
    return (track.phases - before, variances) if is_best else None


def shared_frequency(branches: Sequence[Branch], precisions: Float1D, coherence: float) -> float:
    """Return the turn a segment that moving taps share, or 0 if it is negligible.

    Once it is taken out, slower taps will do. `coherence` is theirs, in segments.
    """
    rotation = 0j
    for branch in branches:
        if branch.taps.speed != STATIC:
            taps = branch.taps.values[: len(precisions)]
            rotation += np.sum(taps[1:] * taps[:-1].conj(), axis=1) @ precisions[1:] / branch.noise
    frequency = float(np.angle(rotation))
    return frequency if abs(frequency) * coherence > _NEGLIGIBLE_TURN else 0.0


def turned(
    carrier: Carrier, branches: Sequence[Branch], phases: Array
) -> tuple[Carrier, list[Branch]]:
    """Take a further phase, one for each segment, out of the samples and the moving taps."""
    centres = (np.arange(len(phases)) + 0.5) * SEGMENT - 0.5
    angles = np.interp(np.arange(len(phases) * SEGMENT), centres, phases)
    rotation, by_segment = np.exp(-1j * angles).astype("F"), np.exp(-1j * phases).astype("F")

    def turn(branch: Branch) -> Branch:
        taps = branch.taps
        if taps.speed != STATIC:
            taps = taps._replace(values=taps.values * by_segment[:, None])
        return branch._replace(samples=branch.samples * rotation, taps=taps)

    total = Carrier(phases, rotation, carrier.variances)
    if carrier.phases is not None and carrier.rotation is not None:
        total = total._replace(phases=carrier.phases + phases, rotation=carrier.rotation * rotation)
    return total, list(map(turn, branches))
