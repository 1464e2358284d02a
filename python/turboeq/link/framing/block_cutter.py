"""The blocks of one followed transmission, as the turbo loop sees each with no neighbours."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np

from ...acquisition import Alignment
from ...acquisition.following.follower import Follower
from ...acquisition.following.joining import CLEAR_LEAD, place_scores
from ...acquisition.tuner import OVERSAMPLING
from ...dsp.significance import HARMFUL, power_threshold
from ...support.arrays import Llrs, Samples
from ...waveforms import Layout
from ...waveforms.messages import UNCODED, MessageMode, MessageWaveform, SoftBlock, error_chances
from ..receiver import Frame
from .code_fit import contradicts, evidence_for

HOPELESS_ERROR_RATE = 0.2
"""Bits that are expected to have more errors say next to nothing. Erased ones have 0.5."""

_LEAST_OF_SPAN = 0.3  # with less of the interleaver heard, a trial is not worth its time
_BLOCKS_KEPT = 2  # before the one on trial, for when that one decides
_WELL_HEARD = 0.8  # the fraction of its probes with which a block should not be hopeless

BlockDecoder = Callable[[Samples, Layout, int | None], Frame | None]
"""A block decoder takes samples, their layout and any cap on the iterations. It may give up."""


class CutterState(Enum):
    TRYING_MODES = auto()
    """Several modes have these known symbols, and each block is tried with the code of each."""
    CUTTING = auto()
    """One mode is left, and its blocks are given in order."""


class Block(NamedTuple):
    """One block of a transmission, decoded with nothing known of its neighbours.

    Attributes:
        is_misplaced: It is not where it is taken to be, as after a loss of whole frames.
        frame: None if next to nothing of it was heard. Its LLRs are then 0.
    """

    number: int
    samples: Samples
    alignment: Alignment
    soft: SoftBlock
    is_misplaced: bool
    frame: Frame | None = None


class BlockCutter:
    """A block cutter gives a transmission's blocks in order, once trials have shown its mode.

    Args:
        modes: Those that the known symbols allow.
        is_late: The transmission was joined with no preamble, so block 0 may be long past.
    """

    def __init__(
        self,
        waveform: MessageWaveform,
        follower: Follower,
        modes: list[MessageMode],
        is_late: bool,
        decode: BlockDecoder,
    ) -> None:
        self.state = CutterState.CUTTING if len(modes) == 1 else CutterState.TRYING_MODES
        self._waveform, self._follower, self._decoder = waveform, follower, decode
        self._first = {
            mode: _first_block(mode, follower.position) if is_late else 0 for mode in modes
        }
        self._next = dict(self._first)  # the next block of each mode that is still possible

    @property
    def mode(self) -> MessageMode:
        """The transmission's mode, in the state CUTTING."""
        (mode,) = self._next
        return mode

    @property
    def earliest(self) -> int:
        """The first position that may yet be cut."""
        kept = _BLOCKS_KEPT if self.state is CutterState.TRYING_MODES else 0
        return min(_window(mode, number - kept).start for mode, number in self._next.items())

    def take(self, is_over: bool) -> Block | None:
        """Return the next block, if the follower has passed it or the signal `is_over` in it."""
        while self.state is CutterState.TRYING_MODES:
            if not (ready := [mode for mode in self._next if self._is_ready(mode, is_over)]):
                return None
            first = min((self._window(mode) for mode in ready), key=lambda window: window.stop)
            self._try([mode for mode in ready if self._window(mode) == first], is_over)
        if not self._is_ready(mode := self.mode, is_over):
            return None
        number, window = self._next[mode], self._window(mode)
        layout = mode.open_block(number)
        samples, alignment = self._cut(mode)
        self._next[mode] += 1
        if (frame := self._decode(samples, layout)) is None:
            blank = (np.zeros(size, np.float32) for size in (layout.coded_bits, mode.block_bits))
            return Block(number, samples, alignment, SoftBlock(*blank), False)
        soft = SoftBlock(frame.coded_llrs, frame.llrs)
        is_misplaced = self._is_misplaced(mode, window, layout, frame)
        return Block(number, samples, alignment, soft, is_misplaced, frame)

    def _is_misplaced(self, mode: MessageMode, window: range, layout: Layout, frame: Frame) -> bool:
        """Say whether a block contradicts its code, or its probes fit better elsewhere."""
        if mode.interleaver != UNCODED and contradicts(layout, _sent(layout, frame), frame.bits):
            return True
        presence = self._follower.presence
        if window.start < presence.heard.start or presence.heard.stop < window.stop:
            return False
        is_hopeless = error_chances(frame.llrs).mean() > HOPELESS_ERROR_RATE
        if is_hopeless and presence.fraction_heard(window.start, window.stop) > _WELL_HEARD:
            return True
        period = self._waveform.entries[0].period
        if period == len(mode.cycle):
            return False
        own = range(window.start + mode.lead, window.start + mode.lead + len(mode.cycle))
        (scores,) = place_scores(self._follower, own, [mode.cycle], period)
        return bool(scores.max() > scores[0] + CLEAR_LEAD)

    def _try(self, modes: list[MessageMode], is_over: bool) -> None:
        """Try modes whose next block has the same samples, and choose one if it clearly suits best.

        One pass of the equalizer serves all the modes with the same constellation.
        """
        samples, _ = self._cut(modes[0])
        span = len(self._window(modes[0])) - modes[0].start_of(1)  # over which a bit is spread
        is_enough = np.count_nonzero(samples[0]) > _LEAST_OF_SPAN * span
        heard: dict[int, Llrs | None] = {}
        evidence = {}
        for mode in modes:
            layout = mode.open_block(self._next[mode])
            if layout.constellation.bits_per_symbol not in heard:
                frame = self._decode(samples, layout, iterations=1) if is_enough else None
                heard[layout.constellation.bits_per_symbol] = (
                    _sent(layout, frame) if frame else None
                )
            sent = heard[layout.constellation.bits_per_symbol]
            evidence[mode] = 0.0 if sent is None else evidence_for(layout, sent)
        best = max(modes, key=evidence.__getitem__)
        rival = max([0.0, *(evidence[mode] for mode in modes if mode != best)])
        number = self._next[best]
        for mode in modes:
            self._next[mode] += 1
        # With no start marker to wait for, constant bits are data, and the same in every mode.
        is_due = best.start_marker is None and (
            number - self._first[best] >= _BLOCKS_KEPT
            or (is_over and not self._is_ready(best, True))
        )
        if is_due or evidence[best] > rival + power_threshold(HARMFUL):
            self.state = CutterState.CUTTING
            self._next = {best: max(number - _BLOCKS_KEPT, self._first[best])}

    def _window(self, mode: MessageMode) -> range:
        return _window(mode, self._next[mode])

    def _is_ready(self, mode: MessageMode, is_over: bool) -> bool:
        heard = self._heard(mode)
        if is_over:
            return bool(heard) and mode.start_of(self._next[mode]) < heard.stop
        return bool(heard) and self._window(mode).stop <= min(heard.stop, self._follower.position)

    def _heard(self, mode: MessageMode) -> range:
        """Return the positions at which the signal counts as present for the mode's next block.

        A block that cannot end early is whole, even if its last probes have faded.
        """
        heard, end = self._follower.presence.heard, self._window(mode).stop
        is_whole = not mode.is_divisible and 0 <= end - heard.stop <= self._follower.chunk
        return range(heard.start, end + self._follower.chunk) if is_whole and heard else heard

    def _cut(self, mode: MessageMode) -> tuple[Samples, Alignment]:
        window = self._window(mode)
        samples, alignment = self._follower.cut(window.start, len(window), self._heard(mode))
        # A block has no long run of known symbols, on which an equalizer could find that the
        # samples between the symbols repeat the noise. It would be twice as sure as it should.
        return samples[::OVERSAMPLING].copy(), alignment

    def _decode(
        self, samples: Samples, layout: Layout, iterations: int | None = None
    ) -> Frame | None:
        """Return the frame, or None if next to nothing of the block was heard."""
        if np.count_nonzero(samples[0]) < min(self._follower.chunk, layout.frame_symbols // 2):
            return None
        return self._decoder(samples, layout, iterations)


def _window(mode: MessageMode, number: int) -> range:
    start = mode.start_of(number) - mode.lead
    return range(start, start + _window_symbols(mode))


@cache
def _window_symbols(mode: MessageMode) -> int:
    return mode.open_block(0).frame_symbols


def _first_block(mode: MessageMode, position: int) -> int:
    """Return the last block that ends by this position. It leads the decoder into the next."""
    number = position // mode.start_of(1) + 1
    while _window(mode, number).stop > position:
        number -= 1
    return number


def _sent(layout: Layout, frame: Frame) -> Llrs:
    return layout.interleaver.interleave(frame.coded_llrs)
