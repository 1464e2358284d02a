"""Names for the arrays that pass between layers.

To a type checker they are all one type, since NumPy's stubs do not carry element types through
arithmetic. A kernel is compiled for the element type and the number of axes that they give.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Complex1D: TypeAlias = Annotated[Array, np.complex64, 1]
Complex2D: TypeAlias = Annotated[Array, np.complex64, 2]
Complex3D: TypeAlias = Annotated[Array, np.complex64, 3]
Complex4D: TypeAlias = Annotated[Array, np.complex64, 4]
Float1D: TypeAlias = Annotated[Array, np.float32, 1]
Float2D: TypeAlias = Annotated[Array, np.float32, 2]
Float3D: TypeAlias = Annotated[Array, np.float32, 3]
Double1D: TypeAlias = Annotated[Array, np.float64, 1]
Double2D: TypeAlias = Annotated[Array, np.float64, 2]
Double3D: TypeAlias = Annotated[Array, np.float64, 3]
DoubleComplex1D: TypeAlias = Annotated[Array, np.complex128, 1]
DoubleComplex2D: TypeAlias = Annotated[Array, np.complex128, 2]
Int1D: TypeAlias = Annotated[Array, np.int32, 1]
Unsigned1D: TypeAlias = Annotated[Array, np.uint32, 1]
Unsigned2D: TypeAlias = Annotated[Array, np.uint32, 2]
Byte2D: TypeAlias = Annotated[Array, np.uint8, 2]
Index1D: TypeAlias = Annotated[Array, np.intp, 1]
Index2D: TypeAlias = Annotated[Array, np.intp, 2]

Bits: TypeAlias = Annotated[Array, np.uint8, 1]  # one bit an element
Llrs: TypeAlias = Float1D  # ln P(bit 0) / P(bit 1)
Symbols: TypeAlias = Complex1D  # (time,)
Samples: TypeAlias = Complex2D  # (branches, time)

LLR_LIMIT = 40.0
"""LLRs saturate here: certainty for every purpose, yet two of them still fit exp() in float32."""


def as_complex64(samples: Array) -> Array:
    """Return contiguous complex64, copied only if need be. What is too large becomes infinite."""
    if samples.dtype != np.complex64:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples.astype(np.complex64)
    return np.ascontiguousarray(samples)


def power(values: Array) -> Array:
    """Return |values|², without the square root that `abs` takes."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values
