"""Keeps the channel estimate of a frame up to date as more of its symbols become known."""

import math
from enum import Enum, auto

import numpy as np

from ..kernels.jit import kernel
from ..kernels.ranks import ranked
from ..kernels.scalars import ONE, ZERO, scaled, single, squared
from ..modulation import SoftSymbols
from ..support.arrays import Array, Samples, Symbols, power
from ..waveforms import Layout
from . import tap_prior
from .branch import MAX_ROUNDS, Branch
from .carrier import Carrier
from .estimate import ChannelEstimate
from .interference import cancel_interference
from .observation import Observation
from .residual import Evidence
from .tap_prior import STATIC, FadingModel
from .taps import SEGMENT, whole_segments

_NEGLIGIBLE = 0.02  # of the noise: 0.09 dB
_LOST_POWER = 0.25  # unexplained, of all that is received; less would restart hard frames
_LOST_SIGHT = 0.15  # the taps' error over their energy, at which decisions start to slip
_STALE_EXCESS = 1.1  # of the residual's power over the expected: 0.4 dB, worth a refit
_STALE_DRIFT = 18.0  # χ² of four degrees passes this once in 800
_MISCALIBRATION = 0.6  # how far soft symbols may be out of scale, over their variance
_SETTLED_FLOOR = 0.8  # a round that lowers the noise by less is the last; later ones follow
_LOUDEST = single(1e4)  # times the typical amplitude; its square must survive in float32


class Outcome(Enum):
    KEPT = auto()
    REFITTED = auto()
    LOST = auto()
    """Refitted, but the old taps were so far off that the soft symbols may be worthless too."""


