"""Following transmissions of any length, and making each block a frame of its own."""

from dataclasses import replace
from typing import NamedTuple

from ...acquisition import Aligner, Alignment
from ...acquisition.following.follower import STEP_SYMBOLS, Follower, Probes
from ...acquisition.following.joining import Joiner
from ...dsp.history import History
from ...dsp.passband import Passband
from ...waveforms import Layout
from ...waveforms.messages import CLEAR_MARGIN, MessageMode, MessageWaveform
from ..burst_reader import Burst, BurstReader
from ..receiver import Frame, Receiver
from .block_cutter import Block, BlockCutter
from .message import Message

LONGEST_FADE_S = 4.0  # with no signal, before a message is over; longer delays its last block

_ASTRAY_S = 3.0  # of nonsense, and two blocks at least, before a transmission is joined anew
_RESUMES_WITHIN_S = 30.0  # a message that has lost its thread is taken to go on for so long


class _Thread(NamedTuple):
    """Where an unfinished message stood at the start of one of its blocks."""

    mode: MessageMode
    time: float
    sequence: int
    byte_start: int
    """Counted from the block's first bit."""


class MessageReader(BurstReader):
    """Gives a `Burst` for each block that has some of a message's bytes.

    It decodes the blocks itself, to find the mode, the markers and the bits at their borders.
    """

    def __init__(
        self,
        receiver: Receiver,
        aligner: Aligner,
        baseband: History,
        passband: Passband,
        max_offset: float,
    ) -> None:
        assert isinstance(receiver.waveform, MessageWaveform)
        super().__init__(receiver, aligner, baseband, passband.symbol_rate)
        self._format, self._receiver = receiver.waveform, receiver
        self._joiner = Joiner(receiver.waveform, aligner, baseband, passband, max_offset)
        self._follower: Follower | None = None
        self._thread: _Thread | None = None

    @property
    def horizon(self) -> float:
        return self._horizon if self._follower else self._joiner.horizon

    def samples_needed(self, alignment: Alignment, layout: Layout) -> int:
        return 0

    def read(self, alignment: Alignment, layout: Layout) -> list[Burst]:
        """A preamble, or a segment of one. The latest clear one decides, and ends any message."""
        bursts = self.read_on(alignment.arrival)
        margin = min(layout.fields["margin"], CLEAR_MARGIN)
        if self._follower and margin < self._margin:
            return bursts
        if self._follower:
            while self._follower.step(before=alignment.arrival):
                pass
            bursts += self._finish()
        mode = self._format.mode_named(layout.mode)
        length = int(layout.data_positions[0] - (mode.cycle == 0).argmax())
        probes = Probes(mode.cycle, self._format.chunk, layout.known[:length])
        follower = Follower(self._aligner, self._baseband, probes, alignment, -length, -length)
        others = [other for other in self._format.alike(mode) if other != mode]
        self._begin(follower, [mode, *others], margin)
        self._thread = None
        return bursts

    def read_on(self, until: float) -> list[Burst]:
        bursts: list[Burst] = []
        while True:
            if self._follower is None:
                if (joined := self._joiner.join(until)) is None:
                    return bursts
                self._begin(*joined, margin=0)
            assert self._follower
            if self._follower.reach > until:
                return bursts
            bursts += self._step(self._follower)

    def _begin(self, follower: Follower, modes: list[MessageMode], margin: int) -> None:
        self._follower, self._margin = follower, margin
        self._cutter = BlockCutter(self._receiver, follower, modes, is_late=not margin)
        self._message: Message | None = None
        self._astray: list[Block] = []
        self._horizon = follower.keep_from(follower.position)
        self._began = follower.time_of(follower.position)
        self._search_from(self._began)  # which frees its detectors until it is needed again

    def _step(self, follower: Follower) -> list[Burst]:
        follower.step()
        heard_until = follower.presence.heard.stop
        if follower.position - max(heard_until, 0) > LONGEST_FADE_S * self._symbol_rate:
            self._search_from(follower.time_of(heard_until))
            return self._finish()
        bursts = self._take_blocks(follower, is_over=False)
        earliest = follower.position if self._has_ended else self._cutter.earliest
        if self._message and self._message.waiting and not self._has_ended:
            earliest = min(earliest, self._message.mode.start_of(self._message.waiting[0].number))
        self._horizon = follower.keep_from(min(earliest, heard_until))
        return bursts

    @property
    def _has_ended(self) -> bool:
        return self._message is not None and self._message.has_ended

    def _finish(self) -> list[Burst]:
        """End the message with the last block that was heard."""
        assert self._follower
        follower = self._follower
        bursts = self._take_blocks(follower, is_over=True)
        if self._follower and not self._has_ended:
            bursts += self._release(follower, is_last=True)
        self._follower = None
        return bursts

    def _take_blocks(self, follower: Follower, is_over: bool) -> list[Burst]:
        bursts: list[Burst] = []
        while self._follower and not self._has_ended and (block := self._cutter.take(is_over)):
            mode = self._cutter.mode
            assert mode
            if self._message is None:
                self._message = Message(
                    mode, not self._margin, self._resumed(follower, mode, block)
                )
            self._message.waiting.append(block)
            self._astray = [*self._astray, block] if block.is_astray else []
            count = len(self._astray)
            if count > 1 and mode.start_of(count) >= _ASTRAY_S * self._symbol_rate:
                # The first counts as damaged. The others may yet be received from another place.
                del self._message.waiting[1 - count :]
                bursts += self._release(follower, is_last=True)
                number = self._astray[0].number
                middle = (mode.start_of(number) + mode.start_of(number + 1)) // 2
                self._search_from(follower.time_of(middle))
                self._follower = None
            else:  # At the end, the blocks stay together until it is known where to cut them off.
                bursts += self._release(
                    follower, held=len(self._message.waiting) if is_over else count
                )
        return bursts

    def _release(self, follower: Follower, is_last: bool = False, held: int = 0) -> list[Burst]:
        if (message := self._message) is None:
            return []
        mode, bursts = message.mode, []
        for block, layout in message.release(is_last, held):
            start = mode.start_of(block.number)
            arrival = follower.time_of(max(start, follower.presence.heard.start))
            burst = self._burst(block.samples, layout, replace(block.alignment, arrival=arrival))
            bursts.append(replace(burst, decoded=_as_decoded(block, mode, layout)))
            byte_start = message.next_bit - block.number * mode.block_bits
            self._thread = _Thread(
                mode, follower.time_of(start), layout.fields["sequence"], byte_start
            )
        if message.has_ended:
            self._thread, follower.seeks_slips = None, False
            if mode.start_marker is not None:  # The next message may follow with no break.
                sent = message.end_bit * mode.start_of(1) // mode.block_bits
                span = mode.open_block(0).frame_symbols - mode.start_of(1) - mode.lead
                self._search_from(follower.time_of(sent + span))
                self._follower = None
        return bursts

    def _resumed(
        self, follower: Follower, mode: MessageMode, block: Block
    ) -> tuple[int, int] | None:
        """The numbering of a message that was lost shortly before, carried on by the clock."""
        if self._thread is None or self._thread.mode != mode:
            return None
        elapsed = follower.time_of(mode.start_of(block.number)) - self._thread.time
        if elapsed > _RESUMES_WITHIN_S * self._symbol_rate:
            return None
        # Of the thread's block. Samples are lost far more often than added.
        number = block.number - round(elapsed / mode.start_of(1) + 0.35)
        return self._thread.sequence - number, number * mode.block_bits + self._thread.byte_start

    def _search_from(self, time: float) -> None:
        """Never twice from the same place, which would find the same again."""
        self._joiner.restart(max(time, self._began + STEP_SYMBOLS + self._format.chunk))


def _as_decoded(block: Block, mode: MessageMode, layout: Layout) -> Frame | None:
    """The open block's frame, if closing the block has left its code as it was."""
    if (frame := block.frame) is None or layout.code is not mode.open_block(block.number).code:
        return None
    payload, damaged = layout.check.verify(frame.bits)[0], layout.check.is_damaged(frame.llrs)
    return replace(frame, payload=payload, damaged=damaged, fields=layout.fields)
