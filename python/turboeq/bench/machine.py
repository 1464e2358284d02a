"""What the figures were measured on."""

import os
import platform
import re
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import scipy
from gnuradio import gr
from llvmlite import binding

from .. import __version__


def describe_machine() -> str:
    target = numba.config.CPU_NAME or binding.get_host_cpu_name()
    cpus = f"{os.cpu_count()} logical CPUs"
    with suppress(OSError):
        siblings = Path("/sys/devices/system/cpu").glob("cpu*/topology/thread_siblings_list")
        if cores := len({path.read_text() for path in siblings}):
            cpus += f" on {cores} core{'s' * (cores > 1)}"
    return (
        f"Processor: {_processor()} ({target}), {cpus}; load {os.getloadavg()[0]:.1f}.\n"
        f"Versions: turboeq {__version__}, GNU Radio {gr.version()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, numba {numba.__version__}."
    )


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor() or platform.machine()
