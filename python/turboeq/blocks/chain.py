"""Running a chain of blocks as a command."""

from typing import Any

from gnuradio import gr

from .modem import Hierarchy
from .runtime.base import Block


def run_chain(*chain: Any) -> None:
    """Connect the blocks in a row and run them. A failure in one is raised here."""
    parts = [
        part for each in chain for part in (each.parts if isinstance(each, Hierarchy) else [each])
    ]
    ours = [block for block in parts if isinstance(block, Block)]
    for block in ours:
        block.report_failure = lambda name, error: None
    top = gr.top_block()
    top.handle_sigint = False  # or Ctrl-C would look like the end of the input
    top.connect(*chain)
    try:
        top.run()
    except KeyboardInterrupt:
        top.stop()
        top.wait()
        raise
    for block in ours:
        block.raise_failure()
