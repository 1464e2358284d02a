"""Small arrays that cost a kernel no memory access."""

from typing import Any

from numba import carray, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from ..support.arrays import Array
from .simd import LANES


@intrinsic
def _on_stack(_: Any, each: Any, dtype: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        element = context.get_data_type(dtype.instance_type)
        return cgutils.alloca_once(builder, element, len(each) * LANES)

    return types.CPointer(dtype.instance_type)(each, dtype), emit


@njit(inline="always")  # before it is compiled, so that the room is on its caller's stack
def registers(each: tuple[float, ...], dtype: type) -> Array:
    """Return unset room, until the kernel returns, for a number or vector an item of a tuple.

    A tuple's length is part of its type. So LLVM unrolls the loops over it, finds every index
    constant, and keeps the elements in registers.
    """
    return carray(_on_stack(each, dtype), len(each) * LANES)
