"""A process that compiles a job's last kernels into the cache, while the job compiles its first.

A kernel's types are known only when it is called. So a plan, `NAME.jsonl`, lists the calls of a
usual job, as `tests/kernel_plans.py` recorded them. A line that is out of date only wastes time.
"""

import atexit
import importlib
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types

from .processes import has_spare_core, start

FOLDER = Path(__file__).parent
PACKAGE = __spec__.name.rsplit(".", 3)[0]

_expected: list[Path] = []
_processes: dict[Path, "subprocess.Popen[bytes]"] = {}


def expect(plan: str) -> None:
    """Say which job this is like. Nothing starts unless one of its kernels has to be compiled."""
    _expected[:] = [FOLDER / f"{plan}.jsonl"]


def note_missing(module: str, name: str) -> None:
    for plan in _expected:
        wanted = json.dumps(f"{module.removeprefix(f'{PACKAGE}.')}.{name}")
        with suppress(OSError):
            if plan not in _processes and has_spare_core() and wanted in plan.read_text():
                _processes[plan] = start(__name__, str(plan))


def call_of(line: str) -> tuple[Any, tuple[Any, ...]]:
    """A kernel and the types of its arguments."""
    name, *arguments = json.loads(line)
    return _named(name), tuple(map(_type_of, arguments))


def _type_of(written: Any) -> Any:
    """From "int64", "float32 2 C", "float32 2 C readonly", or [class or "", members...]."""
    if isinstance(written, list):
        name, *members = written
        return types.BaseTuple.from_types([*map(_type_of, members)], _named(name) if name else None)
    name, *array = written.split()
    element = getattr(types, name)
    return types.Array(element, int(array[0]), array[1], len(array) > 2) if array else element


def _named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"{PACKAGE}.{module}"), name)


def _follow(plan: Path) -> None:
    if sys.platform != "win32":
        os.nice(10)  # The job itself goes first.
    for line in reversed(plan.read_text().splitlines()):
        with suppress(Exception):
            kernel, arguments = call_of(line)
            kernel.entry_for(arguments)


@atexit.register
def _stop() -> None:
    for process in _processes.values():
        with process:
            process.kill()


if __name__ == "__main__":
    _follow(Path(sys.argv[1]))
