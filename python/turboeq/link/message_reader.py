"""Following a message of many blocks, and making each block a frame of its own."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..coding import SisoDecoder
from ..frontend import Aligner, Alignment, History
from ..frontend.timing.follower import Follower
from ..frontend.tuner import OVERSAMPLING
from ..support.arrays import Bits, Llrs, Samples
from ..waveforms import Layout
from ..waveforms.layout import to_bytes
from ..waveforms.messages import BITS_BEFORE, CLEAR_MARGIN, MessageWaveform
from .burst_reader import Burst, BurstReader
from .receiver import Receiver

LONGEST_FADE_S = 4.0  # with no signal, before a message is over; longer delays its last block
_CONTEXT_BITS = 64  # of the previous block; ten times the code's memory


class _Block(NamedTuple):
    samples: Samples
    alignment: Alignment
    coded_llrs: Llrs
    is_heard: bool


class MessageReader(BurstReader):
    """Gives a `Burst` for each block that has some of a message's bytes.

    It decodes the blocks itself, to find the end marker and the bits at their borders.
    """

    def __init__(
        self, receiver: Receiver, aligner: Aligner, baseband: History, symbol_rate: float
    ) -> None:
        assert isinstance(receiver.waveform, MessageWaveform)
        super().__init__(receiver, aligner, baseband, symbol_rate)
        self._format, self._receiver = receiver.waveform, receiver
        self._follower: Follower | None = None
        self._margin = 0  # of the segment that the follower started from

    @property
    def horizon(self) -> float:
        return self._follower.reach[0] if self._follower else math.inf

    def samples_needed(self, alignment: Alignment, layout: Layout) -> int:
        return 0

    def read(self, alignment: Alignment, layout: Layout) -> list[Burst]:
        """A segment of a preamble. The latest clear one decides, and ends any earlier message."""
        # A message's last block may reach right up to it. The rest of the segment is at hand.
        bursts = self.read_on(alignment.arrival + self._format.head_symbols)
        margin = min(layout.fields["margin"], CLEAR_MARGIN)
        if self._follower and margin < self._margin:
            return bursts
        bursts += self._finish()
        self._margin = margin
        self._open = self._format.open_block(layout.mode)
        start = alignment.arrival + layout.frame_symbols - self._open.frame_symbols
        first = replace(alignment, arrival=start, scale=0.0)  # too short to tell the scale
        self._follower = Follower(self._aligner, self._baseband, self._open.known, first)
        self._waiting: deque[_Block] = deque()
        self._sequence, self._unheard = 0, 0
        self._before = np.zeros(BITS_BEFORE, np.uint8)
        self._context = np.full(self._coded(_CONTEXT_BITS), np.inf, np.float32)  # zeros, for sure
        return bursts

    def read_on(self, until: float) -> list[Burst]:
        bursts: list[Burst] = []
        while self._follower and self._follower.reach[1] <= until:
            is_over = OVERSAMPLING * self._follower.reach[0] >= self._baseband.end
            alignment, is_heard = self._follower.next_block()
            self._unheard = 0 if is_heard else self._unheard + 1
            if is_over or self._unheard > math.ceil(LONGEST_FADE_S / self._block_s):
                return bursts + self._finish()
            # A block has no long run of known symbols, on which an equalizer could find that the
            # samples between the symbols repeat the noise. It would be twice as sure as it should.
            samples = self.cut(alignment, self._open.frame_symbols)[::OVERSAMPLING].copy()
            llrs = np.zeros(self._open.coded_bits, np.float32)
            if is_heard:
                llrs = self._receiver.decode(samples, self._open).coded_llrs
            self._waiting.append(_Block(samples, alignment, llrs, is_heard))
            if is_heard:
                bursts += self._release(is_last=False)
        return bursts

    @property
    def _block_s(self) -> float:
        return self._open.frame_symbols / self._symbol_rate

    def _finish(self) -> list[Burst]:
        """End the message with the last block that was heard."""
        if self._follower is None:
            return []
        while self._waiting and not self._waiting[-1].is_heard:
            self._waiting.pop()
        bursts = self._release(is_last=True) if self._waiting else []
        self._follower = None
        return bursts

    def _release(self, is_last: bool) -> list[Burst]:
        """The waiting blocks in which, by now, no marker can begin unseen."""
        bits = self._decode_waiting()
        size, ending = len(bits) // len(self._waiting), self._format.ending_bits
        # A message may break off in the zeros after its marker.
        end = self._format.find_end(np.pad(bits, (0, ending if is_last else 0)))
        if end is not None:
            self._follower = None
        elif is_last:
            end = len(bits)
        else:
            end = max(len(bits) - ending, 0) // size * size

        bursts = []
        for start in range(0, end, size):
            block, own = self._waiting.popleft(), bits[start : start + size]
            fields = {
                "sequence": self._sequence,
                "payload_bytes": (self._sequence * size % 8 + min(size, end - start)) // 8,
                "bits_before": to_bytes(self._before)[0],
                "last_bits": to_bytes(own[-self._open.trellis_code.memory :])[0],
            }
            if fields["payload_bytes"]:
                layout = self._format.layout_named(self._open.mode, fields)
                bursts.append(self._burst(block.samples, layout, block.alignment))
            self._sequence += 1
            self._before, self._context = (
                own[-BITS_BEFORE:],
                block.coded_llrs[-len(self._context) :],
            )
        return bursts

    def _decode_waiting(self) -> Bits:
        """As one run of the encoder, so that bits at the borders get their whole protection."""
        code = replace(self._open.trellis_code, puncture=(1,))
        any_state = np.zeros(self._coded(code.memory), np.float32)
        llrs = np.concatenate([any_state, self._context, *(b.coded_llrs for b in self._waiting)])
        decoded = SisoDecoder(code, len(llrs) // self._coded(1)).decode(llrs)
        return (decoded.information[code.memory + _CONTEXT_BITS :] < 0).view(np.uint8)

    def _coded(self, bits: int) -> int:
        return bits * len(self._open.trellis_code.generators) * self._open.trellis_code.repeat
