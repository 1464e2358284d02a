"""The phase that all the branches of a frame share, taken out of their samples."""

import math

import numpy as np

from ..support.arrays import Array, power
from .branch import Branch
from .observation import Observation
from .phase import steady_score, track_phase
from .tap_prior import STATIC, FadingModel

_TURN_COST = 5.0  # nats by which a moving phase must beat a steady one
_HEAD_START = 5.0  # nats, over moving taps: a carrier offset is the commoner, and predicts further
_LOST_VARIANCE = 0.2  # rad²: as much error as a fading tap has after a coherence time
_NEGLIGIBLE_TURN = 0.4  # rad over a coherence time; less is not worth another fit


class Carrier:
    def __init__(self, branches: list[Branch], segments: int) -> None:
        self._branches = branches
        self._phases = np.zeros(segments)
        self.variances: Array | None = None
        """Of the phase in each segment, while the loop is locked to static taps."""

    @property
    def coherence(self) -> float:
        """In segments: about how long the loop can coast."""
        growth = 0.0 if self.variances is None else float(np.diff(self.variances).max(initial=0))
        return _LOST_VARIANCE / growth if growth > 0 else math.inf

    def lock(self, seen: list[Observation], statics: list[FadingModel], fading_gain: float) -> bool:
        """Run the loop against static taps, and turn the samples if that explains them best.

        `fading_gain` is the evidence that moving taps would bring instead.
        """
        correlations = precisions = np.zeros(1)
        for each, static in zip(seen, statics, strict=True):
            taps, paths = static.coefficients[0], static.paths
            delays = paths.streams * each.width + paths.delays
            correlations = correlations + each.weighted_taps[:, delays] @ taps.conj()
            precisions = precisions + each.in_time * (each.by_delay[delays] @ power(taps))
        unturned = correlations * np.exp(1j * self._phases[: len(correlations)])
        track = track_phase(unturned, precisions, len(self._phases))
        gain = track.score - steady_score(correlations, precisions)
        if fading_gain > 0:
            is_best = gain + _HEAD_START > fading_gain
        else:
            is_best = self.variances is not None or gain > _TURN_COST
        self.variances = np.minimum(track.variances, 1).astype(np.float32) if is_best else None
        if is_best:
            self._turn(track.phases - self._phases)
        return is_best

    def centre(self, precisions: Array, coherence: float) -> bool:
        """Take out a rotation that moving taps share, so that slower ones will do."""
        rotation = 0j
        for branch in self._branches:
            if branch.speed != STATIC:
                taps = branch.taps.values[: len(precisions)]
                steps = np.sum(taps[1:] * taps[:-1].conj(), axis=1)
                rotation += steps @ precisions[1:] / branch.noise
        frequency = float(np.angle(rotation))
        if not abs(frequency) * coherence > _NEGLIGIBLE_TURN:
            return False
        self._turn(frequency * np.arange(len(self._phases)))
        return True

    def _turn(self, phases: Array) -> None:
        self._phases += phases
        for branch in self._branches:
            branch.turn(phases)
