"""The default equalizer: a context tree of Wiener filters, with expectation propagation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support import checks
from ...support.arrays import Llrs, Samples
from ...waveforms import Layout
from ..interface import Diagnostics, Equalizer, FrameEqualizer, by_stream
from ..tree import MAX_DEPTH, UPDATES, ContextTree
from .confidence import confidence
from .passes import Plan, beliefs_of, iterate, refine
from .refitting import ChannelRefitter
from .wiener import Estimates
from .wiener_tree import new_tree, tree_estimates

MAX_EP_PASSES = 16

_USUAL_DEPTH = 2
_DIAGONAL_SHARE = 0.6  # where the exact filters cover all the ISI; more is sharper, but unstable
# The share of the error variance that the tree must promise to save; EP would save a small one too.
_WORTH_A_TREE, _WORTH_BEFORE_EP = 0.01, 0.03
_SLOW = 0.75  # a loop that cuts the variance to less gains nothing from the tree, or from a refit
_VAGUE_TARGETS = 0.5  # a variance: nodes that adapted to such soft symbols would unlearn
_NOTHING_KNOWN = 0.999  # a variance
# Shares of the symbols: that the decoder will settle, and that it will after one more pass.
_FEW_IN_DOUBT, _SOME_IN_DOUBT = 0.05, 0.1


@dataclass(frozen=True)
class Ctw(Equalizer):
    """Settings of `ctw`.

    Attributes:
        depth: Of the tree; 0 leaves the root alone. Default: 2, and with expectation propagation
            only while the loop is slow, since it gains nothing otherwise.
        ep_passes: Expectation propagation passes in each iteration, at most. Default: 1 for BPSK
            and QPSK, which gain nothing from more, and otherwise 2.
        reestimate: Refit the channel to the decoder's soft symbols, not to the known ones alone.
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move, at a speed chosen from the signal.
        update: How each node adapts from its Wiener solution: "lms", "nlms" or "rls".
        step: The step size of that, or for RLS one less the forgetting factor.
    """

    separates_streams = True

    depth: int | None = None
    ep_passes: int | None = None
    reestimate: bool = True
    shrink: bool = True
    track: bool = True
    update: str = "nlms"
    step: float = 0.0

    def __post_init__(self) -> None:
        if self.depth is not None:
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
        points = layout.constellation
        self._is_binary = points.bits_per_symbol <= 2
        self._toss = (1 if points.is_real else 2) * (points.spacing / 2) ** 2  # a variance
        usual_passes = 1 if self._is_binary else 2
        self._passes = usual_passes if settings.ep_passes is None else settings.ep_passes
        self._depth = _USUAL_DEPTH if settings.depth is None else settings.depth
        self._variance = 1.0  # of the decoder's latest soft symbols, on average
        self._first: Estimates | None = None
        self._latest: Estimates | None = None
        self._level_weights = np.zeros(self._depth + 1, np.float32)
        self._level_weights[0] = 1

    def equalize(self, priors: Llrs) -> Llrs:
        prior, passes = self._layout.constellation.prior(priors), self._passes
        if self._latest is None:
            decoded, last = prior.moments(), None
            self._variance, is_slow = decoded.mean_variance, True
            if self._variance < _NOTHING_KNOWN:  # The loop has started again, on a longer channel.
                self._channel.catch_up(decoded)
            # BPSK and QPSK gain far more from the decoder's first run than from passes before it.
            passes = 0 if self._is_binary else passes
        else:
            beliefs = beliefs_of(prior, self._latest)
            is_promising = beliefs.posterior_variance < _SOME_IN_DOUBT * self._toss
            is_slow = beliefs.decoded_variance > _SLOW * self._variance
            if not self._channel.update(beliefs, self._latest, is_promising, is_slow):
                self._first = self._latest = None
                return self.equalize(np.zeros_like(priors))
            decoded, self._variance = beliefs.decoded, beliefs.decoded_variance
            last = (self._latest, beliefs.posterior) if passes else None

        root, conclusive = self._channel.root, _FEW_IN_DOUBT * self._toss
        plan = Plan(passes, _DIAGONAL_SHARE, conclusive, self._worth_a_tree(is_slow))
        self._latest, extrinsic, contexts = iterate(root, prior, decoded, last, plan)
        if contexts is not None:
            mixed, self._level_weights = tree_estimates(self._tree, contexts, decoded.means)
            posterior = prior.posterior(*mixed)
            self._latest, extrinsic = refine(root, prior, contexts, mixed, posterior, plan)
        self._first = self._first or self._latest
        return extrinsic

    def diagnostics(self) -> Diagnostics:
        assert self._first is not None and self._latest is not None
        tracker = self._channel.tracker
        taps, is_moving = tracker.taps(), math.isfinite(tracker.estimate.coherence)
        sureness = confidence(self._first.variances, self._latest.variances, taps, is_moving)
        own = *by_stream(self._latest.values, taps), self._level_weights, sureness
        noise = tracker.noise_spectrum(), tracker.interference_db()
        return Diagnostics(tracker.estimate.snr_db, *own, *noise)

    def echo_delays(self, reach: int) -> range:
        return self._channel.tracker.echo_delays(reach)

    @cached_property
    def _tree(self) -> ContextTree:
        settings = self._settings
        return new_tree(self._depth, self._layout.is_real, settings.update, settings.step)

    def _worth_a_tree(self, is_slow: bool) -> float:
        """As in `Plan`: 0 is always, and 1 never."""
        variance = self._variance
        if self._settings.step:
            return 0.0 if variance < _VAGUE_TARGETS else 1.0
        # With no priors and no probes, all the contexts are alike.
        is_uniform = self._latest is None and len(self._layout.placement.runs) == 1
        if self._depth == 0 or (is_uniform and variance > _NOTHING_KNOWN):
            return 1.0
        if self._passes:
            return _WORTH_BEFORE_EP if is_slow or self._settings.depth else 1.0
        return _WORTH_A_TREE
