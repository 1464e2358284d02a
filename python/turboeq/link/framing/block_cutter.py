"""The blocks of one followed transmission, as the turbo loop sees each with no neighbours."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...acquisition import Alignment
from ...acquisition.following.follower import Follower
from ...acquisition.following.joining import CLEAR_LEAD, place_scores
from ...acquisition.tuner import OVERSAMPLING
from ...support.arrays import Llrs, Samples
from ...waveforms import Layout
from ...waveforms.messages import UNCODED, MessageMode, MessageWaveform, SoftBlock, error_chances
from ..receiver import Frame, Receiver
from .code_fit import contradicts, evidence_for

_CLEAR_EVIDENCE = 20.0  # nats by which a mode's code must suit a block better than any other's
_LEAST_OF_SPAN = 0.3  # with less of the interleaver heard, a trial is not worth its time
_BLOCKS_KEPT = 2  # before the one on trial, for when that one decides
_HOPELESS_ERRORS, _WELL_HEARD = 0.2, 0.8  # shares of the bits and of the probes, that do not agree


class Block(NamedTuple):
    number: int
    samples: Samples
    alignment: Alignment
    soft: SoftBlock
    is_astray: bool
    """It is not where it is taken to be, as after a loss of whole frames."""
    frame: Frame | None = None


class BlockCutter:
    """Gives the blocks in order, once trying the `modes` on them has shown which it is.

    Attributes:
        mode: None until then.
    """

    def __init__(
        self, receiver: Receiver, follower: Follower, modes: list[MessageMode], is_late: bool
    ) -> None:
        assert isinstance(receiver.waveform, MessageWaveform)
        self._format, self._receiver, self._follower = receiver.waveform, receiver, follower
        self._first = {
            mode: _first_block(mode, follower.position) if is_late else 0 for mode in modes
        }
        self._next = dict(self._first)
        self.mode = modes[0] if len(modes) == 1 else None

    @property
    def earliest(self) -> int:
        """The first position that may yet be cut."""
        kept = 0 if self.mode else _BLOCKS_KEPT
        return min(_window(mode, number - kept).start for mode, number in self._next.items())

    def take(self, is_over: bool) -> Block | None:
        """The next block, if the follower has passed it or the transmission `is_over` inside it."""
        while self.mode is None and (
            ready := [m for m in self._next if self._is_ready(m, is_over)]
        ):
            first = min((self._window(mode) for mode in ready), key=lambda window: window.stop)
            self._try([mode for mode in ready if self._window(mode) == first], is_over)
        if self.mode is None or not self._is_ready(self.mode, is_over):
            return None
        mode, number, window = self.mode, self._next[self.mode], self._window(self.mode)
        layout = mode.open_block(number)
        samples, alignment = self._cut(mode)
        self._next[mode] += 1
        if (frame := self._decode(samples, layout)) is None:
            blank = (np.zeros(size, np.float32) for size in (layout.coded_bits, mode.block_bits))
            return Block(number, samples, alignment, SoftBlock(*blank), False)
        is_astray = self._is_astray(mode, window, layout, frame)
        return Block(
            number, samples, alignment, SoftBlock(frame.coded_llrs, frame.llrs), is_astray, frame
        )

    def _is_astray(self, mode: MessageMode, window: range, layout: Layout, frame: Frame) -> bool:
        if mode.interleaver != UNCODED and contradicts(layout, _sent(layout, frame), frame.bits):
            return True
        presence = self._follower.presence
        if window.start < presence.heard.start or presence.heard.stop < window.stop:
            return False
        is_hopeless = error_chances(frame.llrs).mean() > _HOPELESS_ERRORS
        if is_hopeless and presence.fraction_heard(window.start, window.stop) > _WELL_HEARD:
            return True
        period = self._format.entries[0].period
        if period == len(mode.cycle):
            return False
        own = range(window.start + mode.lead, window.start + mode.lead + len(mode.cycle))
        (scores,) = place_scores(self._follower, own, [mode.cycle], period)
        return bool(scores.max() > scores[0] + CLEAR_LEAD)

    def _try(self, modes: list[MessageMode], is_over: bool) -> None:
        """On their next block, which has the same samples. One pass serves each constellation."""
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
        if is_due or evidence[best] > rival + _CLEAR_EVIDENCE:
            self.mode, self._next = best, {best: max(number - _BLOCKS_KEPT, self._first[best])}

    def _window(self, mode: MessageMode) -> range:
        return _window(mode, self._next[mode])

    def _is_ready(self, mode: MessageMode, is_over: bool) -> bool:
        heard = self._heard(mode)
        if is_over:
            return bool(heard) and mode.start_of(self._next[mode]) < heard.stop
        return bool(heard) and self._window(mode).stop <= min(heard.stop, self._follower.position)

    def _heard(self, mode: MessageMode) -> range:
        """A block that cannot end early is whole, even if its last probes have faded."""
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
        """None if next to nothing of the block was heard."""
        if np.count_nonzero(samples[0]) < min(self._follower.chunk, layout.frame_symbols // 2):
            return None
        return self._receiver.decode(samples, layout, iterations)


def _window(mode: MessageMode, number: int) -> range:
    start = mode.start_of(number) - mode.lead
    return range(start, start + _window_symbols(mode))


@cache
def _window_symbols(mode: MessageMode) -> int:
    return mode.open_block(0).frame_symbols


def _first_block(mode: MessageMode, position: int) -> int:
    """The last of which nothing lies after this position. It leads the decoder into the next."""
    number = position // mode.start_of(1) + 1
    while _window(mode, number).stop > position:
        number -= 1
    return number


def _sent(layout: Layout, frame: Frame) -> Llrs:
    return layout.interleaver.interleave(frame.coded_llrs)
