"""The default equalizer: a context tree of Wiener filters, with expectation propagation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..modulation import Prior, SoftSymbols
from ..support import checks
from ..support.arrays import Llrs, Samples
from ..waveforms import Layout
from .estimation import ChannelTracker, Fitness
from .interface import Diagnostics, Equalizer, FrameEqualizer
from .propagation import doubted, propagate
from .tree import MAX_DEPTH, UPDATES, ContextTree
from .wiener import Estimates, WienerFilter
from .wiener_tree import Contexts, new_tree

MAX_EP_PASSES = 16

_NEGLIGIBLE_INTERFERENCE = 0.1  # of the noise
_NEGLIGIBLE_TREE_GAIN = 0.01  # of the error variance: 0.04 dB
_CONCLUSIVE_VARIANCE = 2e-3  # a symbol in 2,000 is in doubt: the decoder will settle those
_WALK_COHERENCES, _WALK_GROWTH, _SHORTEST_WALK = 0.25, 0.4, 32
_USELESS_VARIANCE = 0.8  # soft decisions this vague would steer the channel estimate astray


@dataclass(frozen=True)
class Ctw(Equalizer):
    """Settings of `ctw`.

    Attributes:
        depth: Of the tree; 0 leaves the root alone.
        ep_passes: Expectation propagation passes in each iteration, at most.
        reestimate: Refit the channel to the decoder's soft symbols, not to the known ones alone.
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move, at a speed chosen from the signal.
        update: How each node adapts from its Wiener solution: "lms", "nlms" or "rls".
        step: The step size of that, or for RLS one less the forgetting factor.
    """

    depth: int = 2
    ep_passes: int = 2
    reestimate: bool = True
    shrink: bool = True
    track: bool = True
    update: str = "nlms"
    step: float = 0.0

    def __post_init__(self) -> None:
        checks.whole_number("depth", self.depth, 0, MAX_DEPTH)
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
        self._samples, self._channel_length = samples, length
        self._latest: Estimates | None = None
        self._level_weights = np.eye(1, settings.depth + 1, dtype=np.float32)[0]
        # A wrong binary symbol is far off, and lingers, so its feedback moves more cautiously.
        is_binary = layout.constellation.bits_per_symbol <= 2
        self._carried_share, self._pass_share = (0.0, 0.5) if is_binary else (0.5, 0.7)
        lacks_probes = layout.known_until < layout.frame_symbols / 2
        self._walks_left = 2 if settings.track and settings.reestimate and lacks_probes else 0

        self._start_tracker()
        if self._walks_left and self._tracker.is_moving:
            self._walk()

    def equalize(self, priors: Llrs) -> Llrs:
        prior = self._layout.constellation.prior(priors)
        feedback = decoded = prior.moments()
        if self._latest is not None:
            posterior = prior.posterior(*self._latest)
            if self._settings.reestimate and not self._reestimate(decoded, posterior):
                prior = self._no_prior()
                feedback = decoded = prior.moments()
            elif self._settings.ep_passes and self._carried_share:
                feedback = self._propagate(feedback, self._latest, posterior, self._carried_share)

        for passes_left in range(self._settings.ep_passes, -1, -1):
            filtered = self._root.apply(feedback)
            estimates = self._root.estimates(feedback, filtered)
            posterior = prior.posterior(*estimates)
            is_clear = self._is_negligible(feedback) or _mean(posterior) < _CONCLUSIVE_VARIANCE
            if is_clear or not passes_left:
                break
            feedback = self._propagate(feedback, estimates, posterior, self._pass_share)

        contexts = Contexts(self._root, feedback, filtered)
        has_depth = self._settings.depth > 0 and not is_clear
        if self._settings.step or (has_depth and contexts.tree_gain() > _NEGLIGIBLE_TREE_GAIN):
            estimates, self._level_weights = contexts.tree_estimates(self._tree, decoded.means)
        else:
            estimates = contexts.root_estimates()
        self._latest = doubted(estimates, posterior, self._layout.is_real)
        return prior.extrinsic(*self._latest)

    def diagnostics(self) -> Diagnostics:
        assert self._latest is not None
        channel = self._tracker.estimate
        middle = np.array([self._layout.frame_symbols // 2])
        taps = channel.taps_at(middle, self._channel_length)[:, 0] * np.float32(self._tracker.gain)
        return Diagnostics(channel.snr_db, self._latest.values, taps, self._level_weights)

    @cached_property
    def _tree(self) -> ContextTree:
        settings = self._settings
        return new_tree(settings.depth, self._layout.is_real, settings.update, settings.step)

    def _no_prior(self) -> Prior:
        return self._layout.constellation.prior(np.zeros(self._layout.coded_bits, np.float32))

    def _start_tracker(self, assume_fading: bool = False) -> None:
        frame, settings = (self._samples, self._layout, self._channel_length), self._settings
        self._tracker = ChannelTracker(*frame, settings.shrink, settings.track, assume_fading)
        self._root = WienerFilter(self._tracker.estimate, self._layout)

    def _refit(self, data: SoftSymbols, until: int | None = None) -> None:
        self._tracker.refit(data, until)
        self._root = WienerFilter(self._tracker.estimate, self._layout)

    def _reestimate(self, decoded: SoftSymbols, posterior: SoftSymbols) -> bool:
        """Refit the channel if that would help. False if it was lost, and the priors with it.

        A posterior in doubt leans toward the channel that it was computed with, and toward the
        noise. Until it is nearly sure, the decoder's own part of it is the safer guide.
        """
        symbols = posterior if self._is_negligible(posterior) else decoded
        fitness = self._tracker.check(symbols)
        if fitness == Fitness.LOST and self._walks_left:
            self._start_tracker(assume_fading=self._walks_left == 1)
            self._walk()
            return False
        if fitness != Fitness.GOOD:
            self._refit(symbols)
        return True

    def _walk(self) -> None:
        """With no probes to go by, follow the channel a step at a time by the soft decisions."""
        self._walks_left -= 1
        prior, horizon = self._no_prior(), self._layout.known_until
        unknown = prior.moments()
        while horizon < self._layout.frame_symbols:
            step = min(_WALK_COHERENCES * self._tracker.estimate.coherence, _WALK_GROWTH * horizon)
            horizon += max(int(step), _SHORTEST_WALK)
            feedback = self._propagate(unknown, *self._decide(unknown, prior), self._pass_share)
            decisions = self._propagate(
                unknown, *self._decide(feedback, prior), 1.0, _USELESS_VARIANCE
            )
            if not decisions.means.any():
                return
            self._refit(decisions, until=horizon)

    def _decide(self, feedback: SoftSymbols, prior: Prior) -> tuple[Estimates, SoftSymbols]:
        estimates = self._root.estimates(feedback, self._root.apply(feedback))
        estimates = doubted(estimates, prior.posterior(*estimates), self._layout.is_real)
        return estimates, prior.posterior(*estimates)

    def _propagate(
        self,
        feedback: SoftSymbols,
        estimates: Estimates,
        posterior: SoftSymbols,
        share: float,
        limit: float = 1.0,
    ) -> SoftSymbols:
        bounds, is_real = self._root.bounds, self._layout.is_real
        return propagate(feedback, estimates, posterior, bounds, is_real, share, limit)

    def _is_negligible(self, symbols: SoftSymbols) -> bool:
        return _mean(symbols) * self._root.snr < _NEGLIGIBLE_INTERFERENCE


def _mean(symbols: SoftSymbols) -> float:
    return float(symbols.variances.sum()) / len(symbols.variances)
