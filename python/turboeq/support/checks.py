"""Argument checks whose messages give the name, the value and what is allowed."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bits

T = TypeVar("T")


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    """Raise the project's one form of `ValueError`."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    if len(shown) > 80:
        shown = shown[:77] + "..."
    raise ValueError(f"{name} is {shown}; it must be {allowed}")


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high` inclusive."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    number = int(value) if is_whole else low - 1  # type: ignore[call-overload]
    if number < low or (high is not None and number > high):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
        refuse(name, value, f"a whole number {bounds}")
    return int(number)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high` inclusive."""
    result = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(result) and low <= result <= high):
        if math.isfinite(high):
            refuse(name, value, f"a number from {low:g} to {high:g}")
        refuse(name, value, f"a number of at least {low:g}" if math.isfinite(low) else "a number")
    return result


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        refuse(name, value, "a number above 0")
    return float(value)


def choice(name: str, value: T, allowed: Collection[T]) -> T:
    """Return `value`, if it is one of `allowed`."""
    if not any(not isinstance(value, np.ndarray) and value == option for option in allowed):
        refuse(name, value, "one of " + ", ".join(repr(option) for option in allowed))
    return value


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool; a string such as "no" is refused instead of counting as true."""
    return bool(choice(name, value, (True, False)))


def bit_array(name: str, values: ArrayLike, length: int | None = None) -> Bits:
    """Return `values` as a row of zeros and ones."""
    bits = np.asarray(values)
    if bits.ndim != 1 or (length is not None and len(bits) != length):
        refuse(f"the shape of {name}", bits.shape, f"({'n' if length is None else length},)")
    wrong = (bits != 0) & (bits != 1)
    if np.any(wrong):
        first = int(np.argmax(wrong))
        refuse(f"{name}[{first}]", bits[first], "0 or 1")
    return bits.astype(np.uint8)