class ChannelTracker:
    """Estimates taps, phase and noise from a frame's known symbols, then from its soft ones.

    Args:
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move; otherwise the channel is taken to be static.
        assume_fading: Let the taps move over the frame even where nothing shows that they do.

    Attributes:
        estimate: For the samples divided by `gain`.
    """

    def __init__(
        self,
        samples: Samples,
        layout: Layout,
        channel_length: int,
        shrink: bool = True,
        track: bool = True,
        assume_fading: bool = False,
    ) -> None:
        self._layout, self._channel_length = layout, channel_length
        self._shrink, self._track = shrink, track
        self._length = whole_segments(samples.shape[1])
        self._segments = self._length // SEGMENT
        segments = self._segments
        self._slowest = tap_prior.speed_for(segments / 2, segments) if assume_fading else STATIC
        self.gain = _typical_amplitude(samples)
        rows = (_normalized(row, self.gain, self._length) for row in samples)
        known = self._evidence(layout.known, layout.unknown, layout.known_until)
        self._begin([Branch(row, channel_length) for row in rows], known)
        # The noise level includes the interference at first. Each round lowers both.
        for _ in range(MAX_ROUNDS):
            noise = self._noise
            if not self._cancel_interference(known):
                break
            self._begin(self._rescaled(), known)
            if self._noise > _SETTLED_FLOOR * noise:
                break
        self.estimate = self._summarize(known)

    @property
    def is_moving(self) -> bool:
        return self._carrier.variances is not None or self._speed != STATIC

    @property
    def has_lost_sight(self) -> bool:
        """Whether, somewhere in the frame, every branch's taps are little more than a guess."""
        return all(b.errors.max() > _LOST_SIGHT * min(b.gain, 1) for b in self._branches)

    def is_within(self, tolerance: float) -> bool:
        """Whether the channel looks static and clear, with an error below this share of the noise."""
        errors = (branch.errors[0] / branch.noise for branch in self._branches)
        is_clear = all(branch.interference is None for branch in self._branches)
        return is_clear and not self.is_moving and max(errors) < tolerance

    def update(self, data: SoftSymbols, tolerance: float = _NEGLIGIBLE) -> Outcome:
        """Refit to the decoder's soft data symbols, unless that would gain nothing.

        That is when the estimate suits the samples and `is_within` the `tolerance`.
        """
        end = self._layout.frame_symbols
        symbols = self._evidence_of(data, end)
        self._cancel_interference(symbols)
        misfits = [
            branch.misfit(symbols, self._layout.data_positions[0]) for branch in self._branches
        ]
        excess, unexplained, drift, clicks, _ = map(max, zip(*misfits, strict=True))
        excess -= 4 / math.sqrt(self._layout.known_until)  # what chance can add
        is_stale = excess > _STALE_EXCESS or drift > _STALE_DRIFT or clicks > _NEGLIGIBLE
        if not is_stale and self.is_within(tolerance):
            return Outcome.KEPT
        if not self.is_moving:
            # A decoder that is too sure, or not sure enough, would look like a change of gain.
            gain = np.average([each.gain for each in misfits], weights=self._snrs())
            room = _MISCALIBRATION * float(data.variances.mean())
            means = data.means * single(np.clip(gain, 1 - room, 1 + room))
            symbols = self._evidence_of(SoftSymbols(means, data.variances), end)
        self._fit(symbols, end, may_turn=drift > _STALE_DRIFT)
        self.estimate = self._summarize(symbols)
        return Outcome.LOST if is_stale and unexplained > _LOST_POWER else Outcome.REFITTED

    def follow(self, decisions: SoftSymbols, until: int) -> None:
        """Refit to an equalizer's own soft decisions, those before the position `until`.

        They make the noise look weaker than it is, so they can only raise its level.
        """
        end = min(until, self._layout.frame_symbols)
        symbols = self._evidence_of(decisions, end)
        self._fit(symbols, end, may_turn=True, keep_noise=True)
        self.estimate = self._summarize(symbols)

    def _begin(self, branches: list[Branch], known: Evidence) -> None:
        self._branches = branches
        self._carrier = Carrier(branches, self._segments)
        self._fit(known, self._layout.known_until)

    def _cancel_interference(self, symbols: Evidence) -> bool:
        return any([cancel_interference(branch, symbols) for branch in self._branches])  # noqa: C419

    def _rescaled(self) -> list[Branch]:
        """New branches, whose samples have a power of about 1 without the interference."""
        gain = single(_typical_amplitude(np.array([b.signal.samples for b in self._branches])))
        self.gain *= float(gain)
        branches = [Branch(old.received / gain, self._channel_length) for old in self._branches]
        for new, old in zip(branches, self._branches, strict=True):
            if old.interference is not None:
                new.cancel(old.interference / gain, 1 / (1 + old.signal.dilation))
        return branches

    @property
    def _noise(self) -> float:
        return self.gain**2 * sum(branch.noise for branch in self._branches)

    def _snrs(self) -> list[float]:
        return [branch.gain / branch.noise + 1e-9 for branch in self._branches]

    @property
    def _speed(self) -> int:
        return max(branch.speed for branch in self._branches)

    @property
    def _coherence(self) -> float:
        return tap_prior.coherence(self._speed, self._segments)

    def _evidence_of(self, data: SoftSymbols, end: int) -> Evidence:
        layout = self._layout
        return self._evidence(layout.assemble(data.means), layout.spread(data.variances), end)

    def _evidence(self, means: Symbols, variances: Array, end: int) -> Evidence:
        return _evidence(means, variances, self._layout.lead_in, end, self._length)

    def _fit(
        self, symbols: Evidence, end: int, may_turn: bool = False, keep_noise: bool = False
    ) -> None:
        branches = self._branches
        reach = whole_segments(end + self._channel_length - 1)
        seen = Evidence(symbols.means[:reach], symbols.variances[:reach], symbols.energies[:reach])
        floors = [branch.noise if keep_noise else 0.0 for branch in branches]
        if self.is_moving:
            is_static = False
            for branch in branches:
                branch.look_at(seen)
        else:
            pairs = zip(branches, floors, strict=True)
            verdicts = [b.fit_static(seen, floor, self._shrink, self._track) for b, floor in pairs]
            is_static = all(verdicts)
        if self._track and (may_turn or self._slowest != STATIC or not is_static):
            self._fit_moving(floors, may_turn)

    def _fit_moving(self, noise_floors: list[float], may_turn: bool) -> None:
        """Choose the speed, solve for the taps and measure the noise, in turn until they agree."""
        for _ in range(MAX_ROUNDS):
            seen, models = self._choose_models()
            is_moving = self.is_moving or any(model.speed != STATIC for model in models)
            may_lock = self._slowest == STATIC and (may_turn or is_moving)
            if may_lock and self._lock_phase(seen, models):
                seen, models = self._choose_models()
            settled = list(map(Branch.fit, self._branches, models, noise_floors))
            if self._speed != STATIC and self._carrier.centre(seen[0].in_time, self._coherence):
                continue
            if all(settled):
                return

    def _choose_models(self) -> tuple[list[Observation], list[FadingModel]]:
        seen = [branch.observe() for branch in self._branches]
        return seen, [
            tap_prior.best_model(each, branch.speed, self._slowest, self._segments, self._shrink)
            for branch, each in zip(self._branches, seen, strict=True)
        ]

    def _lock_phase(self, seen: list[Observation], models: list[FadingModel]) -> bool:
        statics = [tap_prior.static_model(each, self._shrink) for each in seen]
        fading_gain = sum(m.evidence - s.evidence for m, s in zip(models, statics, strict=True))
        return self._carrier.lock(seen, statics, fading_gain)

    def _summarize(self, symbols: Evidence) -> ChannelEstimate:
        branches = []
        for branch in self._branches:
            errors = branch.errors
            if self._carrier.variances is not None:
                errors = errors + self._carrier.variances * single(branch.gain)
            branches.append(branch.estimate(symbols, errors, self._layout.frame_symbols))
        snr = sum(self._snrs())
        if len(branches) > 1:
            overlap = _noise_overlap(ChannelEstimate(branches, 0), symbols.means, self._layout)
            branches = [b._replace(precisions=b.precisions / overlap) for b in branches]
            snr /= overlap
        coherence = min(self._coherence, self._carrier.coherence) * SEGMENT
        return ChannelEstimate(branches, 10 * math.log10(max(snr, 1e-6)), coherence)


