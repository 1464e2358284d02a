"""Irregular repeat-accumulate codes (Jin, Khandekar and McEliece, 2000) of any length.

docs/burst.md specifies the matrices. They go on the air, so nothing here may change its output.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...kernels.jit import kernel
from ...support import checks
from ...support.arrays import Bits, Index1D
from ..code import Code, FrameDecoder
from ..sequences import seeded_permutation
from .belief_propagation import BeliefPropagation, tanner_graph


class Degrees(NamedTuple):
    """Information bits are in 3 checks, and checks share them evenly, but for two exceptions."""

    heavy_percent: int
    """Of the bits: those in `heavy` checks. They bring the threshold near capacity."""
    heavy: int
    light_percent: int
    """Of the checks: those with `light` information bits. They start the turbo loop sooner."""
    light: int


# Chosen by benchmarks/ldpc_degrees.py.
DEGREES = {
    "1/2": Degrees(20, 8, 0, 1),
    "2/3": Degrees(20, 12, 20, 3),
    "3/4": Degrees(20, 8, 20, 3),
    "1/3": Degrees(30, 12, 20, 1),
}

_LEAST_DEGREE = 3
_SLOT_SEED = 104
_CANDIDATES = 16  # for each edge: more would avoid more short cycles, and take longer
_CELLS = 1024
_SAME_BIT = 1000  # the cost of two edges of one bit side by side, where they would cancel


@dataclass(frozen=True)
class RepeatAccumulateCode(Code):
    """A codeword is the information bits, and then the running sum of sparse sums of them.

    >>> RepeatAccumulateCode("2/3").coded_bits(1000)
    1500
    """

    code_rate: str = "1/2"

    def __post_init__(self) -> None:
        checks.choice("code_rate", self.code_rate, DEGREES)

    @property
    def rate(self) -> float:
        return float(Fraction(self.code_rate))

    def coded_bits(self, information_bits: int) -> int:
        return -(-information_bits // Fraction(self.code_rate))

    def encode(self, bits: ArrayLike) -> Bits:
        information = checks.bit_array("bits", bits)
        sums = self._sums(len(information)) @ information  # modulo 256, which keeps the parity
        return np.append(information, np.cumsum(sums, dtype=np.uint8) & 1)

    def decoder(self, information_bits: int) -> FrameDecoder:
        return decoder_of(self._sums(information_bits))

    def _sums(self, information_bits: int) -> sparse.csr_matrix:
        parity_bits = self.coded_bits(information_bits) - information_bits
        return sparse_sums(information_bits, parity_bits, DEGREES[self.code_rate])


def decoder_of(sums: sparse.csr_matrix) -> FrameDecoder:
    """Check i holds row i of `sums`, and the parity bits i and i - 1."""
    count, information_bits = sums.shape
    accumulator = sparse.eye(count, dtype=np.uint8) + sparse.eye(count, k=-1, dtype=np.uint8)
    matrix = sparse.hstack([sums, accumulator.tocsr()], "csr")
    return BeliefPropagation(tanner_graph(matrix, np.arange(information_bits)))


@lru_cache(maxsize=16)
def sparse_sums(bits: int, count: int, degrees: Degrees) -> sparse.csr_matrix:
    """Return which of the information bits each of `count` checks holds: (count, bits)."""
    of_bits = np.full(bits, _LEAST_DEGREE)
    of_bits[bits - bits * degrees.heavy_percent // 100 :] = degrees.heavy
    light = count * degrees.light_percent // 100
    rest = of_bits.sum() - light * degrees.light
    of_others = light + np.arange(rest) * (count - light) // rest
    slots = np.append(np.arange(light).repeat(degrees.light), of_others)  # each one's check
    slots = slots[seeded_permutation(len(slots), _SLOT_SEED)]
    cells = slots * min(count, _CELLS) // count
    _untangle(slots, cells, of_bits, min(count, _CELLS))
    edges = np.ones(len(slots), bool), (slots, np.arange(bits).repeat(of_bits))
    return sparse.csr_matrix(edges, (count, bits)).astype(np.uint8)


@kernel
def _untangle(slots: Index1D, cells: Index1D, degrees: Index1D, cell_count: int) -> None:
    """Reorder `slots`, which the bits take in turn, so that few bits join the same two cells.

    Two bits that do so close a short cycle through the accumulator, and make light codewords.
    `crowding` counts the earlier bits at each pair of cells and next to it, with a border of 1.
    """
    crowding, first = np.zeros((cell_count + 2, cell_count + 2), np.uint16), 0
    for degree in degrees:
        for edge in range(first, first + degree):
            best, least = edge, np.inf
            for candidate in range(edge, min(edge + _CANDIDATES, len(slots))):
                cell, cost = cells[candidate], 0
                for earlier in range(first, edge):
                    cost += crowding[cells[earlier] + 1, cell + 1]
                    cost += _SAME_BIT * (abs(cells[earlier] - cell) <= 1)
                if cost < least:
                    best, least = candidate, cost
                if cost == 0:
                    break
            slots[edge], slots[best] = slots[best], slots[edge]
            cells[edge], cells[best] = cells[best], cells[edge]
        for one in range(first, first + degree):
            for other in range(first, first + degree):
                for near in range(9 * (one != other)):
                    crowding[cells[one] + near // 3, cells[other] + near % 3] += 1
        first += degree
