"""The one place that decides how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .compiler.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning: kernels test for them.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
# Our back end rests on numba's internals. A later release compiles in its own way, more slowly.
_KNOWS_NUMBA = numba.version_info.short <= (0, 68)


def kernel(function: F) -> F:
    """Compile a hot loop on first use, and keep it on disk if any cache folder is writable."""
    if _KNOWS_NUMBA and not numba.config.DISABLE_JIT:
        from .compiler.dispatcher import Kernel

        return cast(F, Kernel(function, _OPTIONS))
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)  # where cache=True puts numba's own
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a step of a kernel into its callers, so that it costs no call."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
