"""Interleavers: permutations of a frame's coded bits, or of their LLRs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import inline, kernel
from ..support import checks
from ..support.arrays import Array, Index1D, Llrs, Unsigned1D
from .sequences import seeded_permutation

MAX_LENGTH = 2**24


class Interleaver:
    """An interleaver reorders a frame: element `permutation[j]` is sent in position `j`.

    >>> Interleaver([2, 0, 1]).interleave([10, 11, 12]).tolist()
    [12, 10, 11]

    Args:
        permutation: Each whole number from 0 to n - 1, once. `len` of the interleaver is n.

    Raises:
        ValueError: If it is not such a row of numbers.
    """

    def __init__(self, permutation: ArrayLike) -> None:
        order = np.array(permutation)
        is_row = order.ndim == 1 and order.dtype.kind in "iu" and order.size > 0
        if not (is_row and np.array_equal(np.sort(order), np.arange(order.size))):
            checks.refuse("permutation", permutation, "each whole number from 0 to n - 1, once")
        self.permutation = order.astype(np.intp)
        self.permutation.flags.writeable = False
        self._forward, self._inverse = order.astype(np.uint32), np.argsort(order).astype(np.uint32)

    @classmethod
    def random(cls, length: int, seed: int = 0) -> "Interleaver":
        """Return a random interleaver, which is the same on every machine and in every release.

        Args:
            length: The number of elements in a frame.
            seed: Chooses the permutation; from 0 to 2**64 - 1.

        Raises:
            ValueError: If either is out of range.
        """
        return cls(seeded_permutation(checks.whole_number("length", length, 1, MAX_LENGTH), seed))

    @classmethod
    def s_random(cls, length: int, spread: int | None = None, seed: int = 0) -> "Interleaver":
        """Return a random order in which elements sent within `spread` were further apart before.

        This is the S-random interleaver of Divsalar and Pollara (1995). The default is the largest
        spread allowed, 0.8 of their limit sqrt(length / 2), nearer which the search often fails.
        """
        checks.whole_number("length", length, 1, MAX_LENGTH)
        largest = int(0.8 * math.sqrt(length / 2)) if length >= 4 else 0
        spread = checks.whole_number("spread", largest if spread is None else spread, 0, largest)
        for attempt in range(100):
            order = seeded_permutation(length, seed if attempt == 0 else seed ^ attempt << 48)
            if _spread_out(order, spread):
                return cls(order)
        checks.refuse("spread", spread, f"smaller: no such order of {length} elements was found")

    @classmethod
    def block(cls, rows: int, columns: int, row_step: int = 1, skew: int = 0) -> "Interleaver":
        """Return the interleaver that writes down the columns and reads along the rows.

        With a `skew`, it is instead read as HF modems do: down the rows, each time `skew` columns
        further left. `row_step` is how far the row advances between two elements written.
        """
        checks.whole_number("rows", rows, 1, MAX_LENGTH)
        checks.whole_number("columns", columns, 1, MAX_LENGTH // rows)
        checks.whole_number("skew", skew, 0)
        if math.gcd(checks.whole_number("row_step", row_step, 1), rows) != 1:
            checks.refuse("row_step", row_step, f"without a factor in common with rows ({rows})")
        column, row = np.divmod(np.arange(rows * columns), rows)
        stored = np.empty((rows, columns), np.intp)
        stored[row_step * row % rows, column] = np.arange(rows * columns)
        return cls(stored[row, (column - skew * row) % columns] if skew else stored.ravel())

    def __len__(self) -> int:
        return len(self.permutation)

    def interleave(self, frame: ArrayLike) -> Array:
        """Return a frame's elements in the order in which they are sent.

        Args:
            frame: A row of bits, LLRs or any other values, in the encoder's order.

        Raises:
            ValueError: If its length is not the interleaver's.
        """
        return self._reordered(frame, self._forward)

    def deinterleave(self, frame: ArrayLike) -> Array:
        """Return a frame's elements in the encoder's order, which undoes `interleave`.

        Args:
            frame: A row of bits, LLRs or any other values, in the order sent.

        Raises:
            ValueError: If its length is not the interleaver's.
        """
        return self._reordered(frame, self._inverse)

    def _reordered(self, frame: ArrayLike, order: Array) -> Array:
        values = np.asarray(frame)
        if values.shape != order.shape:
            checks.refuse("the shape of the frame", values.shape, f"({len(self)},)")
        is_llrs = values.dtype == np.float32 and values.flags.carray  # the turbo loop's
        return _taken(values, order) if is_llrs else values[order]


@kernel
def _taken(values: Llrs, order: Unsigned1D) -> Llrs:
    """Return `values[order]`, in half of NumPy's time."""
    result = np.empty(len(order), np.float32)
    for index in range(len(order)):
        result[index] = values[order[index]]
    return result


@inline
def _fits(order: Array, filled: int, position: int, value: int, spread: int) -> bool:
    """Return whether `value` may stand at `position`, among the first `filled` elements."""
    for other in range(max(0, position - spread), min(filled, position + spread + 1)):
        if other != position and abs(order[other] - value) <= spread:
            return False
    return True


@kernel
def _spread_out(order: Index1D, spread: int) -> bool:
    """Rearrange in place, taking for each position the first unused element that fits."""
    for position in range(len(order)):
        for candidate in range(position, len(order)):
            if _fits(order, position, position, order[candidate], spread):
                order[position], order[candidate] = order[candidate], order[position]
                break
        else:
            # The last few rarely fit: trade with an element placed long before.
            for earlier in range(position - spread):
                if _fits(order, position, position, order[earlier], spread) and _fits(
                    order, position, earlier, order[position], spread
                ):
                    order[position], order[earlier] = order[earlier], order[position]
                    break
            else:
                return False
    return True
