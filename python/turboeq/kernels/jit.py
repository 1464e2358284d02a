"""The one place that decides how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = open_cache(function)  # where cache=True puts numba's own
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a step of a kernel into its callers, so that it costs no call."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
