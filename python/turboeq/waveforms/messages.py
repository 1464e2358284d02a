"""Waveforms whose one preamble is followed by any number of blocks, up to an end marker."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Bits
from .layout import FrameCheck, Layout, to_bytes
from .waveform import Waveform

BITS_BEFORE = 8
"""How many earlier bits a block is told: enough for an unfinished byte and the encoder's state."""


CLEAR_MARGIN = 8
"""An announcement with this margin is wrong with a probability of about exp(-8) or less."""


class MessageWaveform(Waveform, ABC):
    """The encoder runs on from block to block, and so do the bytes.

    `identify` gives the rest of the preamble and the first block, with the field `margin`: how
    clearly, in units of the noise, the mode was announced. A `Synchronizer` follows the message
    and gives each block the fields that make it a frame of its own:

    - sequence: The block's number in the message, from 0.
    - bits_before: The last 8 bits before it, the earliest as the least significant.
    - last_bits: Likewise its own last bits, as many as the code's memory. Their protection lies
      partly in the next block.
    - payload_bytes: How many of the bytes that end in this block belong to the message.
    """

    @property
    @abstractmethod
    def ending_bits(self) -> int:
        """How many bits `find_end` must see after a message's last."""

    @abstractmethod
    def find_end(self, bits: Bits) -> int | None:
        """The number of bits before the first end marker, if there is one."""

    @abstractmethod
    def open_block(self, mode: str) -> Layout:
        """A block with nothing known of its neighbours. Its bits start with the encoder's state."""


@dataclass
class BlockBytes(FrameCheck):
    """A block's share of a message: the bytes that end in it."""

    unfinished: Bits
    last: Bits
    count: int

    def verify(self, bits: Bits) -> tuple[bytes, None]:
        return to_bytes(np.concatenate([self.unfinished, bits, self.last]))[: self.count], None
