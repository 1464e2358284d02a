"""Records which kernels the usual jobs call. To renew: ./run python tests/kernel_plans.py"""

import contextlib
import io
import json
import subprocess
import sys

from gnuradio.turboeq.bench.command import rx_command
from gnuradio.turboeq.bench.transmission import recorded, transmit
from gnuradio.turboeq.cli import main
from gnuradio.turboeq.kernels.compiler import plans
from numba import types

JOBS = ("paper", "burst")


def lines_of(job):
    """In a new process, in which every call is a first one."""
    lines = subprocess.check_output([sys.executable, __file__, job], text=True).splitlines()
    # A folder's kernels share their callees, which two processes should not compile at once.
    folders = [line.partition(".")[0] for line in lines]
    return sorted(lines, key=lambda line: folders.index(line.partition(".")[0]))


def name_of(thing):
    return f"{thing.__module__.removeprefix(f'{plans.PACKAGE}.')}.{thing.__name__}"


def written(kind):
    if isinstance(kind, types.BaseTuple):
        is_named = isinstance(kind, types.BaseNamedTuple)
        return [name_of(kind.instance_class) if is_named else "", *map(written, kind)]
    if isinstance(kind, types.Array):
        return f"{written(kind.dtype)} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return "boolean" if kind == types.boolean else str(kind)


def record(job):
    from gnuradio.turboeq.kernels.compiler.dispatcher import Kernel

    calls, enter = {}, Kernel.entry_for

    def entry_for(kernel, arguments):
        calls[json.dumps([name_of(kernel), *map(written, arguments)])] = kernel, arguments
        return enter(kernel, arguments)

    with recorded(transmit("proakis-c", 4, 0)) as path, contextlib.redirect_stdout(io.StringIO()):
        Kernel.entry_for = entry_for
        assert main(["demo"] if job == "paper" else rx_command(path)[2:]) == 0
    for line, call in calls.items():
        with contextlib.suppress(AttributeError):  # a kernel or a type that has no name
            if plans.call_of(line) == call:
                print(line)


if __name__ == "__main__":
    if sys.argv[1:]:
        record(sys.argv[1])
    else:
        for job in JOBS:
            (plans.FOLDER / f"{job}.jsonl").write_text("\n".join([*lines_of(job), ""]))
