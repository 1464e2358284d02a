"""Waveforms whose transmissions have any length, and are received a block at a time.

Positions count symbols from the first after the preamble.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from ..support import checks
from ..support.arrays import Array, Bits, Llrs, Symbols
from .layout import FrameCheck, Layout, to_bits, to_bytes
from .waveform import FramingKind, Waveform

BITS_BEFORE = 8
"""How many earlier bits a block is told: enough for an unfinished byte and the encoder's state."""

CLEAR_MARGIN = 8
"""An announcement with this margin is wrong with a probability of about exp(-8) or less."""

UNCODED = "none"

# Expected bit error rates. A code that leaves more is failing; without one, errors are usual.
_DAMAGED_IF_CODED, _DAMAGED_IF_UNCODED = 0.005, 0.05


def error_chances(llrs: Llrs) -> Array:
    return np.asarray(expit(-abs(llrs)))


class SoftBlock(NamedTuple):
    """This is what the turbo loop made of an open block: `Frame.coded_llrs` and `Frame.llrs`."""

    coded: Llrs
    information: Llrs


@dataclass(frozen=True)
class MessageMode(ABC):
    """A message mode divides a message's bits into blocks, which may share samples.

    Block n carries the bits from n × `block_bits` on.
    """

    bit_rate: int
    interleaver: str

    @property
    def lead(self) -> int:
        """The number of symbols before its start that a block's samples include."""
        return 0

    @property
    def name(self) -> str:
        how = "uncoded" if self.interleaver == UNCODED else f"{self.interleaver} interleaver"
        return f"{self.bit_rate} bit/s, {how}"

    @property
    def worst_error_rate(self) -> float:
        """The expected bit error rate above which bits count as damaged."""
        return _DAMAGED_IF_UNCODED if self.interleaver == UNCODED else _DAMAGED_IF_CODED

    @property
    def start_marker(self) -> Bits | None:
        return None

    @property
    def has_end_marker(self) -> bool:
        return True

    @property
    @abstractmethod
    def block_bits(self) -> int: ...

    @property
    @abstractmethod
    def is_divisible(self) -> bool:
        """Whether a transmission may start or end inside a block."""

    @property
    @abstractmethod
    def signature(self) -> Hashable:
        """A value that is equal for modes with the same known symbols.

        Only their codes tell such modes apart.
        """

    @property
    @abstractmethod
    def cycle(self) -> Symbols:
        """The known symbols from position 0 until they repeat, with 0 where data goes."""

    @abstractmethod
    def start_of(self, number: int) -> int:
        """Return the position at which the first bits of this block are sent."""

    @abstractmethod
    def open_block(self, number: int) -> Layout:
        """Return a block with nothing known of its neighbours."""

    @abstractmethod
    def first_block(self, fields: Mapping[str, int]) -> Layout:
        """Return the preamble and one block, as a frame for measuring error rates."""

    @abstractmethod
    def transmission(self, payload: bytes) -> Symbols: ...

    def joined(self, before: SoftBlock | None, blocks: Sequence[SoftBlock]) -> Llrs:
        """Return the LLRs of the bits of consecutive blocks. `before` is None after a preamble."""
        return np.concatenate([block.information for block in blocks])

    def own_fields(self, number: int, bits: Bits) -> dict[str, int]:
        """Return what `closed_block` needs besides the fields that all modes have."""
        return {}

    def closed_block(self, fields: Mapping[str, int]) -> Layout:
        """Return a block that these fields make a frame of its own."""
        block = self.open_block(checks.whole_number("phase", fields.get("phase", 0), 0))
        return block.variant(check=BlockBytes(self, fields), fields=dict(fields))


class Entry(NamedTuple):
    """An entry is known symbols by which a transmission is joined with no preamble."""

    known: Symbols
    position: int
    period: int
    """They recur after so many symbols."""
    patience: int = 0
    """The position up to which later probes may yet tell the mode."""


@dataclass(frozen=True, eq=False, repr=False)
class MessageWaveform(Waveform):
    """The bytes of a message run on from block to block.

    `identify` gives the rest of the preamble and the first block, with the field `margin`: how
    clearly, in units of the noise, the mode was announced. A `Synchronizer` follows the message
    and gives each block the fields that make it a frame of its own:

    - sequence: The block's number in the message, from 0.
    - bits_before: The last 8 bits before it, the earliest as the least significant.
    - first_bit: Where its first byte starts, counted from the first of those 8.
    - payload_bytes: How many of the bytes that end in this block belong to the message.
    - misplaced: 1 if the block contradicts its code or its probes, however sure the decoder is.
    - spare_bits: After the last byte of a message, any bits that are left, filled up with ones.

    Attributes:
        sent: The mode of `layout`.
        received: The modes that a receiver chooses among.
        entries: Where it may join.
        chunk: A number of symbols that has a probe wherever it starts at a multiple of itself.
        foreign_cycles: The known symbols of modes that are not implemented.
    """

    framing: ClassVar[FramingKind] = FramingKind.MESSAGES

    sent: MessageMode = field(kw_only=True)
    received: Sequence[MessageMode] = field(kw_only=True)
    entries: Sequence[Entry] = field(kw_only=True)
    chunk: int = field(kw_only=True)
    foreign_cycles: Sequence[Symbols] = field(default=(), kw_only=True)

    def mode_named(self, name: str) -> MessageMode:
        modes = {mode.name: mode for mode in self.received}
        return modes[checks.choice("mode", name, modes)]

    def alike(self, mode: MessageMode) -> list[MessageMode]:
        """Return the modes that have the same known symbols as this one."""
        return [other for other in self.received if other.signature == mode.signature]

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        """Return the block that has these fields, or without them a preamble and one block."""
        chosen, fields = self.mode_named(mode), fields or {}
        return (
            chosen.closed_block(fields) if "bits_before" in fields else chosen.first_block(fields)
        )

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        """Return one message. It has no place for a sequence number."""
        return iter([self.sent.transmission(payload)] if payload else [])


class BlockBytes(FrameCheck):
    """This gives the bytes of a message that end in one block. `last` follows the decoded bits."""

    def __init__(self, mode: MessageMode, fields: Mapping[str, int], last: Bits | None = None):
        sequence = checks.whole_number("sequence", fields.get("sequence"), 0)
        first = fields.get("first_bit", BITS_BEFORE - sequence * mode.block_bits % 8)
        self._first = checks.whole_number("first_bit", first, 0)
        count = checks.whole_number("payload_bytes", fields.get("payload_bytes"), 0)
        self._end = self._first + 8 * count
        self._before = field_bits(fields, "bits_before", BITS_BEFORE)
        self._last = np.zeros(0, np.uint8) if last is None else last
        self._worst, self._is_misplaced = mode.worst_error_rate, bool(fields.get("misplaced"))

    def verify(self, bits: Bits) -> tuple[bytes, None]:
        run = np.concatenate([self._before, bits, self._last])
        return to_bytes(run[self._first : self._end]), None

    def is_damaged(self, llrs: Llrs) -> bool:
        own = llrs[max(self._first - BITS_BEFORE, 0) : max(self._end - BITS_BEFORE, 0)]
        return self._is_misplaced or bool(error_chances(own).sum() > self._worst * len(own))


def field_bits(fields: Mapping[str, int], name: str, count: int) -> Bits:
    return to_bits(bytes([checks.whole_number(name, fields.get(name), 0, 2**count - 1)]))[:count]
