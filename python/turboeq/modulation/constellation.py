"""Constellations of unit mean power."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Array, Llrs, Symbols
from .enumerated import by_bit
from .soft import Prior

MAX_POINTS = 256


class Constellation:
    """A constellation maps groups of bits to complex points, and is scaled to unit mean power.

    Point `k` carries the bits of the number `k`, most significant first.

    >>> Constellation([3, -3]).map([0, 1]).real.tolist()
    [1.0, -1.0]

    Args:
        points: The points, all finite and different. Their number is a power of 2 up to 256.

    Attributes:
        points: The scaled points, as complex64.
        bits_per_symbol: The number of bits that a point carries.
        is_real: Whether every point is real.
        spacing: The least distance between two points.

    Raises:
        ValueError: If the points are not as described.
    """

    def __init__(self, points: ArrayLike) -> None:
        given = np.asarray(points, np.complex128)
        count = given.size
        if given.ndim != 1 or not 2 <= count <= MAX_POINTS or count & (count - 1):
            checks.refuse("the number of points", count, f"a power of 2 from 2 to {MAX_POINTS}")
        if not np.isfinite(given).all() or len(np.unique(given)) < count:
            checks.refuse("points", points, "finite and all different")
        self.points: Symbols = (given / np.sqrt(np.mean(abs(given) ** 2))).astype(np.complex64)
        self.bits_per_symbol = count.bit_length() - 1
        self.is_real = not self.points.imag.any()
        distances = abs(self.points[:, None] - self.points)
        self.spacing = float(distances[distances > 0].min())
        levels = self._axis_levels()
        self._axes = 1 if len(levels) == len(self.points) else 2
        self._amplitude = float(levels[0].real)
        is_antipodal = levels.dtype.kind == "f" and len(levels) == 2 and levels[0] == -levels[1]
        self._alphabet = None if is_antipodal else levels.astype(np.complex64)

    def map(self, bits: ArrayLike) -> Symbols:
        """Map bits to symbols.

        Args:
            bits: A row of zeros and ones, `bits_per_symbol` for each symbol.

        Returns:
            The symbols, as complex64.

        Raises:
            ValueError: If these are not bits, or do not fill a whole number of symbols.
        """
        groups = checks.bit_array("bits", bits)
        if len(groups) % self.bits_per_symbol:
            checks.refuse(
                "the number of bits", len(groups), f"a multiple of {self.bits_per_symbol}"
            )
        place_values = 1 << np.arange(self.bits_per_symbol)[::-1]
        return self.points[groups.reshape(-1, self.bits_per_symbol) @ place_values]

    def prior(self, llrs: Llrs) -> Prior:
        """Return what the LLRs of their bits say about a run of symbols."""
        llrs = np.ascontiguousarray(llrs, np.float32)
        symbols, left_over = divmod(len(llrs), self.bits_per_symbol)
        if left_over or llrs.ndim != 1:
            checks.refuse(
                "the shape of llrs", llrs.shape, f"a row of {self.bits_per_symbol} a symbol"
            )
        bits = self.bits_per_symbol // self._axes
        table = llrs[None] if self._alphabet is None else by_bit(llrs, bits)
        return Prior(table, symbols, self._axes, self._amplitude, self._alphabet)

    def _axis_levels(self) -> Array:
        """Return the smallest alphabet to enumerate: 64-QAM is two choices among 8 levels."""
        if self.is_real:
            return self.points.real.copy()
        levels = self.points.imag[: 1 << self.bits_per_symbol // 2].copy()
        return levels if np.array_equal(_square(levels), self.points) else self.points


def _by_gray_label(in_order: Array) -> Array:
    index = np.arange(len(in_order))
    return in_order[np.argsort(index ^ index >> 1)]


def _square(levels: Array) -> Array:
    return (levels[:, None] + 1j * levels).ravel()


def gray_psk(order: int) -> Constellation:
    """Return the PSK whose point n, at the angle 2πn / order, carries the Gray code of n."""
    return Constellation(_by_gray_label(np.exp(2j * np.pi * np.arange(order) / order).round(15)))


def _gray_qam(side: int) -> Constellation:
    """Return the QAM in which the first half of the bits picks the real part."""
    return Constellation(_square(_by_gray_label(np.arange(side - 1, -side, -2.0))))


MODULATIONS = {
    "bpsk": gray_psk(2),
    "qpsk": _gray_qam(2),
    "8psk": gray_psk(8),
    "16qam": _gray_qam(4),
    "64qam": _gray_qam(8),
}


def constellation(modulation: str) -> Constellation:
    """Return one of the built-in constellations, all of which are Gray-coded.

    >>> constellation("16qam").bits_per_symbol
    4

    Args:
        modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam".

    Raises:
        ValueError: If there is none of that name.
    """
    return MODULATIONS[checks.choice("modulation", modulation, MODULATIONS)]
