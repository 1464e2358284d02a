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
    """Return an LLR as decoders take it in: saturated, and with NaN as no knowledge."""
    return saturated(llr) if llr == llr else ZERO


class FrameDecoder(ABC):
    """A decoder of one frame is called once a turbo iteration, and may resume where it ended."""

    parity_ok: bool | None = None
    """Whether the last call ended on a codeword; None for a decoder that cannot tell."""

    @abstractmethod
    def decode(self, llrs: Llrs) -> Decoded:
        """Decode a contiguous row of float32 LLRs, one a coded bit. The caller checks that."""

    def fresh(self) -> "FrameDecoder":
        """Return a decoder for another frame. One that keeps no state serves them all."""
        return self


class Code(ABC):
    """A family of block codes, one for each number of information bits that it allows."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Return the information bits for each sent bit, leaving out any tail."""

    @abstractmethod
    def coded_bits(self, information_bits: int) -> int:
        """Return how many bits `encode` makes of this many."""

    def information_bits(self, room: int) -> int:
        """Return the most bits whose codeword has at most `room` bits; 0 if none fits."""
        return bisect_right(range(1, MAX_INFORMATION_BITS + 1), room, key=self.coded_bits)

    @abstractmethod
    def encode(self, bits: ArrayLike) -> Bits:
        """Encode one frame."""

    @abstractmethod
    def decoder(self, information_bits: int) -> FrameDecoder:
        """Return a decoder for frames of this many bits."""


class SisoDecoder:
    """A soft-input soft-output decoder takes the LLRs of a frame's coded bits, and improves them.

    An LLR is ln P(0) / P(1), and saturates at ±40, going in and coming out. A convolutional code is
    decoded exactly, by BCJR, and an LDPC code by belief propagation. Threads can share a decoder.

    >>> from . import ConvolutionalCode
    >>> code = ConvolutionalCode((0o7, 0o5))
    >>> llrs = 2.0 - 4.0 * code.encode([1, 0, 1])
    >>> (SisoDecoder(code, 3).decode(llrs).information < 0).tolist()
    [True, False, True]

    Args:
        code: The code, such as a `ConvolutionalCode`.
        information_bits: The number of bits in a frame before it is encoded.

    Attributes:
        coded_bits: The number of LLRs that `decode` takes.

    Raises:
        ValueError: If `code` is no code, or has no frames of that length.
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
        """Return the state of a new frame, for `decode`."""
        return self._decoder.fresh()

    def decode(self, llrs: ArrayLike, frame: FrameDecoder | None = None) -> Decoded:
        """Decode one frame.

        Args:
            llrs: One for each coded bit, in the encoder's order. NaN counts as no knowledge.
            frame: In a turbo loop, the same result of `start()` at each iteration, so that an
                iterative decoder keeps its state.

        Returns:
            `extrinsic`, which is what all the other bits say about each coded bit, and
            `information`, which is the posterior LLR of each information bit.

        Raises:
            ValueError: If there are not `coded_bits` LLRs.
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
