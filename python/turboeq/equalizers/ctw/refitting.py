"""When `ctw` refits its channel estimate, and to which soft symbols."""

from typing import NamedTuple

import numpy as np

from ...estimation import ChannelTracker, Outcome
from ...kernels.scalars import single
from ...modulation import Prior, SoftSymbols
from ...modulation.soft import mean_of
from ...support.arrays import Samples
from ...waveforms import Layout
from .contexts import contexts_of, root_estimates
from .expectation_propagation import DAMPING, inflate_variances, propagate
from .passes import Beliefs
from .wiener import Estimates, is_negligible, wiener_filter

# The estimate's error, over the noise, that is left alone: at first, while the loop advances
# briskly, and once it has slowed.
_FIRST_TOLERANCE, _BRISK_TOLERANCE, _SLOW_TOLERANCE = 0.02, 0.01, 0.003
_SHORTEST_STEP = 32  # symbols; each step costs a whole refit


class _Schedule(NamedTuple):
    """Of decision-directed tracking. Steps are shares of the coherence time and of the past."""

    assume_fading: bool
    step_of_coherence: float
    step_of_seen: float
    useless_variance: float  # soft decisions this vague would steer the estimate astray


# The second is slow, and upsets hard static channels, but holds on through deeper fades.
_SCHEDULES = (_Schedule(False, 0.25, 0.4, 0.8), _Schedule(True, 0.06, 0.1, 0.97))


class ChannelRefitter:
    """Keeps `root`, the Wiener filter, designed for the best channel estimate so far."""

    def __init__(
        self,
        samples: Samples,
        layout: Layout,
        channel_length: int,
        reestimate: bool,
        shrink: bool,
        track: bool,
    ) -> None:
        self._layout, self._reestimate = layout, reestimate
        self._tracker_arguments = samples, layout, channel_length, shrink, track
        self._is_first = True
        lacks_probes = layout.known_until < layout.frame_symbols / 2
        self._schedules = list(_SCHEDULES) if track and reestimate and lacks_probes else []
        self._start(assume_fading=False)
        if self._schedules and self.tracker.is_moving:
            self._track_by_decisions(self._schedules.pop(0))
            if self.tracker.has_lost_sight:
                self._track_again()

    def update(
        self, beliefs: Beliefs, latest: Estimates, is_promising: bool, is_slow: bool
    ) -> bool:
        """Refit if that would help. False if the channel was lost, and the priors with it.

        A posterior in doubt leans toward the channel that it was computed with, and toward the
        noise. Until it is nearly sure, the decoder's own part of it is the safer guide.
        """
        is_first, self._is_first = self._is_first, False
        later = _SLOW_TOLERANCE if is_slow else _BRISK_TOLERANCE
        tolerance = _FIRST_TOLERANCE if is_first else later
        goes_well = is_promising or not (is_first or is_slow)
        is_easy = goes_well and not self.tracker.may_find_faults
        if not self._reestimate or (is_easy and self.tracker.is_within(tolerance)):
            return True
        decoded, posterior, variance, doubt_left = beliefs
        symbols = posterior if is_negligible(self.root.snr, doubt_left) else decoded
        if symbols is decoded and self.tracker.is_excising:
            # What a notch took must be filled in, and the constellation helps with that.
            symbols = propagate(self.root, decoded, latest, posterior, DAMPING, 0.0, 1.0)
        guesses = None
        if self.tracker.may_find_faults:
            # Distortion is built from the symbols, so a posterior would confirm its own mistakes.
            doubt = single(variance / (variance + mean_of(latest.variances)))
            guesses = decoded.means + doubt * (posterior.means - decoded.means)
        outcome = self.tracker.update(symbols, tolerance, guesses)
        if outcome == Outcome.LOST and self._schedules:
            self._track_again()
            return False
        if outcome != Outcome.KEPT:
            self._design(symbols.mean_variance)
        return True

    def catch_up(self, decoded: SoftSymbols) -> None:
        if self._reestimate and self.tracker.update(decoded) != Outcome.KEPT:
            self._design(decoded.mean_variance)

    def _start(self, assume_fading: bool) -> None:
        self.tracker = ChannelTracker(*self._tracker_arguments, assume_fading)
        self._design()

    def _design(self, variance: float = 1.0) -> None:
        self.root = wiener_filter(self.tracker.estimate, self._layout, variance)

    def _track_again(self) -> None:
        schedule = self._schedules.pop(0)
        self._start(schedule.assume_fading)
        self._track_by_decisions(schedule)

    def _track_by_decisions(self, schedule: _Schedule) -> None:
        """Decision-directed tracking: with no probes, follow the channel a step at a time."""
        layout = self._layout
        prior = layout.constellation.prior(np.zeros(layout.coded_bits, np.float32))
        unknown, horizon = prior.moments(), layout.known_until
        while horizon < layout.frame_symbols:
            coherence = self.root.channel.coherence
            step = min(schedule.step_of_coherence * coherence, schedule.step_of_seen * horizon)
            horizon += max(int(step), _SHORTEST_STEP)
            feedback = propagate(
                self.root, unknown, *self._decide(unknown, prior), DAMPING, 0.0, 1.0
            )
            decided = self._decide(feedback, prior)
            decisions = propagate(self.root, unknown, *decided, 1.0, 0.0, schedule.useless_variance)
            if not decisions.means.any():
                return
            self.tracker.follow(decisions, horizon)
            self._design()

    def _decide(self, feedback: SoftSymbols, prior: Prior) -> tuple[Estimates, SoftSymbols]:
        estimates = root_estimates(contexts_of(self.root, feedback))
        estimates = inflate_variances(estimates, prior.posterior(*estimates), self._layout.is_real)
        return estimates, prior.posterior(*estimates)
