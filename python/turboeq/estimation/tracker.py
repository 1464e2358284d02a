"""Keeps the channel estimate of a frame up to date as more of its symbols become known."""

import copy
import math
from enum import Enum, auto

import numpy as np

from ..dsp.levels import typical_amplitude
from ..kernels.scalars import single
from ..modulation import SoftSymbols
from ..support.arrays import Array, Samples, Symbols
from ..waveforms import Layout
from ..waveforms.placement import assemble, select
from .branch import MAX_ROUNDS, Branch
from .cancelling.hardware import DISTORTION, IMAGE, cancel_distortion, cancel_image
from .cancelling.interference import (
    INTERFERENCE,
    SPECTRUM_BINS,
    cancel_interference,
    noise_spectrum,
    uncovered,
)
from .cancelling.spatial import ORDERS, SharedNoise, unwhitened, whitened
from .delay_spread import echo_delays
from .estimate import symbol_snrs, taps_at
from .fit import ChannelFit, FitSettings
from .residual import Evidence, Misfit, evidence_of, known_evidence
from .scaling import divided
from .taps import whole_segments

_NEGLIGIBLE = 0.02  # of the noise: 0.09 dB
_LOST_POWER = 0.25  # unexplained, of all that is received; less would restart hard frames
_LOST_SIGHT = 0.15  # the taps' error over their energy, at which decisions start to slip
_STALE_EXCESS = 1.1  # of the residual's power over the expected: 0.4 dB, worth a refit
_STALE_DRIFT = 18.0  # χ² of four degrees passes this once in 800
_MISCALIBRATION = 0.6  # how far soft symbols may be out of scale, over their variance
_SETTLED_FLOOR = 0.8  # a round that lowers the noise by less is the last; later ones follow
_FAINTEST = 1e-3  # of the amplitude, under interference; scaling up less would magnify rounding
_HEAD_START = 8  # symbols a delay, with which a fit to the training alone saves rounds on the whole
_MAX_WHITENERS = 2  # a second one catches what changed after the training, or what the first missed
_WORTH_AN_ORDER = 1.1  # the gain in SNR; the fit of a longer filter flatters it a little
# At so many times the SNR that capacity needs, a frame usually passes its check soon, or has no
# error if there is none. The search for shared noise and far echoes then waits for the first refit.
_AMPLE_WITH_CHECK, _AMPLE_WITHOUT = 3.0, 12.0
_FAULT_TESTS = 2  # iterations that look for a radio's faults in vain; each costs a fifth of one
_UNSEEN_SNR = 0.3  # below this, the taps may be too wrong to judge a whitener by


class Outcome(Enum):
    KEPT = auto()
    REFITTED = auto()
    LOST = auto()
    """Refitted, but the old taps were so far off that the soft symbols may be worthless too."""


