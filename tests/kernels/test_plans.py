"""The plans by which a second process compiles ahead of a job."""

import sys

import pytest
from gnuradio.turboeq.kernels import jit
from gnuradio.turboeq.kernels.compiler import plans, processes
from installations import call, copy_package

if not jit._KNOWS_NUMBA:
    pytest.skip("this numba compiles in its own way", allow_module_level=True)

PROBE = """
from typing import NamedTuple
from .kernels.jit import kernel

class Pair(NamedTuple):
    values: object
    is_negative: bool

@kernel
def first(x):
    return x + 1

@kernel
def last(pair):
    return -pair.values[0, 0] if pair.is_negative else 0
"""
PLAN = """["probe.first", "int64"]
["probe.last", ["probe.Pair", "float32 2 C", "boolean"]]
["probe.gone", "int64"]
"""
JOB = """
import numpy as np
from gnuradio.turboeq.kernels.compiler import plans
from gnuradio.turboeq.probe import *
plans.expect("probe")
first(1)
for process in plans._processes.values():
    process.wait()
result = last(Pair(np.ones((2, 2), np.float32), True))
print(result, len(last.stats.cache_hits), len(plans._processes))
"""


@pytest.mark.first_start
@pytest.mark.skipif(not processes.has_spare_core(), reason="needs two cores")
def test_a_later_kernel_is_compiled_meanwhile_and_a_full_cache_starts_nothing(tmp_path):
    package = copy_package(tmp_path / "packages")
    (package / "probe.py").write_text(PROBE)
    (package / "kernels/compiler/probe.jsonl").write_text(PLAN)
    for started in (1, 0):
        result = call(sys.executable, "-c", JOB, home=tmp_path, PYTHONPATH=package.parents[1])
        assert result.stdout == f"-1.0 1 {started}\n"


@pytest.mark.parametrize("job", ["paper", "burst"])
def test_a_plan_holds_most_of_what_its_job_calls(job):
    pytest.importorskip("pmt")
    from kernel_plans import lines_of

    planned, called = {*(plans.FOLDER / f"{job}.jsonl").read_text().splitlines()}, {*lines_of(job)}
    share = len(planned & called) / len(planned | called)
    assert share > 0.7, "renew the plans: ./run python tests/kernel_plans.py"
