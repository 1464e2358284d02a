"""The channel estimate of a frame, as a value. Fitting or cancelling makes a new one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..dsp.significance import HARMLESS, NEGLIGIBLE_LOSS, NOTICEABLE_LOSS, power_threshold
from ..support.arrays import Array, Complex1D, Samples
from ..waveforms import Layout
from . import tap_prior
from .branch import STATIC, Branch
from .carrier import Carrier
from .evidence import Evidence
from .misfit import DRIFT_PARTS, Misfit, misfit_of
from .residual import Residual, residual_of
from .taps import SEGMENT

_LOST_POWER = 0.25  # unexplained, of all that is received; less would restart hard frames


class Capture(NamedTuple):
    """This is a frame as it was given, and what may be assumed of its channel.

    Attributes:
        samples: They may run past the frame's end, where far echoes lie.
        longest_span: The channel may be found to have up to so many delays.
        most_taps: The equalizer takes so many delays at most, with those that whitening adds.
        shrink: Drop or shrink the taps that the signal gives little evidence for.
        track: Let the taps and the phase move; otherwise the channel is taken to be static.
    """

    samples: Samples
    layout: Layout
    longest_span: int
    most_taps: float = math.inf
    shrink: bool = True
    track: bool = True


@dataclass(frozen=True, eq=False)
class ChannelState:
    """This holds all that has been estimated of one frame's channel, phase and noise.

    Attributes:
        span: The taps cover these delays, counted from the first sample.
        whiteners: These filters were applied across the branches, in this order.
        whitening_gain: They raised the SNR by this factor.
        gain: The branches have been divided by this.
        is_fading: The taps are taken to move even where nothing shows that they do.
        evidence: The `residuals`, one for each branch, are taken against these symbols.
        applied: These cancellers made the state, since it was last fitted from nothing.
    """

    capture: Capture
    span: range
    whiteners: Sequence[Array]
    whitening_gain: float
    gain: float
    is_fading: bool
    carrier: Carrier
    branches: Sequence[Branch]
    evidence: Evidence
    residuals: Sequence[Residual]
    applied: frozenset[str]

    @property
    def layout(self) -> Layout:
        return self.capture.layout

    @property
    def has_probes(self) -> bool:
        """Known symbols reach far enough into the frame to follow a moving channel through it."""
        return self.layout.known_until >= self.layout.frame_symbols / 2

    @property
    def length(self) -> int:
        """Each branch has so many samples, in whole segments."""
        return len(self.branches[0].samples)

    @property
    def taps_length(self) -> int:
        """The taps cover so many delays, since whitening lengthens the channel."""
        return len(self.span) + sum(len(whitener) - 1 for whitener in self.whiteners)

    @property
    def speed(self) -> int:
        return max(branch.taps.speed for branch in self.branches)

    @property
    def is_moving(self) -> bool:
        return self.carrier.variances is not None or self.speed != STATIC

    @property
    def coherence(self) -> float:
        """The channel takes so many symbols to change substantially."""
        of_taps = tap_prior.coherence(self.speed, self.length // SEGMENT)
        return min(of_taps, self.carrier.coherence) * SEGMENT

    @property
    def is_lost(self) -> bool:
        """The taps are so far off that the soft symbols may be worthless too."""
        return max(each.unexplained for each in self.misfits) > _LOST_POWER

    @property
    def is_drifting(self) -> bool:
        """The residual shows that the phase turns."""
        threshold = power_threshold(HARMLESS, DRIFT_PARTS / 2)
        return max(each.drift for each in self.misfits) > threshold

    @property
    def is_stale(self) -> bool:
        """The residual of the data is not what the taps and the noise level lead one to expect."""
        most = 1 + NOTICEABLE_LOSS + 4 / math.sqrt(self.layout.known_until)  # what chance can add
        return self.is_drifting or any(
            each.excess > most or each.impulses > NEGLIGIBLE_LOSS for each in self.misfits
        )

    @cached_property
    def misfits(self) -> list[Misfit]:
        pairs = zip(self.branches, self.residuals, strict=True)
        return [misfit_of(*pair, self.layout.training_end) for pair in pairs]

    def is_within(self, tolerance: float) -> bool:
        """Say whether the channel is static and clear, with errors under this much of the noise."""
        for branch in self.branches:
            if branch.subtracted or not branch.taps.errors.item(0) < tolerance * branch.noise:
                return False
        return not self.is_moving

    def against(self, evidence: Evidence) -> "ChannelState":
        """Return the same estimate, with its residuals taken against other symbols."""
        return self if evidence is self.evidence else self.with_branches(self.branches, evidence)

    def with_branches(
        self, branches: Sequence[Branch], evidence: Evidence | None = None
    ) -> "ChannelState":
        """Return the state with these branches, and their residuals."""
        evidence = evidence or self.evidence
        residuals = [residual_of(branch, evidence) for branch in branches]
        return replace(self, branches=branches, evidence=evidence, residuals=residuals)

    def subtracting(self, name: str, estimates: Sequence[Complex1D]) -> "ChannelState":
        """Take a canceller's estimates out of each branch as received, in place of its last."""
        rows = [np.asarray(each, np.complex64) for each in estimates]
        pairs, rotation = zip(self.branches, rows, strict=True), self.carrier.rotation
        return self.with_branches([each.subtracting(name, own, rotation) for each, own in pairs])
