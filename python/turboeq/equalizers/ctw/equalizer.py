"""The default equalizer: a context tree of Wiener filters, with expectation propagation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...modulation import Prior, SoftSymbols
from ...support import checks
from ...support.arrays import Llrs, Samples
from ...waveforms import Layout
from ..interface import Diagnostics, Equalizer, FrameEqualizer
from ..tree import MAX_DEPTH, UPDATES, ContextTree
from .confidence import confidence
from .contexts import Contexts, contexts_of, exact_estimates, possible_gain, root_estimates
from .expectation_propagation import DAMPING, inflate_variances, propagate
from .refitting import ChannelRefitter
from .wiener import Estimates
from .wiener_tree import new_tree, tree_estimates

MAX_EP_PASSES = 16

_CARRIED_DAMPING = 0.5  # of the last iteration's message: a head start, against its staleness
_DIAGONAL_SHARE = 0.6  # where the exact filters cover all the ISI; more is sharper, but unstable
# The share of the error variance that the tree must promise to save; EP would save a small one too.
_WORTH_A_TREE, _WORTH_BEFORE_EP = 0.01, 0.03
_VAGUE_TARGETS = 0.5  # a variance: nodes that adapted to such soft symbols would unlearn
_NOTHING_KNOWN = 0.999  # a variance
# Shares of the symbols: that the decoder will settle, and that it will after one more pass.
_FEW_IN_DOUBT, _SOME_IN_DOUBT = 0.05, 0.1


@dataclass(frozen=True)
class Ctw(Equalizer):
    """Settings of `ctw`.

    Attributes:
        depth: Of the tree; 0 leaves the root alone.
        ep_passes: Expectation propagation passes in each iteration, at most. Default: 1 for BPSK
            and QPSK, which gain nothing from more, and otherwise 2.
        reestimate: Refit the channel to the decoder's soft symbols, not to the known ones alone.
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move, at a speed chosen from the signal.
        update: How each node adapts from its Wiener solution: "lms", "nlms" or "rls".
        step: The step size of that, or for RLS one less the forgetting factor.
    """

    separates_streams = True

    depth: int = 2
    ep_passes: int | None = None
    reestimate: bool = True
    shrink: bool = True
    track: bool = True
    update: str = "nlms"
    step: float = 0.0

    def __post_init__(self) -> None:
        checks.whole_number("depth", self.depth, 0, MAX_DEPTH)
        if self.ep_passes is not None:
            checks.whole_number("ep_passes", self.ep_passes, 0, MAX_EP_PASSES)
        for name in ("reestimate", "shrink", "track"):
            checks.flag(name, getattr(self, name))
        checks.choice("update", self.update, UPDATES)
        checks.number("step", self.step, 0, 0.5)

    def start(self, samples: Samples, layout: Layout, channel_length: int) -> FrameEqualizer:
        return _CtwFrame(self, samples, layout, channel_length)


class _CtwFrame(FrameEqualizer):
    def __init__(self, settings: Ctw, samples: Samples, layout: Layout, length: int) -> None:
        self._settings, self._layout = settings, layout
        self._channel = ChannelRefitter(
            samples, layout, length, settings.reestimate, settings.shrink, settings.track
        )
        self._is_binary = layout.constellation.bits_per_symbol <= 2
        usual_passes = 1 if self._is_binary else 2
        self._passes = usual_passes if settings.ep_passes is None else settings.ep_passes
        self._first: Estimates | None = None
        self._latest: Estimates | None = None
        self._level_weights = np.zeros(settings.depth + 1, np.float32)
        self._level_weights[0] = 1

    def equalize(self, priors: Llrs) -> Llrs:
        prior = self._layout.constellation.prior(priors)
        feedback = decoded = prior.moments()
        passes = self._passes
        if self._latest is None:
            # BPSK and QPSK gain far more from the decoder's first run than from passes before it.
            passes = 0 if self._is_binary else passes
        else:
            posterior = prior.posterior(*self._latest)
            is_promising = self._share_in_doubt(posterior) < _SOME_IN_DOUBT
            if not self._channel.update(decoded, posterior, self._latest, is_promising):
                self._first = self._latest = None
                return self.equalize(np.zeros_like(priors))
            if passes:
                feedback = propagate(
                    self._channel.root, feedback, self._latest, posterior, _CARRIED_DAMPING
                )

        estimates, posterior = self._estimate(prior, decoded, feedback, passes)
        self._latest = inflate_variances(estimates, posterior, self._layout.is_real)
        self._first = self._first or self._latest
        return prior.extrinsic(*self._latest)

    def diagnostics(self) -> Diagnostics:
        assert self._first is not None and self._latest is not None
        tracker = self._channel.tracker
        taps, is_moving = tracker.taps(), math.isfinite(tracker.estimate.coherence)
        sureness = confidence(self._first.variances, self._latest.variances, taps, is_moving)
        own = self._latest.values, taps, self._level_weights, sureness
        noise = tracker.noise_spectrum(), tracker.interference_db()
        return Diagnostics(tracker.estimate.snr_db, *own, *noise)

    def echo_delays(self, reach: int) -> range:
        return self._channel.tracker.echo_delays(reach)

    def _estimate(
        self, prior: Prior, decoded: SoftSymbols, feedback: SoftSymbols, passes: int
    ) -> tuple[Estimates, SoftSymbols]:
        """One pass of the tree, then the EP passes, each only if it has something to gain."""
        root = self._channel.root
        contexts = contexts_of(root, feedback)
        estimates = root_estimates(contexts)
        posterior = prior.posterior(*estimates)
        if self._needs_tree(contexts, decoded, posterior):
            estimates, self._level_weights = tree_estimates(
                self._tree, self._layout, contexts, decoded.means
            )
            posterior = prior.posterior(*estimates)

        for _ in range(passes):
            if self._is_done(feedback, posterior):
                break
            diagonal_share = _DIAGONAL_SHARE * contexts.filtered.neighbours.coverage
            feedback = propagate(root, feedback, estimates, posterior, DAMPING, diagonal_share)
            # These variances are too uneven for a few regions to stand for them.
            estimates = exact_estimates(contexts_of(root, feedback))
            posterior = prior.posterior(*estimates)
        return estimates, posterior

    @cached_property
    def _tree(self) -> ContextTree:
        settings = self._settings
        return new_tree(settings.depth, self._layout.is_real, settings.update, settings.step)

    def _needs_tree(self, contexts: Contexts, decoded: SoftSymbols, posterior: SoftSymbols) -> bool:
        if self._settings.step:
            return decoded.mean_variance < _VAGUE_TARGETS
        # With no priors and no probes, all the contexts are alike.
        is_uniform = self._latest is None and len(contexts.design.placement.runs) == 1
        if self._settings.depth == 0 or (is_uniform and decoded.mean_variance > _NOTHING_KNOWN):
            return False
        if self._is_done(contexts.feedback, posterior):
            return False
        return possible_gain(contexts) > (_WORTH_BEFORE_EP if self._passes else _WORTH_A_TREE)

    def _is_done(self, feedback: SoftSymbols, posterior: SoftSymbols) -> bool:
        is_conclusive = self._share_in_doubt(posterior) < _FEW_IN_DOUBT
        return is_conclusive or self._channel.root.is_negligible(feedback)

    def _share_in_doubt(self, posterior: SoftSymbols) -> float:
        points = self._layout.constellation
        variance_of_a_toss = (1 if points.is_real else 2) * (points.spacing / 2) ** 2
        return posterior.mean_variance / variance_of_a_toss
