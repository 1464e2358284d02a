"""One message: where its bytes begin and end among the blocks, each of which becomes a frame."""

import math
from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array, Bits
from ...waveforms import Layout
from ...waveforms.layout import to_bytes
from ...waveforms.markers import ENDING_BITS, find_end, find_start
from ...waveforms.messages import BITS_BEFORE, UNCODED, MessageMode, SoftBlock, error_chances
from .block_cutter import Block

_ERASED = 0.05  # an LLR this small says nothing, and its bit counts as 0
_LEAST_TO_JOIN = 256  # trusted bits, from which to tell fill from data and where bytes begin
_HEARD_AT_ALL = 0.25  # the chance of error in an uncoded bit, where an erased one has 0.5
_TEXT_LETTERS = 0.85  # the share of bytes, at least; 0.38 of random ones are letters
_IDLE_ONES = 0.05  # the share of ones, at most, in the fill before a start marker


class Message:
    """Takes consecutive blocks, and holds each until no end marker can begin in it unseen.

    Args:
        is_late: The transmission was joined with no preamble.
        resumed: The sequence number of block 0 and a bit at which a byte starts, counted from
            block 0's first, if this is the rest of an earlier message.

    Attributes:
        has_ended: Whether its end marker has come.
        end_bit: Where that lay, counted from block 0's first bit.
    """

    def __init__(
        self, mode: MessageMode, is_late: bool, resumed: tuple[int, int] | None = None
    ) -> None:
        self.mode, self.waiting = mode, list[Block]()
        self.has_ended, self.end_bit = False, 0
        self._resumed = resumed
        self.numbering: int | None = None if is_late else 0  # the sequence number of block 0
        self.next_bit = 0  # at which a byte starts
        self._before: SoftBlock | None = None
        self._bits_before = np.zeros(BITS_BEFORE, np.uint8)

    def release(self, is_last: bool, held: int = 0) -> Iterator[tuple[Block, Layout]]:
        """The blocks that are ready, as frames. The latest `held` are not."""
        if not self.waiting:
            return
        llrs = self.mode.joined(self._before, [block.soft for block in self.waiting])
        bits, chances = (llrs < -_ERASED).view(np.uint8), error_chances(llrs)
        size = self.mode.block_bits
        chances[np.repeat([block.is_astray for block in self.waiting], size)] = 0.5
        origin = self.waiting[0].number * size
        if self.numbering is None and not self._begin(bits, chances, origin, is_last):
            for start in range(0, len(bits) - max(2 * size, 2 * _LEAST_TO_JOIN) - size + 1, size):
                self._pass(bits[start : start + size])
            return
        assert self.numbering is not None

        first = max(self.next_bit - origin, 0)
        end = self._end(bits, chances, first, is_last)
        is_final = is_last or self.has_ended
        if not is_final:
            end = min(end // size, len(self.waiting) - held) * size
        for start in range(0, end, size):
            block, own = self.waiting[0], bits[start : start + size]
            count = max(min(start + size, end) + origin - self.next_bit, 0) // 8
            fields = {
                "sequence": self.numbering + block.number,
                "payload_bytes": count,
                "bits_before": to_bytes(self._bits_before)[0],
                "first_bit": BITS_BEFORE + self.next_bit - origin - start,
                **self.mode.own_fields(block.number, own),
            }
            if block.is_astray:
                fields["astray"] = 1
            self.next_bit += 8 * count
            if self.has_ended and 0 < end + origin - self.next_bit < 8:
                spare = bits[self.next_bit - origin : end]
                fields["spare_bits"] = to_bytes(np.pad(spare, (0, 8), constant_values=1))[0]
            if count:
                yield block, self.mode.closed_block(fields)
            self._pass(own)

    def _pass(self, bits: Bits) -> None:
        self._before, self._bits_before = self.waiting.pop(0).soft, bits[-BITS_BEFORE:]

    def _begin(self, bits: Bits, chances: Array, origin: int, is_last: bool) -> bool:
        """Find the first byte of a transmission that was joined late, if it is among these bits."""
        mode, size = self.mode, self.mode.block_bits
        marked = None if mode.start_marker is None else find_start(bits, mode.start_marker)
        trusted = self._trusted(chances)
        if marked is not None:
            first, self._resumed = marked, None
        elif len(trusted) < (8 if is_last else _LEAST_TO_JOIN) or self._is_idle(bits, trusted):
            return False
        else:
            phase = self._byte_phase(bits, trusted, origin)
            first = trusted.start + (phase - origin - trusted.start) % 8
        self.next_bit = origin + first
        number = (self.next_bit + 7) // size
        self.numbering = max(self._resumed[0], -number) if self._resumed else -number
        return True

    def _is_idle(self, bits: Bits, trusted: range) -> bool:
        """Whether a start marker is yet to come. The last bits may be its first."""
        if (marker := self.mode.start_marker) is None:
            return False
        ones = bits[trusted.start : trusted.stop][: -len(marker)].sum()
        return bool(ones <= _IDLE_ONES * min(len(trusted), 4 * _LEAST_TO_JOIN))

    def _byte_phase(self, bits: Bits, trusted: range, origin: int) -> int:
        """Where blocks hold no whole number of bytes, only text or the clock can tell."""

        def letters(phase: int) -> float:
            first = trusted.start + (phase - origin - trusted.start) % 8
            text = to_bytes(bits[first : trusted.stop])
            return sum(32 <= byte < 127 or byte in b"\r\n" for byte in text) / max(len(text), 1)

        due = self._resumed[1] if self._resumed else 0
        best = max(range(due, due + 8, math.gcd(self.mode.block_bits, 8)), key=letters)
        return best if letters(best) > _TEXT_LETTERS else due

    def _trusted(self, chances: Array) -> range:
        """The stretch whose bits most exceed the quality of damaged ones."""
        unit = 1 if self.mode.is_divisible else self.mode.block_bits
        worst = _HEARD_AT_ALL if self.mode.interleaver == UNCODED else self.mode.worst_error_rate
        merits = (worst - chances).reshape(-1, unit).sum(axis=1, dtype=float)
        totals = np.append(0, merits.cumsum())
        end = int((totals - np.minimum.accumulate(totals)).argmax())
        return range(unit * int(totals[: end + 1].argmin()), unit * end)

    def _end(self, bits: Bits, chances: Array, first: int, is_last: bool) -> int:
        """How many of these bits belong to the message, as far as can be told yet."""
        marker = find_end(bits[first:], is_last) if self.mode.has_end_marker else None
        if marker is not None:
            self.has_ended = True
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
