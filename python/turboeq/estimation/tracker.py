"""Keeping a frame's channel estimate up to date, as more of its symbols become known."""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ..dsp.significance import NEGLIGIBLE_LOSS
from ..kernels.scalars import single
from ..modulation import SoftSymbols
from ..support.arrays import Symbols
from .branch import STATIC
from .budget import Budget
from .estimate import estimate_of
from .evidence import Evidence, Source, evidence_of
from .fit import first_fit, fit
from .ladder import Canceller, Ladder
from .state import Capture, ChannelState

# At so many times the SNR that capacity needs, a frame usually passes its check soon, or has no
# error if there is none. It is then tried before any canceller is asked.
_AMPLE_WITH_CHECK, _AMPLE_WITHOUT = 3.0, 12.0
_SLOW = 0.75  # an iteration that leaves more of the soft symbols' variance converges slowly
# From the second update on, errors of the taps above these fractions of the noise need a refit.
_SLOW_TOLERANCE, _BRISK_TOLERANCE = 0.003, 0.01
_MISCALIBRATION = 0.6  # how far soft symbols may be out of scale, over their variance


class Outcome(Enum):
    KEPT = auto()
    REFITTED = auto()
    LOST = auto()
    """The old taps were so far off that the estimate began again. The priors are worthless."""


class ChannelTracker:
    """A tracker holds one frame's `ChannelState`, and alone decides when it is worth more work.

    It starts with the cheapest estimate that may do: taps fitted to the known symbols. Only if the
    frame looks hard, or converges slowly, does it refit and climb the ladder of `cancellers`.

    Attributes:
        estimate: This describes `state` for an equalizer.
        looks_easy: The frame is being tried with no canceller asked, and has needed no update.
        first_state: This was the state before any symbol was decoded.
    """

    def __init__(
        self, capture: Capture, channel_length: int, cancellers: Sequence[Canceller]
    ) -> None:
        self._budget, self._capture = Budget(), capture
        self._allow_for(channel_length)
        self.ladder = Ladder(cancellers, self._budget)
        self._variance: float | None = None
        self._is_slow, self._tolerance = True, NEGLIGIBLE_LOSS
        self.state = first_fit(capture, range(channel_length), self._budget)
        self.estimate = estimate_of(self.state)
        self.looks_easy = self._may_decode_as_it_is()
        if not self.looks_easy:
            self._adopt(self.ladder.climb(self.state))
        self.first_state = self.state

    def needs_update(self, variance: float, is_promising: bool) -> bool:
        """Note how the loop converges, and say whether `update` could gain anything.

        Call it once before each later iteration.

        `variance` is the mean variance of the decoder's soft symbols. `is_promising` says that
        the frame looks nearly decoded, which counts while there is no rate of convergence to go by.
        """
        before, self._variance = self._variance, variance
        self._is_slow = variance >= _SLOW * (1.0 if before is None else before)
        later = _SLOW_TOLERANCE if self._is_slow else _BRISK_TOLERANCE
        self._tolerance = NEGLIGIBLE_LOSS if before is None else later
        goes_well = is_promising if before is None else not self._is_slow
        return not (self._budget.is_spent or (goes_well and self.state.is_within(self._tolerance)))

    def update(self, data: SoftSymbols, decisions: Symbols | None = None) -> Outcome:
        """Climb the ladder with the decoder's soft data symbols, and refit to them if that helps.

        `decisions` are the best guesses of the symbols, which may lean on the samples.
        """
        was_easy, self.looks_easy = self.looks_easy, False
        state = examined = self.state.against(self._evidence(self.state, data, decisions))
        is_sound = not examined.is_stale and examined.is_within(self._tolerance)
        if self._is_slow or not is_sound:
            # What was skipped comes first: the soft symbols of a disturbed frame may mislead.
            if was_easy and (cleaned := self.ladder.climb(self.state)) is not self.state:
                state = cleaned.against(self._evidence(cleaned, data, decisions))
            state = self.ladder.climb(state)
        if state.evidence.source is Source.EQUALIZER:
            self._adopt(state)
            self._variance = None
            return Outcome.LOST
        if state is examined and is_sound:
            return Outcome.KEPT
        if state.evidence is not examined.evidence:
            state = state.against(self._evidence(state, data, decisions))
        evidence = state.evidence
        if state.speed == STATIC:
            # A decoder that is too sure, or not sure enough, would look like a change of gain.
            snrs = [branch.snr for branch in state.branches]
            gain = np.average([each.gain for each in state.misfits], weights=snrs)
            room = _MISCALIBRATION * evidence.data_variance
            means = data.means * single(np.clip(gain, 1 - room, 1 + room))
            evidence = self._evidence(state, SoftSymbols(means, data.variances), decisions)
        self._adopt(fit(state, evidence, self._budget, may_turn=state.is_drifting))
        return Outcome.REFITTED

    def _may_decode_as_it_is(self) -> bool:
        layout = self.state.layout
        margin = _AMPLE_WITH_CHECK if layout.check.added_bits else _AMPLE_WITHOUT
        ample_db = 10 * math.log10(margin * (2**layout.bits_per_symbol - 1))
        is_followed = self.state.has_probes or not self.state.is_moving
        return self.estimate.snr_db > ample_db and is_followed

    def _adopt(self, state: ChannelState) -> None:
        if state is not self.state:
            self.state, self.estimate = state, estimate_of(state)
            if state.speed == STATIC:  # A broken frame shows far echoes too, but they seem to move.
                self._allow_for(state.taps_length)

    def _allow_for(self, delays: int) -> None:
        layout, branches = self._capture.layout, len(self._capture.samples)
        self._budget.allow_for(branches * layout.frame_symbols, layout.streams * delays)

    @staticmethod
    def _evidence(state: ChannelState, data: SoftSymbols, decisions: Symbols | None) -> Evidence:
        layout = state.layout
        evidence = evidence_of(layout, state.length, data, Source.DECODER, layout.frame_symbols)
        return evidence if decisions is None else evidence._replace(decisions=decisions)