@kernel
def _typical_amplitude(samples: Samples) -> float:
    """About the RMS, but not moved by a few huge samples or by lost ones; never 0."""
    stride = 1 + samples.shape[1] // 128
    powers, count = np.empty(len(samples) * 128), 0
    for branch in range(len(samples)):
        for index in range(0, samples.shape[1], stride):
            powers[count] = squared(samples[branch, index] * 1.0)  # in double, for any level
            count += powers[count] > 0
    return min(math.sqrt(ranked(powers[:count], count * 7 // 10)), 1e38) if count else 1.0


@kernel
def _normalized(samples: Array, gain: float, length: int) -> Array:
    """Divided by `gain` and padded; a sample too loud to compute with is lost."""
    result = np.zeros(length, np.complex64)
    root = single(1 / math.sqrt(gain))  # in two steps, since 1 / gain may not fit
    for index in range(len(samples)):
        value = scaled(scaled(samples[index], root), root)
        is_usable = (abs(value.real) < _LOUDEST) & (abs(value.imag) < _LOUDEST)
        result[index] = complex(
            value.real if is_usable else ZERO, value.imag if is_usable else ZERO
        )
    return result


@kernel
def _evidence(means: Symbols, variances: Array, first: int, end: int, length: int) -> Evidence:
    """The symbols from `first` to `end`; anything may be sent outside them."""
    result = Evidence(np.zeros(length, np.complex64), np.full(length, ONE), np.full(length, ZERO))
    for index in range(np.uintp(first), np.uintp(end)):
        result.means[index] = means[index]
        result.variances[index] = variances[index]
        result.energies[index] = squared(means[index])
    return result


def _noise_overlap(estimate: ChannelEstimate, means: Array, layout: Layout) -> float:
    """How many times over the branches hold the same noise: 2 for half-symbol samples.

    It is the noise that is measured after combining them, over the noise that independent
    branches would give, where the symbols are known.
    """
    reach = max(int(branch.delays[-1]) for branch in estimate.branches) + 1
    clean = slice(layout.lead_in + reach, max(int(layout.data_positions[0]) - reach, 0))
    expected = estimate.symbol_snrs()[clean]
    if len(expected) < SEGMENT or not expected.any():
        return 1.0
    overlap = float(power(estimate.matched_residual(means)[clean]).sum() / expected.sum())
    is_significant = overlap > 1 + 5 / math.sqrt(len(expected))
    return min(overlap, len(estimate.branches)) if is_significant else 1.0
