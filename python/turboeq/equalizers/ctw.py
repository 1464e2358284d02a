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
from .wiener_tree import new_tree, root_estimates, tree_estimates

import os

_E = lambda n, d: float(os.environ.get(n, d))
MAX_EP_PASSES = 16

_NEGLIGIBLE_INTERFERENCE = 0.1  # of the noise
_CONCLUSIVE_VARIANCE = 2e-3  # a symbol in 2,000 is in doubt: the decoder will settle those
_WALK_COHERENCES, _WALK_GROWTH, _SHORTEST_WALK = 0.25, 0.4, 32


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
        self._settings, self._samples, self._layout, self._length = (
            settings,
            samples,
            layout,
            length,
        )
        self._latest: Estimates | None = None
        self._posterior: SoftSymbols | None = None
        self._level_weights = np.zeros(settings.depth + 1, np.float32)
        self._level_weights[0] = 1
        # Errors in a binary symbol are large and linger, so its feedback moves more cautiously.
        is_binary = layout.constellation.bits_per_symbol <= 2
        self._carry, self._damping = (0.0, 0.5) if is_binary else (0.5, 0.7)
        self._carry, self._damping = _E("WARM", self._carry), _E("DAMP", self._damping)
        lacks_probes = layout.known_until < layout.frame_symbols / 2
        self._may_walk = settings.track and settings.reestimate and lacks_probes

        self._start_tracker()
        if self._may_walk and self._tracker.is_moving:
            self._walk()

    def equalize(self, priors: Llrs) -> Llrs:
        prior = self._layout.constellation.prior(priors)
        feedback = prior.moments()
        passes = self._settings.ep_passes
        if self._latest is None:
            passes = int(_E("P1", passes))
        else:
            posterior = prior.posterior(*self._latest)
            if self._settings.reestimate and not self._reestimate(
                feedback, self._latest, posterior
            ):
                prior = self._no_prior
                feedback = prior.moments()
            elif passes and self._carry:
                feedback = self._propagate(feedback, self._latest, posterior, self._carry)

        for passes_left in range(passes, -1, -1):
            filtered = self._root.apply(feedback)
            estimates = (
                root_estimates(self._root, feedback, filtered)
                if _E("PV", 0)
                else self._root.estimates(feedback, filtered)
            )
            posterior = prior.posterior(*estimates)
            is_clear = self._is_negligible(feedback) or _mean(posterior) < _E(
                "CONC", _CONCLUSIVE_VARIANCE
            )
            if is_clear or not passes_left:
                break
            feedback = self._propagate(feedback, estimates, posterior, self._damping)

        if is_clear or not (self._settings.depth or self._settings.step) or not priors.any():
            if priors.any():
                estimates = root_estimates(self._root, feedback, filtered)
        else:
            estimates, self._level_weights = tree_estimates(
                self._tree, self._root, feedback, filtered, prior.moments().means
            )
        self._latest = doubted(estimates, posterior, self._layout.is_real)
        return prior.extrinsic(*self._latest)

    def diagnostics(self) -> Diagnostics:
        assert self._latest is not None
        channel = self._tracker.estimate
        middle = np.array([self._layout.frame_symbols // 2])
        taps = channel.taps_at(middle, self._length)[:, 0] * np.float32(self._tracker.gain)
        return Diagnostics(channel.snr_db, self._latest.values, taps, self._level_weights)

    @cached_property
    def _tree(self) -> ContextTree:
        settings = self._settings
        return new_tree(settings.depth, self._layout.is_real, settings.update, settings.step)

    @property
    def _no_prior(self) -> Prior:
        return self._layout.constellation.prior(np.zeros(self._layout.coded_bits, np.float32))

    def _start_tracker(self) -> None:
        shrink, track = self._settings.shrink, self._settings.track
        self._tracker = ChannelTracker(self._samples, self._layout, self._length, shrink, track)
        self._root = WienerFilter(self._tracker.estimate, self._layout)

    def _refit(
        self, data: SoftSymbols, from_samples: bool = False, until: int | None = None
    ) -> None:
        self._tracker.refit(data, from_samples, until)
        self._root = WienerFilter(self._tracker.estimate, self._layout)

    def _reestimate(self, prior: SoftSymbols, latest: Estimates, posterior: SoftSymbols) -> bool:
        """Refit the channel if that would help. False if it was lost, and the priors with it.

        A posterior in doubt leans toward the channel that it was computed with, and toward the
        noise. Until it is nearly sure, the decoder's part of it is the safer guide.
        """
        symbols = posterior if self._is_negligible(posterior) else prior
        fitness = self._tracker.check(symbols)
        if fitness == Fitness.LOST and self._may_walk:
            self._start_tracker()
            self._walk()
            return False
        if fitness == Fitness.GOOD:
            return True
        if symbols is prior and self._tracker.is_moving:
            message = self._propagate(prior, latest, posterior, 1.0)
            if _mean(message) < _E("MSG", 0.7) * _mean(prior):
                self._refit(message, from_samples=True)
                return True
        self._refit(symbols)
        return True

    def _walk(self) -> None:
        """With no probes to go by, follow the channel a step at a time by the soft decisions."""
        self._may_walk = False
        prior, horizon = self._no_prior, self._layout.known_until
        unknown = prior.moments()
        while horizon < self._layout.frame_symbols:
            step = min(_WALK_COHERENCES * self._tracker.estimate.coherence, _WALK_GROWTH * horizon)
            horizon += max(int(step), _SHORTEST_WALK)
            feedback = unknown
            for share in (self._damping, 1.0):
                estimates = self._root.estimates(feedback, self._root.apply(feedback))
                estimates = doubted(estimates, prior.posterior(*estimates), self._layout.is_real)
                feedback = self._propagate(feedback, estimates, prior.posterior(*estimates), share)
            if feedback.variances[: horizon - self._layout.known_until].mean() > _E("WV", 0.35):
                return
            self._refit(feedback, from_samples=True, until=horizon)

    def _propagate(
        self, feedback: SoftSymbols, estimates: Estimates, posterior: SoftSymbols, share: float
    ) -> SoftSymbols:
        bounds, is_real = self._root.bounds, self._layout.is_real
        return propagate(feedback, estimates, posterior, bounds, is_real, share)

    def _is_negligible(self, symbols: SoftSymbols) -> bool:
        return _mean(symbols) * self._root.snr < _NEGLIGIBLE_INTERFERENCE


def _mean(symbols: SoftSymbols) -> float:
    return float(symbols.variances.sum()) / len(symbols.variances)
