"""The code of any sparse parity-check matrix, and the alist files that hold one."""

import os
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...support import checks
from ...support.arrays import Array, Bits
from ..code import Code, FrameDecoder
from .belief_propagation import BeliefPropagation, tanner_graph

MAX_ENTRIES = 2**28  # of a matrix, since the encoder keeps a dense one


class LdpcCode(Code):
    """A frame is one codeword or several, with the information bits where gr-fec's
    `ldpc_encoder` puts them.

    >>> LdpcCode([[1, 1, 0], [0, 1, 1]]).encode([1, 0]).tolist()
    [1, 1, 1, 0, 0, 0]

    Args:
        matrix: Zeros and ones, dense or sparse: (checks, bits). Checks may be redundant.
    """

    def __init__(self, matrix: ArrayLike) -> None:
        self.matrix = sparse.csr_matrix(matrix, copy=True)
        self.matrix.eliminate_zeros()
        count, length = self.matrix.shape
        checks.whole_number("the size of the parity-check matrix", count * length, 2, MAX_ENTRIES)
        checks.bit_array("the parity-check matrix", self.matrix.data)
        self._solved, order = _solved(self.matrix.astype(bool).toarray())
        self._parity, self._information = np.split(order, [len(self._solved)])
        checks.whole_number("the number of information bits", self.word_bits, 1, length - 1)

    @classmethod
    def from_alist(cls, path: str | os.PathLike[str]) -> "LdpcCode":
        """Read the code in a file of MacKay's format, such as those that come with gr-fec."""
        try:
            return cls(parse_alist(Path(path).expanduser().read_text("utf-8-sig")))
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from error
        except ValueError as error:
            raise ValueError(f"{path} is not a usable alist file: {error}") from None

    @classmethod
    def from_checks(cls, lists: Any) -> "LdpcCode":
        """Make a code from a list of each check's bits, which count from 0."""
        if not (isinstance(lists, list) and all(isinstance(bits, list) for bits in lists)):
            checks.refuse("code", lists, "text such as '171,133', or lists of each check's bits")
        bits = [checks.whole_number("a check's bit", b, 0, MAX_ENTRIES) for b in chain(*lists)]
        checks.whole_number("the number of bits in all checks", len(bits), 1)
        owners = np.arange(len(lists)).repeat([len(each) for each in lists])
        return cls(sparse.csr_matrix((np.ones(len(bits), bool), (owners, bits))))

    def __repr__(self) -> str:
        return f"<LDPC code ({self.matrix.shape[1]}, {self.word_bits})>"

    @property
    def word_bits(self) -> int:
        return len(self._information)

    @property
    def rate(self) -> float:
        return self.word_bits / self.matrix.shape[1]

    def coded_bits(self, information_bits: int) -> int:
        words, rest = divmod(information_bits, self.word_bits)
        if rest:
            allowed = f"a multiple of {self.word_bits}, those of a codeword"
            checks.refuse("the number of information bits", information_bits, allowed)
        return words * self.matrix.shape[1]

    def information_bits(self, room: int) -> int:
        return room // self.matrix.shape[1] * self.word_bits

    def encode(self, bits: ArrayLike) -> Bits:
        information = checks.bit_array("bits", bits)
        coded = np.zeros(self.coded_bits(len(information)), np.uint8)
        words = coded.reshape(-1, self.matrix.shape[1])
        words[:, self._information] = information.reshape(len(words), self.word_bits)
        for word in words:
            sums = np.bitwise_xor.reduce(self._solved & np.packbits(word), axis=1)
            word[self._parity] = np.unpackbits(sums[:, None], axis=1).sum(axis=1) & 1
        return coded

    def decoder(self, information_bits: int) -> FrameDecoder:
        starts = np.arange(0, self.coded_bits(information_bits), self.matrix.shape[1])
        matrix = sparse.block_diag([self.matrix] * len(starts), "csr")
        information = (starts[:, None] + self._information).ravel()
        return BeliefPropagation(tanner_graph(matrix, information))


def _solved(matrix: Array) -> tuple[Array, Array]:
    """Return Gauss-Jordan's independent rows, packed, and the columns with their pivots first.

    Each row takes the first column that it can, and trades places with it, as in gr-fec.
    """
    rows, order = np.packbits(matrix, axis=1), np.arange(matrix.shape[1])
    kept: list[int] = []
    for index, row in enumerate(rows):
        rank = len(kept)
        if row.any():
            place = rank + np.unpackbits(row)[order[rank:]].argmax()
            order[[rank, place]] = order[[place, rank]]
            has_pivot = rows[:, order[rank] // 8] & (0x80 >> order[rank] % 8) != 0
            has_pivot[index] = False
            rows[has_pivot] ^= row
            kept.append(index)
    return rows[kept], order


def parse_alist(text: str) -> sparse.csr_matrix:
    """Parse the sizes, the largest degrees, all degrees, each bit's checks and each check's bits.

    Places count from 1, and lists may be filled up with zeros.
    """
    words = text.split()
    for word in words:
        if not (word.isdecimal() and len(word) < 10):
            checks.refuse("a word in it", word, "a whole number")
    numbers = np.array(words, np.int64)
    bits, count = numbers[:2] if len(numbers) > 4 else (0, 0)
    degrees, places = np.split(numbers[4:], [bits + count])
    places = places[places > 0] - 1
    if not bits * count or len(degrees) < bits + count or len(places) != degrees.sum():
        raise ValueError("its lists are not as long as its first four lines say")
    owners = np.r_[:bits, :count].repeat(degrees)
    edges = degrees[:bits].sum()
    by_bits = set(zip(places[:edges].tolist(), owners[:edges].tolist(), strict=True))
    if by_bits != set(zip(owners[edges:].tolist(), places[edges:].tolist(), strict=True)):
        raise ValueError("its lists by bit and by check disagree")
    return sparse.csr_matrix(
        (np.ones(edges, bool), (places[:edges], owners[:edges])), (count, bits)
    )
