"""A hash of the sources that can be compiled into a module's kernels.

numba copies the functions that a kernel calls and the constants that it reads into its code, from
whichever module, but its cache watches only the kernel's own file.
"""

import hashlib
import re
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = __name__.rsplit(".", 3)[0]
PACKAGE_FOLDER = Path(__file__).parents[2]

# Only imports at the top level make names that a kernel can see. Parsing would slow every start.
_IMPORT = re.compile(r"\nfrom (\S+) import (\([^)]*|.*)")


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def source_hash(module: str) -> str:
    """Hash a module and all that it imports from this package, directly or not.

    Call it while the module is being imported: later, its files may have been edited.
    """
    hashes, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in hashes:
            hashes[name], imported = _read(name)
            pending += [each for each in imported if each in sys.modules]
    return short_hash(*sorted(hashes.items()))


@cache
def _read(name: str) -> tuple[str, list[str]]:
    """Return the hash of a module's file, and the names in this package that it imports."""
    module = sys.modules[name]
    source = Path(module.__file__ or "").read_bytes()
    imported = []
    for origin, members in _IMPORT.findall("\n" + source.decode(errors="replace")):
        parent = resolve_name(origin, module.__package__)
        if f"{parent}.".startswith(f"{PACKAGE}."):
            imported += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", members))]
    return hashlib.sha256(source).hexdigest(), imported
