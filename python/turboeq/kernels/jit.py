"""The one place that decides how kernels are compiled."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import _Intrinsic, is_jitted

from .cache import open_cache

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning: kernels test for them.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: F) -> F:
    """Compile a hot loop on first use, and keep it on disk if any cache folder is writable."""
    # numba names a cached kernel by this, and would notice no change outside the kernel's file.
    fingerprint = f"{_fingerprint(function.__module__):08x}"
    function.__qualname__ += f"_{fingerprint}"
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = open_cache(function, fingerprint)  # where cache=True puts numba's own
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a step of a kernel into its callers, so that it costs no call."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def _fingerprint(module: str) -> int:
    """A checksum of a module, and of those whose kernels, intrinsics and named tuples it uses."""
    namespace = vars(sys.modules[module])
    imported = {
        value.__module__
        for value in namespace.values()
        if is_jitted(value)
        or isinstance(value, _Intrinsic)
        or (isinstance(value, type) and issubclass(value, tuple))
    }
    checksum = zlib.crc32(Path(namespace["__file__"]).read_bytes(), _support_fingerprint())
    for other in sorted(imported - {module}):
        checksum = zlib.crc32(_fingerprint(other).to_bytes(4, "big"), checksum)
    return checksum


@cache
def _support_fingerprint() -> int:
    here = Path(__file__)
    files = (here.parents[1] / "support" / "arrays.py", here, here.with_name("simd.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))
