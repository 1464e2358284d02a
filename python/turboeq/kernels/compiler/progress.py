"""Word that kernels are being compiled, in whole lines, which suit Companion's console and logs."""

import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_A_LINE = 3

_kernels, _told_at, _is_refusing = 0, 0.0, False


def count_kernel(is_kept: bool) -> None:
    """Call it as each begins to compile."""
    global _kernels
    if _is_refusing:
        raise RuntimeError("interrupted while compiling")
    _kernels += 1
    if not _told_at:
        advice = "They are kept for later runs; `turboeq compile` does them all ahead."
        if not is_kept:
            advice = "No folder is writable to keep them in: see `turboeq doctor`."
        _say(f"compiling kernels for this machine, which can take a minute.\n{advice}")
    elif time.monotonic() > _told_at + _SECONDS_A_LINE:
        _say(f"compiling kernel {_kernels}")


@contextmanager
def refusing() -> Iterator[None]:
    """Any thread that is compiling fails at its next kernel, so that Ctrl-C need not wait."""
    global _is_refusing
    _is_refusing = True
    try:
        yield
    finally:
        _is_refusing = False


def skip_notice() -> None:
    """For a command whose user expects the wait. The count still shows."""
    global _told_at
    _told_at = time.monotonic()


def _say(text: str) -> None:
    global _told_at
    _told_at = time.monotonic()
    if multiprocessing.parent_process() is None and not os.environ.get("TURBOEQ_QUIET"):
        print(f"turboeq: {text}", file=sys.stderr, flush=True)
