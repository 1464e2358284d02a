"""The scheduler's buffers, as arrays."""

import ctypes
from typing import Any

import numpy as np

from ...support.arrays import Array

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_ANY_MEMORY: Any = ctypes.c_char * (2**31 - 1)  # A type for each size would be slow to make.


def view(capsule: Any, item_type: "np.dtype[Any]", count: int) -> Array:
    """Return a buffer as an array, valid only during the call that gave the capsule."""
    return np.frombuffer(_ANY_MEMORY.from_address(_address_in(capsule, None)), item_type, count)
