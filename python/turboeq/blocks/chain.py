"""Running a chain of blocks as a command."""

import itertools
from typing import Any

from gnuradio import gr

from ..kernels.loading import workers
from .modem import Hierarchy
from .runtime.base import Block


def run_chain(*chain: Any) -> None:
    """Connect the blocks in a row, by all their ports, and run them. A failure is raised here.

    A list in the row has a block for each port.
    """
    parts = [
        part for each in chain for part in (each.parts if isinstance(each, Hierarchy) else [each])
    ]
    ours = [block for block in parts if isinstance(block, Block)]
    for block in ours:
        block.report_failure = lambda name, error: None
    top = gr.top_block()
    top.handle_sigint = False  # or Ctrl-C would look like the end of the input
    for sender, receiver in itertools.pairwise(chain):
        count = max(_ports(sender, "output_signature"), _ports(receiver, "input_signature"))
        for port in range(count):
            ends = (
                each[port] if isinstance(each, list) else (each, port)
                for each in (sender, receiver)
            )
            top.connect(*ends)
    try:
        top.run()
    except KeyboardInterrupt:
        with workers.refusing():
            top.stop()
            top.wait()
        raise
    for block in ours:
        block.raise_failure()


def _ports(link: Any, signature: str) -> int:
    return len(link) if isinstance(link, list) else int(getattr(link, signature)().min_streams())
