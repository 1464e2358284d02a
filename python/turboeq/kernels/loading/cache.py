"""One kernel's files in numba's cache, checked before numba reads them.

A kernel has a folder, NAME-UNIQUE, which numba takes as its cache. Its manifest is written last,
and holds a checksum, the kernel's source file and the signatures. A folder never changes after
that: more variants go into a copy, so that processes need no lock.
"""

import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba

from . import folders
from .signatures import Signature
from .sources import short_hash, source_hash

_MANIFEST = "manifest"
_ABANDONED_S = 3600  # A folder that still has no manifest is from a process that was killed.


class _Entry(NamedTuple):
    folder: Path
    source: str  # numba finds the files only for a kernel that was imported from this path
    signatures: set[str]


class KernelCache:
    """The cache of one kernel. Make it while the kernel's module is being imported."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._source = function, function.__code__.co_filename
        self._sources = source_hash(function.__module__)
        if numba.version_info.short < (0, 68):  # It may take a file's new date for a change.
            self._sources = short_hash(self._sources, Path(self._source).stat().st_mtime)

    def holds(self, signatures: list[Signature]) -> bool:
        """Return whether all these variants are there, and undamaged."""
        return any(each.signatures >= _named(signatures) for each in self._entries())

    def load(self, signatures: list[Signature], jit: Callable[..., Any]) -> Any:
        """Return numba's dispatcher for these variants. Compile and save those that are missing.

        Args:
            jit: `numba.njit`, with the options for kernels.
        """
        wanted = _named(signatures)
        entry = max(self._entries(), key=lambda each: len(each.signatures & wanted), default=None)
        with suppress(OSError):  # A full disk only costs the next start.
            if entry and entry.signatures >= wanted and self._is_usable_in_place(entry):
                return self._apply(jit(signatures, cache=True), entry.folder)
            return self._load_into_copy(entry, signatures, jit)
        return jit(signatures)(self._function)

    def _is_usable_in_place(self, entry: _Entry) -> bool:
        """numba reads only a folder that it could write."""
        inner = (each for each in entry.folder.iterdir() if each.is_dir())
        return entry.source == self._source and all(map(folders.is_writable, inner))

    def _load_into_copy(
        self, entry: _Entry | None, signatures: list[Signature], jit: Callable[..., Any]
    ) -> Any:
        root = folders.writable_root()
        older = [each for each in self._folders(root) if _is_finished(each)]
        folder = self._module_folder(root) / f"{self._function.__name__}-{secrets.token_hex(6)}"
        folder.mkdir(parents=True)
        try:
            self._apply(jit(cache=True), folder)  # This compiles nothing, but makes a subfolder.
            if not (inner := next(folder.iterdir(), None)):
                raise OSError(f"numba does not use {folder}")
            for file in _files(entry.folder) if entry else ():
                shutil.copyfile(file, inner / file.name)
            dispatcher = self._apply(jit(signatures, cache=True), folder)
            held = _named(signatures) | (entry.signatures if entry else set())
            listing = "\n".join([self._source, *sorted(held)]).encode(errors="replace")
            (folder / _MANIFEST).write_bytes(_checksum(folder, listing) + b"\n" + listing)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for each in older:
            shutil.rmtree(each, ignore_errors=True)
        with suppress(OSError):
            folders.remove_outdated(folder.parent)
        return dispatcher

    def _apply(self, decorator: Callable[..., Any], folder: Path) -> Any:
        """Decorate the function while numba's cache is `folder`."""
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return decorator(self._function)
        finally:
            numba.config.CACHE_DIR = before

    def _entries(self) -> Iterator[_Entry]:
        """Yield the kernel's folders whose checksums are right."""
        for folder in (each for root in folders.readable_roots() for each in self._folders(root)):
            with suppress(OSError):
                checksum, _, listing = (folder / _MANIFEST).read_bytes().partition(b"\n")
                if checksum == _checksum(folder, listing):
                    source, *signatures = listing.decode().split("\n")
                    yield _Entry(folder, source, set(signatures))

    def _folders(self, root: Path) -> list[Path]:
        try:
            return list(self._module_folder(root).glob(f"{self._function.__name__}-*"))
        except OSError:
            return []

    def _module_folder(self, root: Path) -> Path:
        return folders.module_folder(root, self._function.__module__, self._sources)


def _named(signatures: list[Signature]) -> set[str]:
    return {", ".join(map(str, each)) for each in signatures}


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*/*.nb[ic]"))


def _checksum(folder: Path, listing: bytes) -> bytes:
    checksum = zlib.crc32(listing)
    for file in _files(folder):
        checksum = zlib.crc32(file.read_bytes(), zlib.crc32(file.name.encode(), checksum))
    return b"%08x" % checksum


def _is_finished(folder: Path) -> bool:
    """Return whether no process is still compiling into this folder."""
    with suppress(OSError):
        return (folder / _MANIFEST).exists() or folders.age(folder) > _ABANDONED_S
    return False
