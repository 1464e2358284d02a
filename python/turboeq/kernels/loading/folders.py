"""Where compiled kernels are kept: ROOT/TARGET/MODULE-SOURCES/, and how old ones are removed.

TARGET is a hash of all that changes the machine code apart from the sources, so that processors,
versions and bounds checks can use one root side by side.
"""

import os
import platform
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np

from .sources import PACKAGE, PACKAGE_FOLDER, short_hash

BESIDE_THE_PACKAGE = PACKAGE_FOLDER / "__pycache__" / "kernels"

_NUMBA_SETTINGS = (
    *("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"),
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "CACHE_LOCATOR_CLASSES"),
)
_PROCESSOR_FIELDS = ("model name", "flags", "CPU part", "Features")  # of x86, then of ARM
_DAYS_KEPT = 30  # of another target, since the last time that a kernel was compiled for it

_chosen_folder = numba.config.CACHE_DIR  # NUMBA_CACHE_DIR, before cache.py points it elsewhere


@cache
def lasting_root() -> Path | None:
    """Return the first writable place that outlasts this process, or None if there is none."""
    own = f"turboeq-{short_hash(PACKAGE_FOLDER.resolve())}"  # apart from other installations
    places = [Path(_chosen_folder, own).absolute()] if _chosen_folder else []
    places.append(BESIDE_THE_PACKAGE)
    with suppress(RuntimeError):  # A user may have no home.
        places.append(
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba", own)
        )
    return next(filter(is_writable, places), None)


def writable_root() -> Path:
    """Return `lasting_root`, or else a temporary folder. Raise `OSError` if there is neither."""
    return lasting_root() or Path(_temporary_folder().name)


def readable_roots() -> list[Path]:
    """Return the places to look in. An installation's kernels serve users who cannot write it."""
    roots = []
    with suppress(OSError):
        roots.append(writable_root())
    return roots if _chosen_folder or BESIDE_THE_PACKAGE in roots else [*roots, BESIDE_THE_PACKAGE]


def module_folder(root: Path, module: str, sources: str) -> Path:
    return root / _target() / f"{module}-{sources}"


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and return whether a file can be made in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def remove_outdated(current: Path) -> None:
    """Remove a module's other versions, modules that are gone, and targets long out of use."""
    target, own = current.parent, current.name.rpartition("-")[0]
    for folder in target.iterdir():
        module = folder.name.rpartition("-")[0]
        if folder != current and (module == own or _is_gone(module)):
            shutil.rmtree(folder, ignore_errors=True)
    for folder in target.parent.iterdir():
        if folder != target and age(folder) > _DAYS_KEPT * 24 * 3600:
            shutil.rmtree(folder, ignore_errors=True)


def age(path: Path) -> float:
    """Return the seconds since a file or folder was last changed."""
    return time.time() - path.stat().st_mtime


def _is_gone(module: str) -> bool:
    source = PACKAGE_FOLDER.joinpath(*module.removeprefix(f"{PACKAGE}.").split("."))
    is_there = source.with_suffix(".py").exists() or (source / "__init__.py").exists()
    return module.startswith(f"{PACKAGE}.") and not is_there


@cache
def _temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="turboeq-", ignore_cleanup_errors=True)


@cache
def _target() -> str:
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    return short_hash(versions, settings, platform.machine(), _processor())


def _processor() -> list[str]:
    try:
        with Path("/proc/cpuinfo").open(errors="replace") as file:
            first_core = iter(lambda: file.readline().strip(), "")
            return [line for line in first_core if line.startswith(_PROCESSOR_FIELDS)]
    except OSError:
        return [platform.processor()]
