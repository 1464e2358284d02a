"""numba's cache of kernels, made to announce a wait, to clean up, and to be shared safely."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from .fingerprint import fingerprint

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"


def open_cache(function: Callable[..., Any]) -> Any:
    try:
        return _DiskCache(function)
    except RuntimeError:  # numba's way of saying that it has nowhere to write
        return _NoCache()


def cache_folder() -> Path | None:
    """Where this folder's kernels are kept, or None if nowhere is writable."""
    path = open_cache(cache_folder).cache_path
    return Path(path) if path else None


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("No folder is writable to keep them in: see `turboeq doctor`.")


class _DiskCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        self._source = Path(function.__code__.co_filename)

    @cached_property
    def _stem(self) -> str:
        """Its files' name. It waits for the first call, when all that a kernel uses is defined."""
        function = self._function
        # numba names the machine code by this, and links all code of one name as the same.
        function.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
        return f"{self._source.stem}.{function.__qualname__}.{_PYTHON}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._cache_file = IndexDataCacheFile(self.cache_path, self._stem, source_stamp=None)
        compiled = None
        with suppress(OSError), _locked(self.cache_path):
            compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _announce("They are kept for later runs; `turboeq compile` does them all ahead.")
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), _locked(self.cache_path):  # A full disk only costs the next start.
            self._remove_stale_files()
            super().save_overload(sig, data)

    def _remove_stale_files(self) -> None:
        """Remove the kernels of this module's other versions, and of modules that are gone."""
        caches = (getattr(each, "_cache", None) for each in self._function.__globals__.values())
        stems = (self._stem, *(each._stem for each in caches if isinstance(each, _DiskCache)))
        for file in Path(self.cache_path).glob("*.nb[ic]"):
            source = self._source.with_stem(file.name.partition(".")[0])
            is_ours = source == self._source and f".{_PYTHON}." in file.name
            if (is_ours and not file.name.startswith(stems)) or not source.exists():
                file.unlink(missing_ok=True)


@contextmanager
def _locked(folder: str) -> Iterator[None]:
    """numba numbers a kernel's variants as it saves them: two processes could take one number."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    Path(folder).mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@cache
def _announce(advice: str) -> None:
    is_worker = multiprocessing.parent_process() is not None
    if not is_worker and not os.environ.get("TURBOEQ_QUIET"):
        wait = "turboeq: compiling kernels for this machine, which can take 2 to 3 minutes."
        print(wait, advice, sep="\n", file=sys.stderr, flush=True)
