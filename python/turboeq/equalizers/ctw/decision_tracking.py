"""Following a moving channel through a frame that has no probes, by the equalizer's decisions."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...estimation import ChannelState, Proposal
from ...estimation.budget import Budget
from ...estimation.estimate import estimate_of
from ...estimation.evidence import Source, evidence_of
from ...estimation.fit import fit, fit_again
from ...estimation.taps import SEGMENT
from ...modulation import Prior, SoftSymbols
from .contexts import wiener_estimates
from .expectation_propagation import inflate_variances, propagate
from .wiener import Estimates, WienerFilter

_LOST_LOCK = 0.15  # the taps' error over their energy, at which decisions start to slip


@dataclass(frozen=True)
class DecisionTracking:
    """This rung decides a few symbols past what is known, refits to them, and so goes on.

    Attributes:
        step_of_coherence: A step is this fraction of the coherence time,
        step_of_past: or this fraction of what lies behind, if that is shorter.
        useless_variance: Soft decisions this vague would mislead the estimate, and are left out.
        after: If given, the rung runs only when that one has lost the channel. It then takes the
            channel to fade even where nothing shows that it does.
    """

    name: str
    step_of_coherence: float
    step_of_past: float
    useless_variance: float
    after: "DecisionTracking | None" = None

    def applies_to(self, state: ChannelState) -> bool:
        if state.has_probes or state.is_fading:
            return False
        source = state.evidence.source
        if self.after is None:
            is_due = state.is_moving if source is Source.TRAINING else state.is_lost
            return is_due and self.name not in state.applied
        is_due = _has_lost_lock(state) if source is Source.EQUALIZER else state.is_lost
        return is_due and self.after.name in state.applied

    def propose(self, state: ChannelState, budget: Budget) -> Proposal:
        """Nothing else can follow such a channel, so there is no cost to outweigh."""
        return Proposal(math.inf, 0.0, lambda: self._tracked(state, budget))

    def _tracked(self, state: ChannelState, budget: Budget) -> ChannelState:
        if state.evidence.source is not Source.TRAINING:
            state = fit_again(replace(state, is_fading=bool(self.after)), state.branches, budget)
        layout = state.layout
        prior = layout.constellation.prior(np.zeros(layout.coded_bits, np.float32))
        unknown, horizon = prior.moments(), layout.known_until
        state = replace(state, evidence=state.evidence._replace(source=Source.EQUALIZER))
        while horizon < layout.frame_symbols and not budget.is_spent:
            step = min(self.step_of_coherence * state.coherence, self.step_of_past * horizon)
            horizon = min(horizon + max(int(step), 2 * SEGMENT), layout.frame_symbols)
            wiener = WienerFilter(estimate_of(state), layout, 1.0)
            feedback = propagate(wiener, unknown, *_decided(wiener, unknown, prior))
            decided = _decided(wiener, feedback, prior)
            decisions = propagate(wiener, unknown, *decided, 1.0, limit=self.useless_variance)
            if not decisions.means.any():
                break
            evidence = evidence_of(layout, state.length, decisions, Source.EQUALIZER, horizon)
            state = fit(state, evidence, budget, may_turn=True)
        return state


_QUICK = DecisionTracking("decision tracking", 0.25, 0.4, 0.8)
DECISION_TRACKING = _QUICK, DecisionTracking("slow decision tracking", 0.06, 0.1, 0.97, _QUICK)
"""The second is slow, and upsets hard static channels, but holds on through deeper fades."""


def _has_lost_lock(state: ChannelState) -> bool:
    """Say whether, somewhere in the frame, every branch's taps are little more than a guess."""
    every = (branch.taps for branch in state.branches)
    return all(taps.errors.max() > _LOST_LOCK * min(taps.gain, 1) for taps in every)


def _decided(
    wiener: WienerFilter, feedback: SoftSymbols, prior: Prior
) -> tuple[Estimates, SoftSymbols]:
    estimates = wiener_estimates(wiener, wiener.apply(feedback))
    estimates = inflate_variances(estimates, prior.posterior(*estimates), wiener.is_real)
    return estimates, prior.posterior(*estimates)
