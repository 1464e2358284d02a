"""A cache of kernels in numba's files, which cleans up and is shared safely."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from . import progress
from .fingerprint import fingerprint

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"

_folders: dict[tuple[Path, str], Path | None] = {}


def cache_folder(function: Callable[..., Any] | None = None) -> Path | None:
    """Where the kernels of this function's folder are kept, or None if nowhere is writable."""
    function = function or cache_folder
    key = Path(function.__code__.co_filename).parent, config.CACHE_DIR
    if key not in _folders:
        try:
            _folders[key] = Path(FunctionCache(function).cache_path)
        except RuntimeError:  # numba's way of saying that it has nowhere to write
            _folders[key] = None
    return _folders[key]


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> Path | None:
        return cache_folder(self._function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Kernels that were compiled at installation serve users who cannot write beside them.
        installed = None if config.CACHE_DIR else self._source.with_name("__pycache__")
        stem = self._stem
        for folder in filter(None, dict.fromkeys([self.cache_path, installed])):
            with suppress(OSError), _locked(folder):
                if packed := IndexDataCacheFile(folder, stem, None).load(_key(signature)):
                    return self.unpack(context, packed)
        progress.count_kernel(is_kept=self.cache_path is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not (folder := self.cache_path) or result.library.has_dynamic_globals:
            return
        with suppress(OSError):  # A full disk only costs the next start.
            folder.mkdir(parents=True, exist_ok=True)
            with _locked(folder):
                self._remove_stale_files(folder)
                file = IndexDataCacheFile(folder, self._stem, None)
                file.save(_key(signature), self.pack(result))

    def pack(self, result: Any) -> Any:
        return result._reduce()

    def unpack(self, context: Any, packed: Any) -> Any:
        context.refresh()
        return CompileResult._rebuild(context, *packed)

    @cached_property
    def _source(self) -> Path:
        return Path(self._function.__code__.co_filename)

    @cached_property
    def _stem(self) -> str:
        """Its files' name. It waits for the first call, when all that a kernel uses is defined."""
        function = self._function
        # numba names the machine code by this, and links all code of one name as the same.
        function.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
        return f"{self._source.stem}.{function.__qualname__}.{_PYTHON}"

    def _remove_stale_files(self, folder: Path) -> None:
        """Remove the kernels of this module's other versions, and of modules that are gone."""
        caches = (getattr(each, "_cache", None) for each in self._function.__globals__.values())
        stems = (self._stem, *(each._stem for each in caches if isinstance(each, KernelCache)))
        for file in folder.glob("*.nb[ic]"):
            source = self._source.with_stem(file.name.partition(".")[0])
            is_ours = source == self._source and f".{_PYTHON}." in file.name
            if (is_ours and not file.name.startswith(stems)) or not source.exists():
                file.unlink(missing_ok=True)


def _key(signature: Any) -> Any:
    return signature, cpu_target.target_context.codegen().magic_tuple()  # the processor


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """numba numbers a kernel's variants as it saves them: two processes could take one number."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
