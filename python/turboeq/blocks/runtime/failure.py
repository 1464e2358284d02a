"""What follows a failure in a block.

Left to GNU Radio, an exception in a Python block hangs the flowgraph, and the exit status is 0.
"""

import atexit
import os
import sys
import threading
from contextlib import suppress
from typing import Any

from .flowgraph import top_of

_DRAIN_SECONDS = 1.0  # for the blocks downstream to finish with what came before the failure

_failed_in_script: set[int] = set()


def end_flowgraph(block: Any) -> None:
    """Stop the flowgraph that holds a failed block.

    Ending its work stops every block joined to it by streams. This reaches the rest, such as a
    source behind a message port.
    """
    if (top := top_of(block)) is not None:
        if type(top).__module__ == "__main__":
            _failed_in_script.add(block.unique_id())
        timer = threading.Timer(_DRAIN_SECONDS, _stop_unless_restarted, (top, block, block.failure))
        timer.daemon = True
        timer.start()


def mark_handled(block: Any) -> None:
    """Note that the program has learnt of a block's failure, and chooses its own exit status."""
    _failed_in_script.discard(block.unique_id())


def _stop_unless_restarted(top: Any, block: Any, failure: Exception) -> None:
    if block.failure is failure:
        top.stop()


@atexit.register
def _exit_with_failure() -> None:
    """Give status 1 to a script that defines its own flowgraph class, as Companion's scripts do.

    Those never ask whether a block failed. An exit handler has no gentler way to set the status.
    """
    if _failed_in_script:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(1)
