"""Block codes cut from one run of a convolutional encoder: tail-biting blocks, or a window."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import LLR_LIMIT, Array, Bits, Llrs
from .code import Code, Decoded, FrameDecoder
from .convolutional import ConvolutionalCode

_OVERLAP_LENGTHS = 14  # constraint lengths decoded beyond what is wanted; rate 3/4 needs about 10
_PIECE_STEPS = 3000


@dataclass(eq=False)
class UnrolledCode(Code, FrameDecoder):
    """Tables say where in a trellis of `steps` steps the frame's bits lie.

    The bits of the other steps are unknown to the decoder, and 0 to the encoder.

    Attributes:
        mother: Gives the trellis and the nominal rate.
        inputs: The step at which each information bit enters.
        outputs: For each sent bit, its position in the encoder's plain output.
        copies: Two rows: steps, and the steps of which they are copies.
    """

    mother: ConvolutionalCode
    steps: int
    inputs: Array = field(repr=False)
    outputs: Array = field(repr=False)
    copies: Array = field(default_factory=lambda: np.zeros((2, 0), np.intp), repr=False)

    def __post_init__(self) -> None:
        self._plain = replace(self.mother, terminated=False, puncture=(1,), repeat=1)
        self._overlap = _overlap(self.mother)
        self._piece = -(-self.steps // -(-self.steps // _PIECE_STEPS))
        self._decoder = self._plain.decoder(self._piece + 2 * self._overlap)

    @property
    def rate(self) -> float:
        return self.mother.rate

    def coded_bits(self, information_bits: int) -> int:
        checks.whole_number(
            "information_bits", information_bits, len(self.inputs), len(self.inputs)
        )
        return len(self.outputs)

    def encode(self, bits: ArrayLike) -> Bits:
        run = np.zeros(self.steps, np.uint8)
        run[self.inputs] = checks.bit_array("bits", bits, len(self.inputs))
        run[self.copies[0]] = run[self.copies[1]]
        return self._plain.encode(run)[self.outputs]

    def decoder(self, information_bits: int) -> FrameDecoder:
        return self

    def decode(self, llrs: Llrs) -> Decoded:
        llrs = np.where(np.isnan(llrs), 0, llrs).clip(-LLR_LIMIT, LLR_LIMIT)
        plain = np.bincount(self.outputs, llrs, self._plain.coded_bits(self.steps))
        by_step = plain.astype(np.float32).reshape(self.steps, -1)
        by_step[self.copies[0]] = by_step[self.copies[1]]
        extrinsic, information = self._decode_in_pieces(by_step)
        others = (extrinsic + by_step.ravel())[self.outputs] - llrs
        return Decoded(others.clip(-LLR_LIMIT, LLR_LIMIT), information[self.inputs])

    def _decode_in_pieces(self, by_step: Array) -> Decoded:
        """Decode piece by piece: a whole block's 64 numbers a step would outgrow every cache."""
        overlap, piece, width = self._overlap, self._piece, by_step.shape[1]
        padded = np.pad(by_step, ((overlap, overlap + piece), (0, 0)))
        extrinsic, information = [], []
        for start in range(0, self.steps, piece):
            llrs = padded[start : start + piece + 2 * overlap].copy()
            llrs[: self.mother.memory] = 0  # idle steps, which lead to any state
            decoded = self._decoder.decode(llrs.ravel())
            extrinsic.append(decoded.extrinsic[width * overlap : -width * overlap])
            information.append(decoded.information[overlap:-overlap])
        return Decoded(np.concatenate(extrinsic)[: by_step.size], np.concatenate(information))


def _overlap(code: ConvolutionalCode) -> int:
    return _OVERLAP_LENGTHS * (code.memory + 1)


def tail_biting(mother: ConvolutionalCode, block_bits: int, blocks: int = 1) -> UnrolledCode:
    """Return a code of blocks, in each of which the encoder ends in the state that it began in.

    The first bits set that state with no output, and are encoded last. The decoder runs round the
    circle with an overlap at both ends (Anderson and Hladik, 1998).
    """
    width, wrap = len(mother.generators), _overlap(mother)
    first = mother.memory + wrap  # idle steps let the decoder begin in any state
    span = first + block_bits + wrap
    starts = first + span * np.arange(blocks)[:, None]
    sent = replace(mother, terminated=False).sent_positions(block_bits)
    rotated = (sent + width * mother.memory) % (width * block_bits)
    overlap = np.r_[-wrap:0, block_bits : block_bits + wrap]
    return UnrolledCode(
        mother,
        steps=span * blocks,
        inputs=(starts + np.arange(block_bits)).ravel(),
        outputs=(width * starts + rotated).ravel(),
        copies=np.array([(starts + overlap).ravel(), (starts + overlap % block_bits).ravel()]),
    )


@dataclass(frozen=True)
class TailBitingCode(Code):
    """A tail-biting code of any length. As in gr-fec and LTE, the last bits set the first state."""

    mother: ConvolutionalCode

    def __post_init__(self) -> None:
        checks.choice("recursive, in a tail-biting code,", self.mother.recursive, (False,))

    @property
    def rate(self) -> float:
        return self.mother.rate

    def coded_bits(self, information_bits: int) -> int:
        return self.mother.coded_bits(information_bits - self.mother.tail_bits)

    def encode(self, bits: ArrayLike) -> Bits:
        return _one_circle(self.mother, np.size(bits)).encode(bits)

    def decoder(self, information_bits: int) -> FrameDecoder:
        return _one_circle(self.mother, information_bits)


@lru_cache(maxsize=8)
def _one_circle(mother: ConvolutionalCode, bits: int) -> UnrolledCode:
    circle = tail_biting(mother, bits)
    return replace(circle, inputs=np.roll(circle.inputs, -mother.memory))
