"""Following transmissions of any length, and making each block a frame of its own."""

from dataclasses import replace
from enum import Enum, auto

from ...acquisition import Alignment
from ...acquisition.following.follower import STEP_SYMBOLS, Follower, Probes
from ...acquisition.following.joining import Joiner
from ...dsp.history import History
from ...waveforms import Layout
from ...waveforms.messages import CLEAR_MARGIN, MessageMode, MessageWaveform
from ..burst import Burst, aligned_burst
from ..search import Search
from .block_cutter import Block, BlockCutter, BlockDecoder
from .message import Bookmark, ClosedBlock, Message, MessageState, Numbering

LONGEST_FADE_S = 4.0  # with no signal, before a message is over; longer delays its last block

_MISPLACED_S = 3.0  # of misplaced blocks, and two at least, before a transmission is joined anew
_RESUMES_WITHIN_S = 30.0  # a message that broke off is taken to go on if it is joined so soon


class ReaderState(Enum):
    SEARCHING = auto()
    """It waits for a preamble, and searches for probes by which to join without one."""
    CHOOSING_MODE = auto()
    """It follows a transmission, and has no block yet, so the mode may still be open."""
    READING = auto()
    """It gives the blocks to a message."""
    DRAINING = auto()
    """The message has ended. It follows the rest of the transmission, so as not to join it anew."""


