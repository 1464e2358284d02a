"""The one soft-in soft-out interface behind which every code sits."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import inline
from ..kernels.scalars import ZERO, saturated
from ..support import checks
from ..support.arrays import LLR_LIMIT, Bits, Llrs

MAX_INFORMATION_BITS = 2**20


class Decoded(NamedTuple):
    extrinsic: Llrs
    """Of each coded bit, as sent: what all the other bits say about it."""
    information: Llrs
    """Posterior of each information bit."""


@inline
def usable(llr: float) -> float:
    """An LLR as decoders take it in: saturated, and with NaN as no knowledge."""
    return saturated(llr) if llr == llr else ZERO


class FrameDecoder(ABC):
    """Decodes one frame, once a turbo iteration. It may go on from where the last call ended."""

    parity_ok: bool | None = None
    """Whether the last call ended on a codeword; None for a decoder that cannot tell."""

    @abstractmethod
    def decode(self, llrs: Llrs) -> Decoded:
        """`llrs` is a contiguous row of float32, one a coded bit: `SisoDecoder` sees to that."""

    def fresh(self) -> "FrameDecoder":
        """A decoder for another frame. One that keeps no state serves them all."""
        return self


class Code(ABC):
    """A family of block codes, one for each number of information bits that it allows."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Information bits a sent bit, leaving out any tail."""

    @abstractmethod
    def coded_bits(self, information_bits: int) -> int:
        """How many bits `encode` makes of this many."""

    def information_bits(self, room: int) -> int:
        """The most bits whose codeword has at most `room` bits; 0 if none fits."""
        return bisect_right(range(1, MAX_INFORMATION_BITS + 1), room, key=self.coded_bits)

    @abstractmethod
    def encode(self, bits: ArrayLike) -> Bits:
        """Encode one frame."""

    @abstractmethod
    def decoder(self, information_bits: int) -> FrameDecoder:
        """A decoder for frames of this many bits."""


class SisoDecoder:
    """Decodes frames of `information_bits` bits. Threads can share one.

    LLRs saturate at ±40, going in and coming out.

    >>> from . import ConvolutionalCode
    >>> code = ConvolutionalCode((0o7, 0o5))
    >>> llrs = 2.0 - 4.0 * code.encode([1, 0, 1])
    >>> (SisoDecoder(code, 3).decode(llrs).information < 0).tolist()
    [True, False, True]
    """

    def __init__(self, code: Code, information_bits: int) -> None:
        if not isinstance(code, Code):
            checks.refuse("code", code, "a code, such as a ConvolutionalCode")
        self.code = code
        self.information_bits = checks.whole_number(
            "information_bits", information_bits, 1, MAX_INFORMATION_BITS
        )
        self.coded_bits = code.coded_bits(self.information_bits)
        self._decoder = code.decoder(self.information_bits)

    def start(self) -> FrameDecoder:
        """The state of a new frame, for `decode`."""
        return self._decoder.fresh()

    def decode(self, llrs: ArrayLike, frame: FrameDecoder | None = None) -> Decoded:
        """Decode a frame from the LLRs of its coded bits. NaN counts as no knowledge.

        In a turbo loop, pass the same `frame = start()` each time, so that an iterative decoder
        keeps its state.
        """
        sent = np.asarray(llrs, np.float32, order="C")
        if sent.shape != (self.coded_bits,):
            checks.refuse("the shape of llrs", sent.shape, f"({self.coded_bits},)")
        return (frame or self.start()).decode(sent)


@dataclass(frozen=True)
class Uncoded(Code, FrameDecoder):
    """The bits are sent as they are, so the decoder has nothing to add to the equalizer's view."""

    @property
    def rate(self) -> float:
        return 1.0

    def coded_bits(self, information_bits: int) -> int:
        return information_bits

    def encode(self, bits: ArrayLike) -> Bits:
        return checks.bit_array("bits", bits)

    def decoder(self, information_bits: int) -> FrameDecoder:
        return self

    def decode(self, llrs: Llrs) -> Decoded:
        return Decoded(np.zeros_like(llrs), np.nan_to_num(llrs).clip(-LLR_LIMIT, LLR_LIMIT))
