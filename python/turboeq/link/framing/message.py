"""One message: where its bytes begin and end among the blocks, each of which becomes a frame."""

import math
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, Bits
from ...waveforms import Layout
from ...waveforms.layout import to_bytes
from ...waveforms.markers import ENDING_BITS, find_end, find_start
from ...waveforms.messages import BITS_BEFORE, UNCODED, MessageMode, SoftBlock, error_chances
from ..receiver import Frame
from .block_cutter import HOPELESS_ERROR_RATE, Block

_LEAST_TO_JOIN = 256  # trusted bits, from which to tell fill from data and where bytes begin
_TEXT_LETTERS = 0.85  # the fraction of bytes, at least; 0.38 of random ones are letters
_IDLE_ONES = 0.05  # the fraction of ones, at most, in the fill before a start marker


class MessageState(Enum):
    SEEKING_START = auto()
    """It was joined with no preamble, and its first byte has not been found."""
    RUNNING = auto()
    """Its bytes are being given out."""
    ENDED = auto()
    """Its end marker has come."""
    BROKEN_OFF = auto()
    """Its blocks have stopped with no end marker."""


class Numbering(NamedTuple):
    """How the blocks and bytes of a message are counted, in terms of the cutter's block 0.

    Attributes:
        sequence: The sequence number that block 0 has, or would have.
        byte_start: A bit at which a byte starts, counted from block 0's first.
    """

    sequence: int
    byte_start: int


class Bookmark(NamedTuple):
    """Where a message stood at the start of one of its blocks, for when it is joined again.

    Attributes:
        time: When that block began, in symbols.
        numbering: The message's, with that block taken as block 0.
    """

    mode: MessageMode
    time: float
    numbering: Numbering

    def numbering_at(self, number: int, time: float) -> Numbering:
        """Carry the numbering on by the clock, to a cutter whose block `number` began at `time`."""
        # Samples are lost far more often than added, so this rounds upwards.
        marked = number - round((time - self.time) / self.mode.start_of(1) + 0.35)
        sequence, byte_start = self.numbering
        return Numbering(sequence - marked, marked * self.mode.block_bits + byte_start)


class ClosedBlock(NamedTuple):
    """A block with the layout that makes it a frame of its own, and that frame if it is known."""

    block: Block
    layout: Layout
    frame: Frame | None


