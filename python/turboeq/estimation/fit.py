"""Fitting the taps, the phase and the noise level to soft symbols, in turn until they agree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dsp.levels import typical_amplitude
from ..dsp.samples import resized, scaled_down
from ..dsp.significance import NEGLIGIBLE_LOSS
from ..support.arrays import Array
from .branch import NO_TAPS, STATIC, Branch
from .budget import Budget
from .carrier import Carrier, locked_phases, shared_frequency, turned
from .evidence import Evidence, Source, training_evidence
from .observation import Observation, observe
from .residual import Residual, residual_of, with_measured_noise
from .solver import solve_taps
from .state import Capture, ChannelState
from .tap_prior import FadingModel, TapPrior, best_model, coherence, speed_for, static_model
from .taps import SEGMENT, whole_segments

_SETTLED_NOISE = 1.5  # a round that changes the noise by less than this factor is the last
_MAX_ROUNDS = 8  # only very clean signals need so many
_HEAD_START = 8  # symbols a delay, with which a fit to the training alone saves rounds on the whole


def first_fit(capture: Capture, span: range, budget: Budget) -> ChannelState:
    """Fit taps at the delays in `span` to a frame's known symbols, with nothing cancelled."""
    layout = capture.layout
    # An early echo of the first symbols came before the first sample: it counts as lost.
    samples = resized(capture.samples, layout.frame_symbols + len(span) - 1, -span.start)
    gain, length = typical_amplitude(samples), whole_segments(samples.shape[1])
    branches = [Branch.of(row) for row in scaled_down(samples, gain, length)]
    training = training_evidence(layout, length)
    blank = ChannelState(
        capture, span, (), 1.0, gain, False, Carrier(), branches, training, (), frozenset()
    )
    return _fit_to_training(blank, budget)


def fit_again(state: ChannelState, branches: Sequence[Branch], budget: Budget) -> ChannelState:
    """Start again from the known symbols, on these branches and with what they have cancelled."""
    gain = typical_amplitude(np.array([branch.samples for branch in branches]))
    blank = replace(
        state,
        gain=state.gain * gain,
        carrier=Carrier(),
        branches=[branch.without_taps(gain) for branch in branches],
        evidence=training_evidence(state.layout, state.length),
        residuals=(),
        applied=frozenset(),
    )
    return _fit_to_training(blank, budget)


def fit(
    start: ChannelState, evidence: Evidence, budget: Budget, may_turn: bool = False
) -> ChannelState:
    """Return the estimate that suits these symbols best, searching from `start`.

    A moving phase is looked for if the taps seem to move, or with `may_turn`.
    """
    rounds = _Rounds(start, evidence, budget)
    rounds.run(start.capture.track, may_turn)
    return rounds.result(evidence)


def _fit_to_training(blank: ChannelState, budget: Budget) -> ChannelState:
    layout, training = blank.layout, blank.evidence
    head, taps = layout.training_end, layout.streams * blank.taps_length
    if not _HEAD_START * taps < head < layout.known_until / 2:
        return fit(blank, training, budget)
    rounds = _Rounds(blank, training.until(whole_segments(head)), budget)
    rounds.run(may_move=False)
    rounds.look_at(training)
    rounds.run(blank.capture.track, may_keep=True)
    return rounds.result(training)