class MessageReader:
    """A message reader follows one transmission at a time, and gives its bytes as bursts.

    A `Follower` keeps the carrier and timing, a `BlockCutter` chooses the mode and decodes the
    blocks, and a `Message` finds the bytes in them. Each block that holds some becomes a `Burst`.
    Times are in symbols from the start of the stream.

    Args:
        baseband: The acquirer's samples.
        decode: It decodes the blocks, to find the mode, the markers and the bits at their borders.
    """

    # These belong to the transmission that is followed, and are unset before the first.
    _follower: Follower
    _cutter: BlockCutter
    _message: Message  # from READING on

    def __init__(
        self, waveform: MessageWaveform, search: Search, baseband: History, decode: BlockDecoder
    ) -> None:
        self.state = ReaderState.SEARCHING
        self._waveform, self._baseband, self._decode = waveform, baseband, decode
        self._aligner, self._symbol_rate = search.aligner, search.passband.symbol_rate
        self._joiner = Joiner(
            waveform, search.aligner, baseband, search.passband, search.max_offset
        )
        self._bookmark: Bookmark | None = None

    @property
    def horizon(self) -> float:
        """The time before which no sample is needed any more."""
        return self._joiner.horizon if self.state is ReaderState.SEARCHING else self._horizon

    def unfinished(self) -> float | None:
        """Return when the first block began that has not been given, if a message is open."""
        if self.state in (ReaderState.SEARCHING, ReaderState.DRAINING):
            return None
        return max(self._follower.time_of(self._earliest_needed()), self._began)

    def read_preamble(self, alignment: Alignment, layout: Layout) -> list[Burst]:
        """Begin a message at a preamble, and return the bursts of whatever came before it.

        A preamble may have several segments. The latest clear one decides, and ends any message.
        """
        bursts = self.read_on(alignment.arrival)
        margin = min(layout.fields["margin"], CLEAR_MARGIN)
        if self.state is not ReaderState.SEARCHING:
            if margin < self._margin:
                return bursts
            while self._follower.step(before=alignment.arrival):
                pass
            bursts += self._finish()
        mode = self._waveform.mode_named(layout.mode)
        length = int(layout.data_positions[0] - (mode.cycle == 0).argmax())
        probes = Probes(mode.cycle, self._waveform.chunk, layout.known[:length])
        follower = Follower(self._aligner, self._baseband, probes, alignment, -length, -length)
        others = [other for other in self._waveform.alike(mode) if other != mode]
        self._follow(follower, [mode, *others], margin)
        self._bookmark = None
        return bursts

    def read_on(self, until: float) -> list[Burst]:
        """Return the bursts that need no further preamble, reading no sample after this time."""
        bursts: list[Burst] = []
        while True:
            if self.state is ReaderState.SEARCHING:
                if (joined := self._joiner.join(until)) is None:
                    return bursts
                self._follow(*joined, margin=0)
            if self._follower.reach > until:
                return bursts
            bursts += self._step()

    def _follow(self, follower: Follower, modes: list[MessageMode], margin: int) -> None:
        """Follow a transmission whose mode was announced with this margin: 0 if it was joined."""
        self.state, self._follower, self._margin = ReaderState.CHOOSING_MODE, follower, margin
        self._cutter = BlockCutter(self._waveform, follower, modes, not margin, self._decode)
        self._horizon = follower.keep_from(follower.position)
        self._began = follower.time_of(follower.position)
        self._restart_joiner(self._began)  # which frees its detectors until it is needed again

    def _step(self) -> list[Burst]:
        follower = self._follower
        follower.step()
        heard_until = follower.presence.heard.stop
        if follower.position - max(heard_until, 0) > LONGEST_FADE_S * self._symbol_rate:
            self._restart_joiner(follower.time_of(heard_until))
            return self._finish()
        bursts = self._take_blocks(is_over=False)
        self._horizon = follower.keep_from(min(self._earliest_needed(), heard_until))
        return bursts

    def _earliest_needed(self) -> int:
        """Return the first position that may yet be cut, or that a waiting block starts at."""
        if self.state is ReaderState.DRAINING:
            return self._follower.position
        if self.state is ReaderState.READING and (waiting := self._message.waiting):
            return min(self._cutter.earliest, self._message.mode.start_of(waiting[0].number))
        return self._cutter.earliest

    def _finish(self) -> list[Burst]:
        """End the message with the last block that was heard."""
        bursts = self._take_blocks(is_over=True)
        if self.state is ReaderState.READING:
            bursts += self._deliver(self._message.break_off())
        self.state = ReaderState.SEARCHING
        return bursts

    def _take_blocks(self, is_over: bool) -> list[Burst]:
        bursts: list[Burst] = []
        while self.state in (ReaderState.CHOOSING_MODE, ReaderState.READING) and (
            block := self._cutter.take(is_over)
        ):
            if self.state is ReaderState.CHOOSING_MODE:
                self._message = Message(self._cutter.mode, not self._margin, self._resumed(block))
                self.state = ReaderState.READING
            message = self._message
            message.add(block)
            count = len(message.misplaced)
            if count > 1 and message.mode.start_of(count) >= _MISPLACED_S * self._symbol_rate:
                bursts += self._join_anew()
            else:  # At the end, the blocks stay together until it is known where to cut them off.
                bursts += self._deliver(message.release(holds_all=is_over))
        return bursts

    def _join_anew(self) -> list[Burst]:
        """Break the message off at its first misplaced block, and search again from inside that."""
        mode, number = self._message.mode, self._message.misplaced[0]
        self._message.drop_misplaced()
        bursts = self._deliver(self._message.break_off())
        middle = (mode.start_of(number) + mode.start_of(number + 1)) // 2
        self._restart_joiner(self._follower.time_of(middle))
        self.state = ReaderState.SEARCHING
        return bursts

    def _deliver(self, blocks: list[ClosedBlock]) -> list[Burst]:
        """Return these blocks of the message as bursts, and note how far it has come."""
        message, follower, bursts = self._message, self._follower, []
        for block, layout, frame in blocks:
            start = message.mode.start_of(block.number)
            arrival = follower.time_of(max(start, follower.presence.heard.start))
            alignment = replace(block.alignment, arrival=arrival)
            bursts.append(aligned_burst(block.samples, layout, alignment, self._symbol_rate, frame))
            self._bookmark = message.bookmark(block.number, follower.time_of(start))
        if message.state is MessageState.ENDED:
            self._end_message()
        return bursts

    def _end_message(self) -> None:
        mode, follower = self._message.mode, self._follower
        self._bookmark, follower.seeks_slips = None, False
        self.state = ReaderState.DRAINING
        if mode.start_marker is not None:  # The next message may follow with no break.
            sent = self._message.end_bit * mode.start_of(1) // mode.block_bits
            span = mode.open_block(0).frame_symbols - mode.start_of(1) - mode.lead
            self._restart_joiner(follower.time_of(sent + span))
            self.state = ReaderState.SEARCHING

    def _resumed(self, block: Block) -> Numbering | None:
        """Return the numbering of a message that broke off shortly before this block, if any."""
        bookmark, mode = self._bookmark, self._cutter.mode
        if bookmark is None or bookmark.mode != mode:
            return None
        time = self._follower.time_of(mode.start_of(block.number))
        if time - bookmark.time > _RESUMES_WITHIN_S * self._symbol_rate:
            return None
        return bookmark.numbering_at(block.number, time)

    def _restart_joiner(self, time: float) -> None:
        """Search from this time, but never twice from one place, which finds the same again."""
        self._joiner.restart(max(time, self._began + STEP_SYMBOLS + self._waveform.chunk))