class ChannelTracker:
    """Estimates taps, phase and noise from a frame's known symbols, then from its soft ones.

    Whatever else it finds in the residual, it takes out of the samples: interference, noise that
    the branches share, and the faults of radios. Equalizers then see a channel and white noise.

    Args:
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move; otherwise the channel is taken to be static.
        assume_fading: Let the taps move over the frame even where nothing shows that they do.
        spare_taps: By how much whitening may lengthen the channel.
        clean: False leaves the samples as they are at first, for an equalizer that adapts.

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
        spare_taps: int = _MAX_WHITENERS * ORDERS[-1],
        clean: bool = True,
    ) -> None:
        self._layout, self._channel_length, self._spare_taps = layout, channel_length, spare_taps
        self._settings = FitSettings(shrink, track, assume_fading)
        self._length = whole_segments(samples.shape[1])
        self._known = known_evidence(
            layout.placement, layout.lead_in, layout.known_until, self._length
        )
        self._whiteners: list[Array] = []
        self._whitening_gain, self.gain = 1.0, 1.0
        # Distortion is 10 dB or more below the signal, where BPSK and QPSK do not feel it.
        self._fault_tests = _FAULT_TESTS if layout.constellation.bits_per_symbol > 2 else 0
        self._acquire(samples, MAX_ROUNDS if clean else 0)
        margin = _AMPLE_WITH_CHECK if layout.check.added_bits else _AMPLE_WITHOUT
        needed = 2**layout.bits_per_symbol - 1
        self._is_unexamined = 10 ** (self.estimate.snr_db / 10) > margin * needed
        if clean and not self._is_unexamined:
            self._whiten()

    @property
    def is_moving(self) -> bool:
        return self._fit.is_moving

    @property
    def is_excising(self) -> bool:
        return any(INTERFERENCE in branch.unwanted for branch in self._branches)

    @property
    def may_find_faults(self) -> bool:
        """Whether `update` would look for those of the radios."""
        return self._fault_tests > 0

    @property
    def has_lost_sight(self) -> bool:
        """Whether, somewhere in the frame, every branch's taps are little more than a guess."""
        return all(b.errors.max() > _LOST_SIGHT * min(b.gain, 1) for b in self._branches)

    def is_within(self, tolerance: float) -> bool:
        """Whether the channel is static and clear, with an error below this share of the noise."""
        for branch in self._branches:
            if branch.unwanted or not branch.errors.item(0) < tolerance * branch.noise:
                return False
        return not self.is_moving

    def update(
        self, data: SoftSymbols, tolerance: float = _NEGLIGIBLE, decisions: Symbols | None = None
    ) -> Outcome:
        """Refit to the decoder's soft data symbols, unless that would gain nothing.

        That is when the estimate suits the samples and `is_within` the `tolerance`. `decisions`
        are the best guesses of the symbols, which may lean on the samples.
        """
        end = self._layout.frame_symbols
        symbols, fit = self._evidence_of(data, end), self._fit
        if self._is_unexamined:
            self._is_unexamined = False
            self._whiten()
        misfits = self._misfits(symbols)
        is_lost = max(each.unexplained for each in misfits) > _LOST_POWER
        guesses = data.means if decisions is None else decisions
        # What wrong taps leave of the signal is no interference.
        if not is_lost and self._clean(symbols, data.mean_variance, guesses):
            misfits = self._misfits(symbols)
        excess, _, drift, clicks, _ = map(max, zip(*misfits, strict=True))
        excess -= 4 / math.sqrt(self._layout.known_until)  # what chance can add
        is_stale = excess > _STALE_EXCESS or drift > _STALE_DRIFT or clicks > _NEGLIGIBLE
        if not is_stale and self._fit is fit and self.is_within(tolerance):
            return Outcome.KEPT
        if not self.is_moving:
            # A decoder that is too sure, or not sure enough, would look like a change of gain.
            gain = np.average([each.gain for each in misfits], weights=self._fit.snrs)
            room = _MISCALIBRATION * float(data.variances.mean())
            means = data.means * single(np.clip(gain, 1 - room, 1 + room))
            symbols = self._evidence_of(SoftSymbols(means, data.variances), end)
        self._fit.refit(symbols, end, may_turn=drift > _STALE_DRIFT)
        self._summarize(symbols)
        return Outcome.LOST if is_stale and is_lost else Outcome.REFITTED

    def follow(self, decisions: SoftSymbols, until: int) -> None:
        """Refit to an equalizer's own soft decisions, those before the position `until`.

        They make the noise look weaker than it is, so they can only raise its level.
        """
        end = min(until, self._layout.frame_symbols)
        symbols = self._evidence_of(decisions, end)
        self._fit.refit(symbols, end, may_turn=True, keep_noise=True)
        self._summarize(symbols)

    def echo_delays(self, reach: int) -> range:
        """The delays within ±`reach` from the first echo to the last; empty if not looked for."""
        if self._is_unexamined:
            return range(0)
        # Before any symbol is decoded, the training holds nearly all the evidence.
        head = self._layout.training_end
        is_trained = self._symbols is self._known
        end = head + reach if is_trained else self._length
        found = echo_delays(self._branches, self._symbols, end, self._taps_length, reach)
        return range(found.start, found.stop - self._taps_length + self._channel_length)

    def taps(self) -> Array:
        """In mid-frame, as the samples came: (branches, streams, channel_length)."""
        taps = taps_at(self.estimate, self._layout.frame_symbols // 2, self._taps_length, self.gain)
        for whitener in reversed(self._whiteners):
            taps = unwhitened(taps, whitener).astype(np.complex64)
        return np.ascontiguousarray(taps[..., : self._channel_length])  # kernels take one layout

    def noise_spectrum(self) -> Array:
        """Of noise and interference together, over the signal's power."""
        if not self.is_excising:
            return np.full(SPECTRUM_BINS, 10 ** (-self.estimate.snr_db / 10), np.float32)
        snrs = sum(branch.gain / noise_spectrum(branch) for branch in self._branches)
        overlap = sum(self._fit.snrs) / 10 ** (self.estimate.snr_db / 10)
        return np.asarray(overlap / (snrs + 1e-9), np.float32)

    def interference_db(self) -> float:
        """By how much the power of noise and interference has been lowered."""
        if not self._whiteners and not self.is_excising:
            return 0.0
        excised = float(self.noise_spectrum().mean()) * 10 ** (self.estimate.snr_db / 10)
        return 10 * math.log10(max(excised * self._whitening_gain, 1))

    @property
    def _branches(self) -> list[Branch]:
        return self._fit.branches

    @property
    def _taps_length(self) -> int:
        return self._channel_length + sum(len(whitener) - 1 for whitener in self._whiteners)

    def _acquire(self, samples: Samples, rounds: int = MAX_ROUNDS) -> None:
        """Start from the known symbols alone.

        The noise level includes any interference at first, so only its peaks stand out, and the
        signal is safe. Each round takes them out, and so lowers the level for the next.
        """
        gain = typical_amplitude(samples)
        self._begin(
            [Branch(divided(row, gain, self._length), self._taps_length) for row in samples]
        )
        self.gain *= gain
        least = _FAINTEST * self.gain
        for _ in range(rounds):
            self._look_at(self._known)
            until = self._layout.known_until if self.is_moving else None
            seen = [uncovered(branch, self._known, until) for branch in self._branches]
            if not any(branch.unwanted for branch in seen):
                break
            noise = sum(branch.noise for branch in self._branches)
            gain = typical_amplitude(np.array([branch.signal.samples for branch in seen]))
            gain = max(gain, least / self.gain)
            self._begin([branch.restarted(gain, self._known) for branch in seen])
            self.gain *= gain
            if gain**2 * sum(branch.noise for branch in self._branches) > _SETTLED_FLOOR * noise:
                self._look_at(self._known)
                break
        self._summarize(self._known)

    def _begin(self, branches: list[Branch]) -> None:
        self._fit = ChannelFit(branches, self._settings)
        head, taps = self._layout.training_end, self._layout.streams * self._taps_length
        if _HEAD_START * taps < head < self._layout.known_until / 2:
            self._fit.warm_up(self._known.until(whole_segments(head)))
        self._fit.refit(self._known, self._layout.known_until)

    def _whiten(self) -> None:
        """Start again on whitened samples, if the branches' residuals share noise that matters."""
        if len(self._branches) == 1 or len(self._whiteners) == _MAX_WHITENERS:
            return
        snr, streams = sum(self._fit.snrs), self._layout.streams
        if snr > _UNSEEN_SNR and not SharedNoise(self._branches, streams).is_directional():
            return
        # A tap that was shrunk would leave signal in the residual, to be whitened like noise.
        unbiased = self._branches
        if not self.is_moving:
            unbiased = [branch.restarted(1.0, self._known) for branch in unbiased]
            for branch in unbiased:
                branch.fit_static(self._known, 0.0, shrink=False, watch=False)
        noise = SharedNoise(unbiased, streams)
        if not noise.is_directional():
            return
        samples, best = np.array([branch.received for branch in self._branches]), self
        for order in ORDERS:
            if self._taps_length + order <= self._channel_length + self._spare_taps:
                trial = copy.copy(self)
                trial._whiteners = [*self._whiteners, noise.whitener(order)]
                trial._acquire(whitened(samples, trial._whiteners[-1]))
                best = trial if trial._data_snr > _WORTH_AN_ORDER * best._data_snr else best
        best._whitening_gain *= best._data_snr / self._data_snr
        vars(self).update(vars(best))
        if best is not self:
            self._whiten()

    @property
    def _data_snr(self) -> float:
        """As an equalizer would see it, with the taps' errors and what excision costs."""
        snrs = symbol_snrs(self.estimate, self.estimate.precisions)
        return float(select(self._layout.placement, snrs).mean()) + 1e-9

    def _look_at(self, symbols: Evidence) -> None:
        for branch in self._branches:
            branch.look_at(symbols)

    def _misfits(self, symbols: Evidence) -> list[Misfit]:
        return [branch.misfit(symbols, self._layout.training_end) for branch in self._branches]

    def _clean(self, symbols: Evidence, variance: float, decisions: Symbols) -> bool:
        """Take out anew all that the latest residuals show. False if they show nothing."""
        if sum(cancel_interference(branch, variance) for branch in self._branches):
            self._look_at(symbols)
        if self._fault_tests:
            if sum(map(cancel_image, self._branches)):
                self._look_at(symbols)
            guesses = assemble(self._layout.placement, decisions, self._length)
            cancel_distortion(self._branches, symbols, guesses)
            self._fault_tests -= not {IMAGE, DISTORTION} & self._branches[0].unwanted.keys()
        return any(branch.unwanted for branch in self._branches)

    def _summarize(self, symbols: Evidence) -> None:
        self._symbols, self.estimate = symbols, self._fit.summarize(symbols, self._layout)

    def _evidence_of(self, data: SoftSymbols, end: int) -> Evidence:
        return evidence_of(self._layout.placement, data, self._layout.lead_in, end, self._length)