class Message:
    """A message takes consecutive blocks, and knows where its bytes start, run and end.

    It holds each block until no end marker can begin in it unseen.

    Args:
        is_late: The transmission was joined with no preamble.
        resumed: The numbering to go on with, if this is the rest of an earlier message.

    Attributes:
        waiting: The blocks that it holds.
        misplaced: The numbers of the latest blocks, as far back as all are misplaced.
        end_bit: Where its end marker lay, counted from block 0's first bit.
    """

    def __init__(self, mode: MessageMode, is_late: bool, resumed: Numbering | None = None) -> None:
        self.state = MessageState.SEEKING_START if is_late else MessageState.RUNNING
        self.mode, self.waiting, self.misplaced = mode, list[Block](), list[int]()
        self.end_bit = 0
        self._resumed = resumed
        self._first_sequence = 0  # that of block 0
        self._next_bit = 0  # at which the next byte starts
        self._before: SoftBlock | None = None
        self._bits_before = np.zeros(BITS_BEFORE, np.uint8)

    def add(self, block: Block) -> None:
        """Take the next block."""
        self.waiting.append(block)
        self.misplaced = [*self.misplaced, block.number] if block.is_misplaced else []

    def release(self, holds_all: bool = False) -> list[ClosedBlock]:
        """Return the blocks that are ready and have some of the message's bytes.

        The latest misplaced ones are held back, or with `holds_all` all, until the end marker.
        """
        return self._release(len(self.waiting if holds_all else self.misplaced), is_last=False)

    def break_off(self) -> list[ClosedBlock]:
        """Return the remaining blocks, since no more will come."""
        blocks = self._release(0, is_last=True)
        if self.state is not MessageState.ENDED:
            self.state = MessageState.BROKEN_OFF
        return blocks

    def drop_misplaced(self) -> None:
        """Keep only the first misplaced block, as damaged. The others may yet be received anew."""
        self.waiting = [block for block in self.waiting if block.number not in self.misplaced[1:]]

    def bookmark(self, number: int, time: float) -> Bookmark:
        """Return the bookmark of a block that has been released, and that began at this time."""
        byte_start = self._next_bit - number * self.mode.block_bits
        return Bookmark(self.mode, time, Numbering(self._first_sequence + number, byte_start))

    def _release(self, held: int, is_last: bool) -> list[ClosedBlock]:
        if not self.waiting:
            return []
        llrs = self.mode.joined(self._before, [block.soft for block in self.waiting])
        bits, chances = (llrs < 0).view(np.uint8), error_chances(llrs)
        size = self.mode.block_bits
        chances[np.repeat([block.is_misplaced for block in self.waiting], size)] = 0.5
        origin = self.waiting[0].number * size
        if self.state is MessageState.SEEKING_START:
            self._seek_start(bits, chances, origin, is_last)
        if self.state is MessageState.SEEKING_START:
            for start in range(0, len(bits) - max(2 * size, 2 * _LEAST_TO_JOIN) - size + 1, size):
                self._pass(bits[start : start + size])
            return []

        end = self._end(bits, chances, max(self._next_bit - origin, 0), is_last)
        if not (is_last or self.state is MessageState.ENDED):
            end = min(end // size, len(self.waiting) - held) * size
        blocks = []
        for start in range(0, end, size):
            fields = self._take_bytes(bits[start:], end - start)
            if fields["payload_bytes"]:
                blocks.append(self._closed(self.waiting[0], fields))
            self._pass(bits[start : start + size])
        return blocks

    def _take_bytes(self, bits: Bits, end: int) -> dict[str, int]:
        """Give the first waiting block the bytes that end in it, and return its layout's fields.

        `bits` start with the block's own, and those before `end` belong to the message.
        """
        block, size = self.waiting[0], self.mode.block_bits
        first = self._next_bit - block.number * size
        count = max(min(size, end) - first, 0) // 8
        fields = {
            "sequence": self._first_sequence + block.number,
            "payload_bytes": count,
            "bits_before": to_bytes(self._bits_before)[0],
            "first_bit": BITS_BEFORE + first,
            **self.mode.own_fields(block.number, bits[:size]),
        }
        if block.is_misplaced:
            fields["misplaced"] = 1
        self._next_bit += 8 * count
        after = first + 8 * count
        if count and self.state is MessageState.ENDED and 0 < end - after < 8:
            fields["spare_bits"] = to_bytes(np.pad(bits[after:end], (0, 8), constant_values=1))[0]
        return fields

    def _closed(self, block: Block, fields: dict[str, int]) -> ClosedBlock:
        """Close a block. Its frame stays good if closing leaves its code as it was."""
        layout, frame = self.mode.closed_block(fields), block.frame
        if frame is None or layout.code is not self.mode.open_block(block.number).code:
            return ClosedBlock(block, layout, None)
        payload, damaged = layout.check.verify(frame.bits)[0], layout.check.is_damaged(frame.llrs)
        frame = replace(frame, payload=payload, damaged=damaged, fields=layout.fields)
        return ClosedBlock(block, layout, frame)

    def _pass(self, bits: Bits) -> None:
        self._before, self._bits_before = self.waiting.pop(0).soft, bits[-BITS_BEFORE:]

    def _seek_start(self, bits: Bits, chances: Array, origin: int, is_last: bool) -> None:
        """Find the first byte of a transmission that was joined late, if it is among these bits."""
        mode, size = self.mode, self.mode.block_bits
        marked = None if mode.start_marker is None else find_start(bits, mode.start_marker)
        trusted = self._trusted(chances)
        if marked is not None:
            first, self._resumed = marked, None
        elif len(trusted) < (8 if is_last else _LEAST_TO_JOIN) or self._is_idle(bits, trusted):
            return
        else:
            phase = self._byte_phase(bits, trusted, origin)
            first = trusted.start + (phase - origin - trusted.start) % 8
        self.state, self._next_bit = MessageState.RUNNING, origin + first
        number = (self._next_bit + 7) // size
        self._first_sequence = max(self._resumed.sequence, -number) if self._resumed else -number

    def _is_idle(self, bits: Bits, trusted: range) -> bool:
        """Say whether a start marker is yet to come. The last bits may be its first."""
        if (marker := self.mode.start_marker) is None:
            return False
        ones = bits[trusted.start : trusted.stop][: -len(marker)].sum()
        return bool(ones <= _IDLE_ONES * min(len(trusted), 4 * _LEAST_TO_JOIN))

    def _byte_phase(self, bits: Bits, trusted: range, origin: int) -> int:
        """Return a bit at which a byte starts.

        Where blocks hold no whole number of bytes, only text or the clock can tell.
        """

        def letters(phase: int) -> float:
            first = trusted.start + (phase - origin - trusted.start) % 8
            text = to_bytes(bits[first : trusted.stop])
            return sum(32 <= byte < 127 or byte in b"\r\n" for byte in text) / max(len(text), 1)

        due = self._resumed.byte_start if self._resumed else 0
        best = max(range(due, due + 8, math.gcd(self.mode.block_bits, 8)), key=letters)
        return best if letters(best) > _TEXT_LETTERS else due

    def _trusted(self, chances: Array) -> range:
        """Return the interval whose bits most exceed the quality of damaged ones."""
        unit = 1 if self.mode.is_divisible else self.mode.block_bits
        worst = (
            HOPELESS_ERROR_RATE if self.mode.interleaver == UNCODED else self.mode.worst_error_rate
        )
        merits = (worst - chances).reshape(-1, unit).sum(axis=1, dtype=float)
        totals = np.append(0, merits.cumsum())
        end = int((totals - np.minimum.accumulate(totals)).argmax())
        return range(unit * int(totals[: end + 1].argmin()), unit * end)

    def _end(self, bits: Bits, chances: Array, first: int, is_last: bool) -> int:
        """Return how many of these bits belong to the message, as far as can be told yet."""
        marker = find_end(bits[first:], is_last) if self.mode.has_end_marker else None
        if marker is not None:
            self.state = MessageState.ENDED
            self.end_bit = self.waiting[0].number * self.mode.block_bits + first + marker
            return first + marker
        if not is_last:
            return max(len(bits) - ENDING_BITS, 0)
        if not self.mode.is_divisible:
            return len(bits)
        # What was never sent is left off, and with no marker to say otherwise, so is the fill.
        merits = self.mode.worst_error_rate - chances[first:]
        length = int(np.append(0, merits.cumsum(dtype=float)).argmax())
        if not self.mode.has_end_marker:
            length = 8 * len(to_bytes(bits[first:][: length // 8 * 8]).rstrip(b"\0"))
        return first + length
