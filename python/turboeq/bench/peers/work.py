"""The CPU time that a GNU Radio block spends in its work function."""

import os
from collections.abc import Sequence
from typing import Any
from unittest.mock import patch

import numpy as np
from gnuradio import gr

from ...support.arrays import Array
from ..rounds import Stopwatch

_COUNTERS = "GR_CONF_PERFCOUNTERS_ON"


def run_timed(
    connections: Sequence[Sequence[Any]], sink: Any, charged: Sequence[Any]
) -> tuple[Array, float]:
    """Return what reaches the vector sink, and the seconds of the `charged` blocks.

    Where GNU Radio was built without its performance counters, the whole run counts.
    """
    top, watch = gr.top_block(), Stopwatch()
    top.handle_sigint = False
    for chain in connections:
        top.connect(*chain)
    try:
        with patch.dict(os.environ, {_COUNTERS: "True"}), watch.running():
            top.run()
    finally:
        top.stop()
        top.wait()
    seconds = sum(block.pc_work_time_total() for block in charged) / gr.high_res_timer_tps()
    # The counters can also be set to follow the wall clock.
    return np.array(sink.data()), min(seconds or watch.cpu, watch.cpu)