class _Rounds:
    """This is the work in progress of one fit, on the samples that its symbols reach."""

    def __init__(self, start: ChannelState, evidence: Evidence, budget: Budget) -> None:
        self._start, self._budget, self._taps_length = start, budget, start.taps_length
        self._carrier, self._branches = start.carrier, start.branches
        segments = start.length // SEGMENT
        slowest = speed_for(segments / 2, segments) if start.is_fading else STATIC
        self._prior = TapPrior(segments, slowest, start.capture.shrink)
        is_biased = evidence.source is Source.EQUALIZER
        self._least_noise = [branch.noise * is_biased for branch in start.branches]
        self.look_at(evidence)

    def look_at(self, evidence: Evidence) -> None:
        start = self._start
        self._evidence = evidence.until(whole_segments(evidence.end + self._taps_length - 1))
        is_known = self._evidence is start.evidence and self._branches is start.branches
        self._residuals = start.residuals if is_known and start.residuals else self._new_residuals()

    def run(self, may_move: bool, may_turn: bool = False, may_keep: bool = False) -> None:
        """Choose a model, solve for the taps and measure the noise, until little changes.

        `may_keep` says that the taps were fitted to most of these symbols, and may do as they are.
        """
        for _ in range(_MAX_ROUNDS):
            # Before any taps are known, they interfere with each other in ways that mimic movement.
            has_taps = self._branches[0].taps is not NO_TAPS
            seen, models = self._models(may_move and has_taps)
            is_moving = self._is_moving or any(model.speed != STATIC for model in models)
            if may_keep and not is_moving and all(map(_gains_nothing, self._branches, models)):
                return
            may_lock = may_move and self._prior.slowest == STATIC and (may_turn or is_moving)
            if may_lock and self._lock_phase(seen, models):
                seen, models = self._models(may_move=True)
            before, may_keep = self._branches, False
            self._solve(models)
            if is_moving and self._remove_shared_turn(seen[0]):
                continue
            is_settled = all(map(_is_settled, before, self._branches))
            if has_taps and (is_settled or self._budget.is_spent):
                return

    def result(self, evidence: Evidence) -> ChannelState:
        residuals = self._residuals
        if evidence is not self._evidence:
            residuals = [residual_of(branch, evidence) for branch in self._branches]
        return replace(
            self._start,
            carrier=self._carrier,
            branches=self._branches,
            evidence=evidence,
            residuals=residuals,
        )

    @property
    def _speed(self) -> int:
        return max(branch.taps.speed for branch in self._branches)

    @property
    def _is_moving(self) -> bool:
        return self._carrier.variances is not None or self._speed != STATIC

    def _new_residuals(self, is_fitted: bool = False) -> Sequence[Residual]:
        return [residual_of(branch, self._evidence, is_fitted) for branch in self._branches]

    def _models(self, may_move: bool) -> tuple[list[Observation], list[FadingModel]]:
        seen, models = [], []
        for branch, residual in zip(self._branches, self._residuals, strict=True):
            self._budget.spend(self._evidence.means.size * self._taps_length)
            seen.append(observe(self._evidence, branch.taps, residual, self._taps_length))
            if may_move:
                models.append(best_model(seen[-1], branch.taps.speed, self._prior, self._budget))
            else:
                models.append(static_model(seen[-1], self._prior.shrink))
        return seen, models

    def _solve(self, models: Sequence[FadingModel]) -> None:
        evidence, fitted = self._evidence, []
        each_branch = zip(self._branches, self._residuals, models, self._least_noise, strict=True)
        for branch, residual, model, least_noise in each_branch:
            taps = solve_taps(branch.samples, evidence.means, residual.weights, model, self._budget)
            branch = branch._replace(taps=taps)
            fitted.append(with_measured_noise(branch, residual_of(branch, evidence), least_noise))
        self._branches, self._residuals = zip(*fitted, strict=True)

    def _lock_phase(self, seen: Sequence[Observation], models: Sequence[FadingModel]) -> bool:
        statics = [static_model(each, self._prior.shrink) for each in seen]
        fading_gain = sum(m.evidence - s.evidence for m, s in zip(models, statics, strict=True))
        found = locked_phases(self._carrier, seen, statics, fading_gain, self._prior.segments)
        self._carrier = self._carrier._replace(variances=found and found[1])
        if found:
            self._turn(found[0])
        return bool(found)

    def _remove_shared_turn(self, seen: Observation) -> bool:
        segments = self._prior.segments
        if self._speed == STATIC:
            return False
        frequency = shared_frequency(self._branches, seen.in_time, coherence(self._speed, segments))
        if frequency:
            self._turn(frequency * np.arange(segments))
        return bool(frequency)

    def _turn(self, phases: Array) -> None:
        self._carrier, self._branches = turned(self._carrier, self._branches, phases)
        self._residuals = self._new_residuals(self._residuals[0].is_fitted)


def _is_settled(before: Branch, after: Branch) -> bool:
    is_steady = abs(math.log(after.noise / before.noise)) < math.log(_SETTLED_NOISE)
    return is_steady and abs(after.taps.speed - before.taps.speed) <= 1


def _gains_nothing(branch: Branch, model: FadingModel) -> bool:
    saved = branch.taps.errors.item(0) - float(model.variances.sum())
    return saved < NEGLIGIBLE_LOSS / 2 * branch.noise
