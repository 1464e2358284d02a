"""The default equalizer: a channel estimate, and a list of stages that run on each iteration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...estimation import CANCELLERS, Canceller, Capture, ChannelTracker, Outcome
from ...estimation.summary import middle_taps
from ...kernels.scalars import single
from ...modulation import SoftSymbols
from ...support import checks
from ...support.arrays import Llrs, Samples
from ...waveforms import Layout
from ..estimating import EstimatingEqualizer, EstimatingFrame
from ..interface import Diagnostics, FrameEqualizer
from ..tree import MAX_DEPTH, UPDATES
from .confidence import confidence
from .decision_tracking import DECISION_TRACKING
from .expectation_propagation import inflate_variances, propagate
from .stages import Beliefs, CarryOver, ExpectationPropagation, Iteration, Stage, Tree, Wiener
from .wiener import Estimates, WienerFilter

MAX_EP_PASSES = 16

_USUAL_DEPTH = 2
_FEW_IN_DOUBT = 0.05  # of the symbols: the decoder will settle so many, and twice as many soon


def ctw(
    depth: int | None = None,
    ep_passes: int | None = None,
    reestimate: bool = True,
    shrink: bool = True,
    track: bool = True,
    update: str = "nlms",
    step: float = 0.0,
) -> "Ctw":
    """Make the default equalizer: a Wiener filter, a context tree and expectation propagation (EP).

    Args:
        depth: The depth of the tree, from 0 to 10. By default the tree runs only without EP or
            with a `step`, at depth 2, since it gains nothing otherwise.
        ep_passes: The most passes of EP in an iteration; 0 turns EP off. The default is 1 for BPSK
            and QPSK, which gain nothing from more, and otherwise 2.
        reestimate: Refit the channel to the decoder's soft symbols, not to the known ones alone.
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move, at a speed chosen from the signal.
        update: How each node of the tree adapts from its Wiener solution: "lms", "nlms" or "rls".
        step: The step size of that, or for RLS one less the forgetting factor. 0 freezes the nodes.

    Raises:
        ValueError: An option is out of its range.
    """
    levels = _USUAL_DEPTH if depth is None else checks.whole_number("depth", depth, 0, MAX_DEPTH)
    if ep_passes is not None:
        checks.whole_number("ep_passes", ep_passes, 0, MAX_EP_PASSES)
    for name, value in (("reestimate", reestimate), ("shrink", shrink), ("track", track)):
        checks.flag(name, value)
    checks.choice("update", update, UPDATES)
    checks.number("step", step, 0, 0.5)

    stages: list[Stage] = [Wiener()]
    if step or (levels and (depth or ep_passes == 0)):
        stages.append(Tree(levels, update, step))
    if ep_passes != 0:
        stages = [CarryOver(), *stages, ExpectationPropagation(ep_passes)]
    cancellers = CANCELLERS + (DECISION_TRACKING if track and reestimate else ())
    return Ctw(tuple(stages), cancellers, levels, reestimate, shrink, track)


@dataclass(frozen=True)
class Ctw(EstimatingEqualizer):
    """`ctw` makes the usual ones. To do without a part, leave it off its list.

    Attributes:
        stages: Each iteration runs these in order.
        cancellers: These are the ladder of remedies for a hard frame.
        depth: The diagnostics give the weights of so many levels below the root.
    """

    separates_streams = True

    stages: Sequence[Stage]
    cancellers: Sequence[Canceller]
    depth: int
    reestimate: bool
    shrink: bool
    track: bool

    def start_growing(
        self, samples: Samples, layout: Layout, channel_length: int, longest: int
    ) -> FrameEqualizer:
        capture = Capture(samples, layout, longest, shrink=self.shrink, track=self.track)
        return _CtwFrame(self, ChannelTracker(capture, channel_length, self.cancellers))


class _CtwFrame(EstimatingFrame):
    def __init__(self, settings: Ctw, tracker: ChannelTracker) -> None:
        super().__init__(tracker)
        self._settings, self._layout = settings, tracker.state.layout
        self._wiener = WienerFilter(tracker.estimate, self._layout, 1.0)
        points = self._layout.constellation
        undecided = (1 if points.is_real else 2) * (points.spacing / 2) ** 2  # between two points
        self._conclusive, self._is_binary = _FEW_IN_DOUBT * undecided, points.bits_per_symbol <= 2
        self._first: Estimates | None = None
        self._beliefs: Beliefs | None = None

    def equalize(self, priors: Llrs) -> Llrs:
        prior = self._layout.constellation.prior(priors)
        decoded, last = prior.moments(), self._beliefs
        beliefs = Beliefs(decoded)
        if last and last.estimates:
            posterior = prior.posterior(*last.estimates)
            if self._update_channel(decoded, last.estimates, posterior) is Outcome.LOST:
                self._first = self._beliefs = None
                return self.equalize(np.zeros_like(priors))
            beliefs = Beliefs(
                decoded, None, last.estimates, posterior, last.tree, last.level_weights
            )

        iteration = Iteration(
            self._wiener, prior, decoded, not last, self._is_binary, self._conclusive
        )
        for stage in self._settings.stages:
            beliefs = stage.run(beliefs, iteration)
        assert beliefs.estimates and beliefs.posterior, "the Wiener stage must be on the list"
        estimates = inflate_variances(beliefs.estimates, beliefs.posterior, self._layout.is_real)
        self._beliefs, self._first = beliefs._replace(estimates=estimates), self._first or estimates
        return prior.extrinsic(*estimates)

    def diagnostics(self) -> Diagnostics:
        assert self._first and self._beliefs and self._beliefs.estimates
        latest, state = self._beliefs.estimates, self.tracker.state
        taps, weights = middle_taps(state), self._beliefs.level_weights
        if weights is None:
            weights = np.array([1] + [0] * self._settings.depth, np.float32)
        factor = confidence(self._first.variances, latest.variances, taps, state.is_moving)
        return self._diagnostics(latest.values, taps, level_weights=weights, confidence=factor)

    def _update_channel(
        self, decoded: SoftSymbols, latest: Estimates, posterior: SoftSymbols
    ) -> Outcome:
        """Give the tracker the best soft symbols, if it has a use for them.

        A posterior in doubt leans toward the channel that it was computed with, and toward the
        noise. Until it is nearly sure, the decoder's own part of it is the safer guide.
        """
        tracker, variance, doubt = self.tracker, decoded.mean_variance, posterior.mean_variance
        is_promising = doubt < 2 * self._conclusive
        if not (self._settings.reestimate and tracker.needs_update(variance, is_promising)):
            return Outcome.KEPT
        symbols = posterior if self._wiener.is_negligible(doubt) else decoded
        if symbols is decoded and any(branch.notches for branch in tracker.state.branches):
            # What a notch took must be filled in, and the constellation helps with that.
            symbols = propagate(self._wiener, decoded, latest, posterior)
        decisions = None
        if not self._is_binary:
            # Distortion is built from the symbols, so a posterior would confirm its own mistakes.
            trust = single(variance / (variance + float(latest.variances.mean())))
            decisions = decoded.means + trust * (posterior.means - decoded.means)
        outcome = tracker.update(symbols, decisions)
        if outcome is not Outcome.KEPT:
            variance = 1.0 if outcome is Outcome.LOST else symbols.mean_variance
            self._wiener = WienerFilter(tracker.estimate, self._layout, variance)
        return outcome
