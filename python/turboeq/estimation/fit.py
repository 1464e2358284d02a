"""Taps, phase and noise level of all the branches, fitted to soft symbols until they agree."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import single, squared
from ..support.arrays import Array
from ..waveforms import Layout
from . import tap_prior
from .branch import MAX_ROUNDS, Branch
from .carrier import Carrier
from .estimate import BranchEstimate, ChannelEstimate
from .observation import Observation
from .residual import Evidence
from .tap_prior import STATIC, FadingModel
from .taps import SEGMENT, whole_segments


class FitSettings(NamedTuple):
    """See `ChannelTracker`."""

    shrink: bool
    track: bool
    assume_fading: bool


class ChannelFit:
    def __init__(self, branches: list[Branch], settings: FitSettings) -> None:
        self.branches = branches
        self._shrink, self._track = settings.shrink, settings.track
        self._segments = segments = len(branches[0].received) // SEGMENT
        self._carrier = Carrier(branches, segments)
        slow = tap_prior.speed_for(segments / 2, segments)
        self._is_warm = False
        self._slowest = slow if settings.assume_fading else STATIC

    @property
    def is_moving(self) -> bool:
        return self._carrier.variances is not None or self._speed != STATIC

    @property
    def snrs(self) -> list[float]:
        return [branch.snr for branch in self.branches]

    def warm_up(self, training: Evidence) -> None:
        for branch in self.branches:
            branch.fit_static(training, branch.least_noise, self._shrink, watch=False)
        self._is_warm = True

    def refit(
        self, symbols: Evidence, end: int, may_turn: bool = False, keep_noise: bool = False
    ) -> None:
        """To the symbols before `end`. With `keep_noise`, its level can only rise."""
        branches = self.branches
        seen = symbols.until(whole_segments(end + branches[0].channel_length - 1))
        floors = [max(branch.noise * keep_noise, branch.least_noise) for branch in branches]
        if self.is_moving:
            is_static = False
            for branch in branches:
                branch.look_at(seen)
        else:
            is_static = True
            for branch, floor in zip(branches, floors, strict=True):
                is_static &= branch.fit_static(seen, floor, self._shrink, self._track, self._is_warm)
        self._is_warm = False
        if self._track and (may_turn or self._slowest != STATIC or not is_static):
            self._fit_moving(floors, may_turn)

    def summarize(self, symbols: Evidence, layout: Layout) -> ChannelEstimate:
        branches = []
        for branch in self.branches:
            errors = branch.errors
            if self._carrier.variances is not None:
                errors = errors + self._carrier.variances * single(branch.gain)
            branches.append(branch.estimate(symbols, errors, layout.frame_symbols))
        snr, streams = sum(self.snrs), layout.streams
        if len(branches) > 1:
            overlap = _noise_overlap(branches, symbols, layout)
            branches = [b._replace(precisions=b.precisions / overlap) for b in branches]
            snr /= overlap
        coherence = min(self._coherence, self._carrier.coherence) * SEGMENT
        return ChannelEstimate(
            branches, streams, 10 * math.log10(max(snr / streams, 1e-6)), coherence
        )

    @property
    def _speed(self) -> int:
        return max(branch.speed for branch in self.branches)

    @property
    def _coherence(self) -> float:
        return tap_prior.coherence(self._speed, self._segments)

    def _fit_moving(self, noise_floors: list[float], may_turn: bool) -> None:
        """Choose the speed, solve for the taps and measure the noise, in turn until they agree."""
        for _ in range(MAX_ROUNDS):
            seen, models = self._choose_models()
            is_moving = self.is_moving or any(model.speed != STATIC for model in models)
            may_lock = self._slowest == STATIC and (may_turn or is_moving)
            if may_lock and self._lock_phase(seen, models):
                seen, models = self._choose_models()
            settled = list(map(Branch.fit, self.branches, models, noise_floors))
            if self._speed != STATIC and self._carrier.centre(seen[0].in_time, self._coherence):
                continue
            if all(settled):
                return

    def _choose_models(self) -> tuple[list[Observation], list[FadingModel]]:
        seen = [branch.observe() for branch in self.branches]
        return seen, [
            tap_prior.best_model(each, branch.speed, self._slowest, self._segments, self._shrink)
            for branch, each in zip(self.branches, seen, strict=True)
        ]

    def _lock_phase(self, seen: list[Observation], models: list[FadingModel]) -> bool:
        statics = [tap_prior.static_model(each, self._shrink) for each in seen]
        fading_gain = sum(m.evidence - s.evidence for m, s in zip(models, statics, strict=True))
        return self._carrier.lock(seen, statics, fading_gain)


def _noise_overlap(branches: list[BranchEstimate], symbols: Evidence, layout: Layout) -> float:
    """How many times over the branches hold the same noise: 2 for half-symbol samples.

    It is the noise that is measured after combining them, over the noise that independent
    branches would give, where the symbols are known.
    """
    reach = max(max(branch.paths.delays.tolist()) for branch in branches) + 1
    first, end = layout.lead_in + reach, layout.training_end - reach
    if end - first < SEGMENT:
        return 1.0
    head = whole_segments(layout.training_end)
    heads = [BranchEstimate(y[:head], taps, paths, w[:head]) for y, taps, paths, w in branches]
    estimate = ChannelEstimate(heads, layout.streams, 0)
    found = estimate.matched_residual(np.ascontiguousarray(symbols.means[:, :head]))
    overlap = _power_ratio(found, estimate.symbol_snrs(), first, end)
    is_significant = overlap > 1 + 5 / math.sqrt(layout.streams * (end - first))
    return min(overlap, len(branches)) if is_significant else 1.0


@kernel
def _power_ratio(values: Array, expected: Array, first: int, end: int) -> float:
    found, whole = 0.0, 1e-300
    for stream in range(len(values)):
        for index in range(first, end):
            found, whole = found + squared(values[stream, index]), whole + expected[stream, index]
    return found / whole
