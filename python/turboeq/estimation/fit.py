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
from .estimate import ChannelEstimate, delay_range, matched_residual, symbol_snrs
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
                is_static &= branch.fit_static(
                    seen, floor, self._shrink, self._track, self._is_warm
                )
        self._is_warm = False
        if self._track and (may_turn or self._slowest != STATIC or not is_static):
            self._fit_moving(floors, may_turn)

    def summarize(self, symbols: Evidence, layout: Layout) -> ChannelEstimate:
        rows, paths = map(max, zip(*(b.taps.values.shape for b in self.branches), strict=True))
        shape, length = (len(self.branches), rows, paths), self._segments * SEGMENT
        channel = ChannelEstimate.blank(shape, length, layout.streams)
        for number, branch in enumerate(self.branches):
            errors = branch.errors
            if self._carrier.variances is not None:
                errors = errors + self._carrier.variances * single(branch.gain)
            branch.look_at(symbols)
            branch.describe(channel, number, errors, layout.frame_symbols)
        snr = sum(self.snrs) / layout.streams
        if len(self.branches) > 1:
            snr /= _allow_for_overlap(channel, symbols.means, layout.lead_in, layout.training_end)
        coherence = min(self._coherence, self._carrier.coherence) * SEGMENT
        return channel._replace(snr_db=10 * math.log10(max(snr, 1e-6)), coherence=coherence)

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


@kernel
def _allow_for_overlap(channel: ChannelEstimate, means: Array, start: int, end: int) -> float:
    """Divide the precisions by how many times over the branches hold the same noise.

    That is 2 for half-symbol samples. It is the noise that is measured after combining them, over
    the noise that independent branches would give, on the training from `start` to `end`.
    """
    reach, head = delay_range(channel)[1] + 1, -(-end // SEGMENT) * SEGMENT
    start, end = start + reach, end - reach
    if end - start < SEGMENT:
        return 1.0
    residual = matched_residual(channel, _first(means, head))
    snrs, found, expected = symbol_snrs(channel, _first(channel.precisions, head)), 0.0, 1e-300
    for stream in range(len(means)):
        for index in range(start, end):
            found += squared(residual[stream, index])
            expected += snrs[stream, index]
    if not found / expected > 1 + 5 / math.sqrt(len(means) * (end - start)):
        return 1.0
    overlap, precisions = min(found / expected, len(channel.counts)), channel.precisions.ravel()
    for index in range(len(precisions)):
        precisions[index] /= single(overlap)
    return overlap


@kernel
def _first(rows: Array, count: int) -> Array:
    result = np.empty((len(rows), count), rows.dtype)
    for row in range(len(rows)):
        for index in range(count):
            result[row, index] = rows[row, index]
    return result
