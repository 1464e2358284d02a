"""The code of MIL-STD-188-110A at 75 bit/s, where each coded pair picks a Walsh sequence.

With the Gray map, the pair (a, b) is sent as the chips 0, a XOR b, a, b, eight times over. So every
fourth chip is a probe, and the others are a parity code inside the convolutional one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...coding import Code, ConvolutionalCode, Decoded, FrameDecoder, Interleaver
from ...support.arrays import LLR_LIMIT, Array, Bits, Llrs

_COPIES = 8
_CHIPS_A_BIT = 3 * _COPIES // 2
_ROUNDS = 2  # between the two codes; a third gains next to nothing


@dataclass(frozen=True, eq=False)
class WalshCode(Code):
    outer: ConvolutionalCode
    interleaver: Interleaver

    @property
    def rate(self) -> float:
        return self.outer.rate / _CHIPS_A_BIT

    def coded_bits(self, information_bits: int) -> int:
        return _CHIPS_A_BIT * self.outer.coded_bits(information_bits)

    def encode(self, bits: ArrayLike) -> Bits:
        return self.chips(self.outer.encode(bits))

    def decoder(self, information_bits: int) -> FrameDecoder:
        return _WalshDecoder(self, self.outer.decoder(information_bits))

    def chips(self, coded: Bits) -> Bits:
        a, b = self.interleaver.interleave(coded).reshape(-1, 2).T
        return np.tile(np.column_stack([a ^ b, a, b]), _COPIES).ravel()

    def despread(self, chips: Llrs, priors: Llrs) -> tuple[Llrs, Array]:
        """Return the extrinsic LLRs of the outer code's bits, and the posterior of each chip."""
        parity, a, b = chips.reshape(-1, _COPIES, 3).sum(axis=1).T
        prior_a, prior_b = self.interleaver.interleave(priors).reshape(-1, 2).T
        parity_view = parity + _of_xor(a + prior_a, b + prior_b)
        a, b = a + _of_xor(parity, b + prior_b), b + _of_xor(parity, a + prior_a)
        posterior = np.tile(np.column_stack([parity_view, a + prior_a, b + prior_b]), _COPIES)
        return self.interleaver.deinterleave(np.column_stack([a, b]).ravel()), posterior.ravel()


@dataclass(eq=False)
class _WalshDecoder(FrameDecoder):
    code: WalshCode
    outer: FrameDecoder

    def decode(self, llrs: Llrs) -> Decoded:
        llrs = np.nan_to_num(llrs).clip(-LLR_LIMIT, LLR_LIMIT)
        coded, _ = self.code.despread(llrs, np.zeros(len(self.code.interleaver), np.float32))
        for _ in range(_ROUNDS):
            priors, information = self.outer.decode(coded)
            coded, posterior = self.code.despread(llrs, priors)
        return Decoded((posterior - llrs).clip(-LLR_LIMIT, LLR_LIMIT), information)


def _of_xor(first: Array, second: Array) -> Array:
    """Return the LLR of the sum of two independent bits: ln((1 + e^(x + y)) / (e^x + e^y))."""
    return np.asarray(np.logaddexp(0, first + second) - np.logaddexp(first, second), np.float32)
