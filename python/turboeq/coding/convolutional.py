"""Convolutional codes of rate 1/n, punctured or repeated to other rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import Array, Bits, Byte2D
from .bcjr import Bcjr
from .code import Code, FrameDecoder

MAX_CONSTRAINT_LENGTH = 9
MAX_GENERATORS = 8
MAX_REPEAT = 64


@dataclass(frozen=True)
class ConvolutionalCode(Code):
    """A convolutional code of rate 1/n, which may be punctured or repeated to another rate.

    >>> ConvolutionalCode((0o7, 0o5)).encode([1, 0, 1]).tolist()
    [1, 1, 1, 0, 0, 0, 1, 0, 1, 1]

    Attributes:
        generators: One polynomial an output, most significant bit on the newest input.
        recursive: Feed the first generator back, so that the first output is the input itself.
        terminated: Append the tail that brings the register back to zero.
        puncture: Which output bits are sent (1) or left out (0), repeated along the frame.
        repeat: How many times each group of bits is sent, after puncturing.
        repeat_group: The bits in such a group: 1 gives a a b b, 2 gives a b a b.

    Raises:
        ValueError: If an attribute is out of range. There may be up to 8 generators, and the
            constraint length may be up to 9.
    """

    generators: Sequence[int] = (0o7, 0o5)
    recursive: bool = False
    terminated: bool = True
    puncture: Sequence[int] = (1,)
    repeat: int = 1
    repeat_group: int = 1

    def __post_init__(self) -> None:
        if np.ndim(self.generators) != 1 or not 1 <= len(self.generators) <= MAX_GENERATORS:
            checks.refuse("generators", self.generators, f"1 to {MAX_GENERATORS} polynomials")
        largest = 2**MAX_CONSTRAINT_LENGTH - 1
        generators = tuple(
            checks.whole_number(f"generators[{index}]", generator, 1, largest)
            for index, generator in enumerate(self.generators)
        )
        puncture = tuple(checks.bit_array("puncture", self.puncture).tolist())
        if not any(puncture):
            checks.refuse("puncture", puncture, "a pattern with at least one 1")
        object.__setattr__(self, "generators", generators)
        object.__setattr__(self, "puncture", puncture)
        checks.flag("terminated", self.terminated)
        checks.whole_number("repeat", self.repeat, 1, MAX_REPEAT)
        checks.whole_number("repeat_group", self.repeat_group, 1, MAX_REPEAT)
        if checks.flag("recursive", self.recursive) and not generators[0] >> self.memory:
            checks.refuse("generators[0]", oct(generators[0]), "the longest in a recursive code")

    @property
    def memory(self) -> int:
        """Return the constraint length less one."""
        return max(self.generators).bit_length() - 1

    @property
    def tail_bits(self) -> int:
        return self.memory if self.terminated else 0

    @property
    def rate(self) -> float:
        """Return the information bits for each sent bit, leaving out the tail."""
        kept = sum(self.puncture) / len(self.puncture)
        return 1 / (len(self.generators) * kept * self.repeat)

    @cached_property
    def branch_bits(self) -> Array:
        """Return the outputs and the input of each register word: (outputs + 1, 2 << memory).

        A word holds the newest bit at the top, so it leads from the state in its low bits to the
        state `word >> 1`.
        """
        input_taps = self.generators[0] if self.recursive else 1 << self.memory
        words = range(2 << self.memory)
        rows = (*self.generators, input_taps)
        return np.array([[(w & taps).bit_count() & 1 for w in words] for taps in rows], np.uint8)

    def sent_positions(self, information_bits: int) -> Array:
        """Return each sent bit's position in the encoder's plain output."""
        plain_bits = (information_bits + self.tail_bits) * len(self.generators)
        kept = np.flatnonzero(np.resize(np.array(self.puncture, bool), plain_bits))
        copies = np.tile(np.arange(len(kept)), self.repeat)
        return kept[copies[np.argsort(copies // self.repeat_group, kind="stable")]]

    def coded_bits(self, information_bits: int) -> int:
        """Return how many bits `encode` makes of this many."""
        plain_bits = (information_bits + self.tail_bits) * len(self.generators)
        periods, rest = divmod(plain_bits, len(self.puncture))
        return (periods * sum(self.puncture) + sum(self.puncture[:rest])) * self.repeat

    def encode(self, bits: ArrayLike) -> Bits:
        """Encode one frame, starting from the zero state.

        Args:
            bits: The information bits, as a row of zeros and ones.

        Returns:
            The `coded_bits(len(bits))` bits to send, as uint8. They include the tail, if any.

        Raises:
            ValueError: If `bits` is not a row of bits.
        """
        information = checks.bit_array("bits", bits)
        plain = _plain_output(information, self.branch_bits, self.memory, self.tail_bits)
        return plain[_sent_positions(self, len(information))]

    def decoder(self, information_bits: int) -> FrameDecoder:
        return Bcjr(self, information_bits)


_sent_positions = lru_cache(maxsize=16)(ConvolutionalCode.sent_positions)


@kernel
def _plain_output(bits: Bits, branch_bits: Byte2D, memory: int, tail_bits: int) -> Bits:
    steps, outputs = len(bits) + tail_bits, len(branch_bits) - 1
    plain = np.empty(steps * outputs, np.uint8)
    state = np.intp(0)
    for step in range(steps):
        newest = bits[step] ^ branch_bits[outputs, state] if step < len(bits) else 0
        word = state + (np.intp(newest) << memory)
        for output in range(outputs):
            plain[step * outputs + output] = branch_bits[output, word]
        state = word >> 1
    return plain
