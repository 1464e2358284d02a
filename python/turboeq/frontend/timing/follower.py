"""Keeps the carrier, the clock and the echoes of a long transmission in view, by its probes."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ...support.arrays import Array, Symbols, power
from ..history import History
from ..tuner import OVERSAMPLING
from .alignment import Aligner, Alignment
from .drift import Drift, measure_drift
from .echoes import best_delay, interpolated_peak
from .sounding import Soundings, sound

_CHUNK = 160  # symbols over which the channel is taken to hold still
_MAX_OFFSET_STEP = 0.45 / _CHUNK  # from one block to the next
_SETTLING_SYMBOLS = 5000  # about how long the scale and the echoes are averaged over
_FALSE_PRESENCE = 1e-7  # the chance that noise passes for the signal, at one delay
_LOUDEST_VOTE = 10  # times a chunk's mean power, so that one crash cannot pass for a signal


class Follower:
    """Aligns equal blocks that follow each other with no gap.

    Args:
        known: A block's probes, with 0 where data goes.
        first: Roughly, the first block's alignment.
    """

    def __init__(self, aligner: Aligner, baseband: History, known: Symbols, first: Alignment):
        self._aligner, self._baseband, self._known = aligner, baseband, known
        self._next = first
        self._slack = aligner.channel_length + math.ceil(2 * aligner.max_scale * len(known))
        self._echoes = np.zeros(OVERSAMPLING * (aligner.channel_length + 2 * self._slack))
        self._gain = 1 - math.exp(-len(known) / _SETTLING_SYMBOLS)

    @property
    def reach(self) -> tuple[float, float]:
        """In symbols: the stretch of the baseband that the next block may read."""
        margin = self._slack + self._aligner.margin
        return self._next.time_of(-margin), self._next.time_of(len(self._known) + margin)

    def next_block(self) -> tuple[Alignment, bool]:
        """Its alignment, and whether its probes were heard. If not, it is where it was due."""
        block, length = self._next, len(self._known)
        count = length + len(self._echoes) // OVERSAMPLING - 1
        samples = self._aligner.cut(self._baseband, block, -self._slack, count)
        soundings = sound(samples, self._known, _CHUNK)
        is_heard = _is_heard(soundings)
        if is_heard:
            limit = Drift(_MAX_OFFSET_STEP, 2 * self._aligner.max_scale)
            offset, scale = measure_drift(soundings, limit)
            largest = self._aligner.max_scale
            scale = np.clip(block.scale + self._trust(length) * scale, -largest, largest)
            block = block.corrected(Drift(offset, float(scale) - block.scale), pivot=length / 2)
            block = self._centred(block, soundings.profile)
        self._next = replace(block, arrival=block.time_of(length + block.delay))
        return block, is_heard

    @staticmethod
    def _trust(length: int) -> float:
        """A short block says little about the scale, and suffers little from it."""
        return length**2 / (length**2 + _SETTLING_SYMBOLS**2 / 4)

    def _centred(self, block: Alignment, profile: Array) -> Alignment:
        """With the window on the echoes of the last few blocks, since one may have faded away."""
        self._echoes += self._gain * (profile / profile.max() - self._echoes)
        peak = interpolated_peak(self._echoes)
        delay = best_delay(self._echoes, peak, self._aligner.channel_length)
        moved = peak / OVERSAMPLING - self._slack
        shift = -OVERSAMPLING * (moved - delay)
        floor = np.median(self._echoes)
        self._echoes = ndimage.shift(self._echoes, shift, order=1, cval=floor)
        return replace(block, arrival=block.time_of(moved), delay=delay)


def _is_heard(soundings: Soundings) -> bool:
    """Whether some delay stands out in many chunks. Each has the same say, whatever its level."""
    powers = power(soundings.responses).sum(axis=1)
    shares = powers / (powers.mean(axis=1, keepdims=True) + 1e-30)
    votes = np.minimum(shares, _LOUDEST_VOTE).sum(axis=0)
    return bool(votes.max() > special.gammainccinv(len(powers), _FALSE_PRESENCE))
