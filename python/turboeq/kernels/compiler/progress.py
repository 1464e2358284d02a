"""Word that kernels are being compiled, in whole lines, which suit Companion's console and logs."""

import multiprocessing
import os
import sys
import time

_SECONDS_A_LINE = 3

_kernels = 0
_began = _told = 0.0


def count_kernel(is_kept: bool) -> None:
    """Call it as each begins to compile."""
    global _kernels, _began, _told
    now = time.monotonic()
    if not _kernels:
        _began = _told = now
        _say(
            "compiling kernels for this machine, which can take half a minute.\n"
            + (
                "They are kept for later runs; `turboeq compile` does them all ahead."
                if is_kept
                else "No folder is writable to keep them in: see `turboeq doctor`."
            )
        )
    elif now - _told > _SECONDS_A_LINE:
        _told = now
        _say(f"compiling kernel {_kernels + 1}, after {now - _began:.0f} s")
    _kernels += 1


def _say(text: str) -> None:
    if multiprocessing.parent_process() is None and not os.environ.get("TURBOEQ_QUIET"):
        print(f"turboeq: {text}", file=sys.stderr, flush=True)
