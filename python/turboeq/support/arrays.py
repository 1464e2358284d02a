"""Names for the arrays that pass between layers.

They document intent only: NumPy's stubs do not carry element types through arithmetic.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[Any]  # uint8, one bit an element
Llrs: TypeAlias = NDArray[Any]  # float32, ln P(bit 0) / P(bit 1)
Symbols: TypeAlias = NDArray[Any]  # complex64, (time,)
Samples: TypeAlias = NDArray[Any]  # complex64, (branches, time)

LLR_LIMIT = 40.0
"""LLRs saturate here: certainty for every purpose, yet two of them still fit exp() in float32."""


def as_complex64(samples: Array) -> Array:
    """Contiguous, and copied only if need be. What is too large quietly becomes infinite."""
    if samples.dtype != np.complex64:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples.astype(np.complex64)
    return np.ascontiguousarray(samples)


def power(values: Array) -> Array:
    """|values|², without the square root that `abs` takes."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values
