"""Starting a process that helps to compile."""

import multiprocessing
import os
import subprocess
import sys

_MARK = "TURBOEQ_HELPS_TO_COMPILE"
_FIRST_PROCESS = os.getpid()


def has_spare_core() -> bool:
    """Not in a helper, a fork or a sweep's worker, whose like already take the other cores."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    is_first = os.getpid() == _FIRST_PROCESS and multiprocessing.parent_process() is None
    return cores > 1 and is_first and _MARK not in os.environ


def start(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable or "", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), _MARK: "1"},
    )
