"""The default equalizer: a context tree of Wiener filters, with expectation propagation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..modulation import Prior, SoftSymbols
from ..support import checks
from ..support.arrays import Array, Llrs, Samples, Symbols, power
from ..waveforms import Layout
from .estimation import ChannelTracker
from .estimation.noise import local_excess
from .estimation.taps import SEGMENT, convolve
from .interface import Diagnostics, Equalizer, FrameEqualizer
from .tree import MAX_DEPTH, UPDATES, ContextTree
from .wiener import Filtered, WienerFilter
from .wiener_tree import Neighbourhood, regressor_width, run_tree, strongest_offsets

import os
_E = lambda n, d: float(os.environ.get(n, d))
MAX_EP_PASSES = 16
_MAX_ACQUISITION_ROUNDS = 24


@dataclass(frozen=True)
class Ctw(Equalizer):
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


class _Estimates(NamedTuple):
    """Each data symbol plus noise. For real symbols the variance is that of the real part."""

    values: Symbols
    variances: Array


class _CtwFrame(FrameEqualizer):
    def __init__(self, settings: Ctw, samples: Samples, layout: Layout, length: int) -> None:
        self._settings, self._layout, self._channel_length = settings, layout, length
        self._tracker = ChannelTracker(samples, layout, length, settings.shrink, settings.track)
        self._args = samples, layout, length, settings.shrink, settings.track
        self._may_acquire = settings.track and settings.reestimate and layout.known_until < layout.frame_symbols / 2
        width = regressor_width(layout.is_real)
        self._tree = ContextTree(
            settings.depth, width, layout.is_real, settings.update, settings.step, 0.5
        )
        self._circular = np.float32(2 if layout.is_real else 1)
        self._latest: _Estimates | None = None
        self._level_weights = np.ones(1, np.float32)
        self._design()

    def equalize(self, priors: Llrs) -> Llrs:
        prior = self._layout.constellation.prior(priors)
        feedback = prior.moments()
        binary = self._layout.constellation.bits_per_symbol <= 2
        warm, damp = (_E("WARM", 0), _E("DAMP", .5)) if binary else (_E("WARM", .5), _E("DAMP", .7))
        if self._latest is None:
            if self._may_acquire and self._tracker.is_moving:
                self._acquire()
        elif self._may_acquire and self._tracker.misfits(feedback):
            self._tracker = ChannelTracker(*self._args)
            self._design()
            self._acquire()
            prior = self._layout.constellation.prior(0 * priors)
            feedback = prior.moments()
        else:
            message = self._message(prior, self._latest)
            if self._settings.reestimate:
                posterior = prior.posterior(self._latest.values, self._latest.variances * self._circular)
                if self._interference_is_negligible(posterior):
                    changed = self._tracker.update(posterior)
                elif self._tracker.is_moving and message.variances.mean() < _E("MSG", 0.7) * feedback.variances.mean():
                    changed = self._tracker.update(message, True)
                else:
                    changed = self._tracker.update(feedback)
                if changed:
                    self._design()
            if self._settings.ep_passes and warm:
                feedback = _blend(feedback, message, warm)
        for _ in range(self._settings.ep_passes):
            if self._interference_is_negligible(feedback):
                break
            estimates = self._root_pass(feedback)[0]
            feedback = _blend(feedback, self._message(prior, estimates), damp)
        values, variances = self._latest = self._checked(prior, self._tree_pass(prior, feedback))
        return prior.extrinsic(values, variances * self._circular)

    def diagnostics(self) -> Diagnostics:
        assert self._latest is not None
        channel = self._tracker.estimate
        middle = np.array([self._layout.frame_symbols // 2])
        taps = channel.taps_at(middle, self._channel_length)[:, 0] * np.float32(self._tracker.gain)
        return Diagnostics(channel.snr_db, self._latest.values, taps, self._level_weights)

    def _acquire(self) -> None:
        layout = self._layout
        self._may_acquire = False
        prior = layout.constellation.prior(np.zeros(layout.coded_bits, np.float32))
        unknown = prior.moments()
        horizon = layout.known_until
        while horizon < layout.frame_symbols:
            horizon += int(max(min(_E("ST", .25) * self._tracker.estimate.coherence, _E("GR", .4) * horizon), 32))
            feedback = unknown
            for _ in range(int(_E("AP", 2))):
                message = self._message(prior, self._checked(prior, self._root_pass(feedback)[0]))
                feedback = _blend(feedback, message, 0.7)
            self._tracker.update(message, True, horizon)
            self._design()

    def _design(self) -> None:
        self._root = root = WienerFilter(self._tracker.estimate, self._layout.is_real)
        self._stretches = (self._layout.data_positions // root.stretch).astype(np.int32)
        self._members = np.bincount(self._stretches, minlength=root.stretches)
        snrs = np.maximum(self._layout.select(root.symbol_snrs), 1e-9)
        self._least_variances = 1 / snrs
        self._relative_snrs = snrs / self._by_symbol(root.mean_snrs)

    def _by_symbol(self, by_stretch: Array) -> Array:
        return by_stretch if len(by_stretch) == 1 else by_stretch[self._stretches]

    def _by_stretch(self, by_symbol: Array) -> Array:
        """The mean over each stretch and, at half the weight, its two neighbours."""
        if self._root.stretches == 1:
            return by_symbol.mean(keepdims=True)
        sums = np.bincount(self._stretches, by_symbol, self._root.stretches)
        sums, members = (np.convolve(x, [0.5, 1, 0.5])[1:-1] for x in (sums, self._members))
        return (sums / np.maximum(members, 0.5)).astype(np.float32)

    def _interference_is_negligible(self, feedback: SoftSymbols) -> bool:
        return float(feedback.variances.mean()) * float(self._root.mean_snrs.mean()) < _E("NEG", 0.1)

    def _over_frame(self, values: Array) -> Array:
        padded = np.zeros(self._root.channel.length, values.dtype)
        padded[: len(values)] = values
        return padded

    def _root_pass(self, feedback: SoftSymbols) -> tuple[_Estimates, Filtered, Array, Array]:
        layout = self._layout
        means = self._over_frame(layout.assemble(feedback.means))
        assumed = self._by_stretch(feedback.variances)
        filtered = self._root.apply(means, assumed)
        gains = self._by_symbol(filtered.gains)
        corrections = layout.extract(filtered.output) * (1 / gains)
        estimates = self._localized(feedback, corrections, 1 / gains - self._by_symbol(assumed))
        return estimates, filtered, means, assumed

    def _localized(self, feedback: SoftSymbols, corrections: Array, variances: Array) -> _Estimates:
        relative = self._relative_snrs
        interference = np.maximum(variances - self._least_variances * relative, 0)
        variances = self._least_variances + interference / np.minimum(relative, 1) ** 2
        return _Estimates(feedback.means + corrections * (1 / relative), variances)

    def _tree_pass(self, prior: Prior, feedback: SoftSymbols) -> _Estimates:
        layout, root = self._layout, self._root
        estimates, filtered, means, assumed = self._root_pass(feedback)
        responses = root.responses(filtered)
        offsets = strongest_offsets(responses, root.channel.span)
        variances = self._over_frame(layout.spread(feedback.variances))
        if self._settings.depth == 0 and not self._settings.step:
            leaks = power(responses[:, offsets[1:]] / filtered.gains[:, None])
            taps = leaks if root.stretches == 1 else leaks.repeat(root.stretch // SEGMENT, axis=0)
            leaked = layout.select(convolve(taps, -offsets[1:], variances).real)
            rest = 1 / filtered.gains - assumed * (1 + leaks.sum(axis=1))
            corrections = layout.extract(filtered.output) / self._by_symbol(filtered.gains)
            return self._localized(feedback, corrections, self._by_symbol(rest) + leaked)
        near = Neighbourhood(
            offsets,
            responses[:, offsets[:, None] - offsets],
            assumed,
            layout.data_positions,
            self._stretches,
            filtered.output,
            means.real.copy() if layout.is_real else means,
            variances,
        )
        if _E("TGT", 0):
            targets = prior.moments().means
        else:
            targets = prior.posterior(estimates.values, estimates.variances * self._circular).means
            targets = targets * (1 + np.minimum(estimates.variances, 4))
        self._tree.sharpness = _E("SH", 0.5) / float(np.mean(1 / np.mean(1 / estimates.variances)))
        values, variances, self._level_weights = run_tree(
            self._tree, near, targets * layout.scrambler
        )
        corrections = values * layout.scrambler.conj() - feedback.means
        return self._localized(feedback, corrections, variances)

    def _checked(self, prior: Prior, estimates: _Estimates) -> _Estimates:
        values, variances = estimates
        posterior = prior.posterior(values, variances * self._circular)
        misses = values - posterior.means
        errors = power(misses.real if self._layout.is_real else misses) + posterior.variances
        excess = local_excess(errors / variances, 16, 3.0 if self._layout.is_real else 2.3)
        return _Estimates(values, variances * excess)

    def _message(self, prior: Prior, estimates: _Estimates) -> SoftSymbols:
        values, variances = estimates
        posterior = prior.posterior(values, variances * self._circular)
        slope = self._by_stretch(posterior.variances / variances) * np.float32(_E("ONS", 1))
        slope = self._by_symbol(np.minimum(slope, 0.9))
        means = (posterior.means - slope * values) * (1 / (1 - slope))
        left = self._by_symbol(self._by_stretch(posterior.variances)) / (1 - slope)
        return SoftSymbols(means, np.broadcast_to(left, means.shape))


def _blend(old: SoftSymbols, new: SoftSymbols, share: float) -> SoftSymbols:
    return SoftSymbols(*(a + np.float32(share) * (b - a) for a, b in zip(old, new, strict=True)))
