"""A copy of the package with a group of small kernels, on which the cache and workers are tried."""

import sys
from typing import NamedTuple

from installations import call, copy_package

PROBE = """
from .kernels.jit import inline, kernel

@inline
def step(x):
    return x + 1

@kernel
def twice(x: int):
    return step(step(x))
"""
NOTICE = "compiling kernels"

# numba's own count of the functions that it has compiled in this process.
_COUNTING = """
import sys
from numba.core import event

sys.dont_write_bytecode = True
with event.install_recorder("numba:compile") as recorder:
    from gnuradio.turboeq.probe import *
    exec(sys.argv[1])
    value = eval(sys.argv[2])
print(value, len(recorder.buffer))
"""


class Start(NamedTuple):
    value: int
    compiled: str  # "here", "in workers" or "nothing"
    said: str


def package_with_probe(packages, source=PROBE):
    package = copy_package(packages)
    (package / "probe.py").write_text(source)
    groups = package / "kernels/loading/groups.py"
    groups.write_text(groups.read_text().replace("GROUPS = {", 'GROUPS = {"probe": ("probe",),'))
    return package


def command_for(expression="twice(0)", first=""):
    return [sys.executable, "-c", _COUNTING, first, expression]


def start(package, home, expression="twice(0)", first="", before=(), **variables):
    """Evaluate an expression in a new process, after the statements `first`."""
    command = command_for(expression, first)
    result = call(*before, *command, home=home, PYTHONPATH=package.parents[1], **variables)
    value, compilations = map(int, result.stdout.split())
    where = "here" if compilations else "in workers" if NOTICE in result.stderr else "nothing"
    return Start(value, where, result.stderr)
