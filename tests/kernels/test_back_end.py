"""Our back end for numba, on a module of small kernels. Plain Python gives the right results."""

import os
import sys

import pytest
from gnuradio.turboeq.kernels import jit
from installations import call

pytestmark = pytest.mark.first_start

if not jit._KNOWS_NUMBA:
    pytest.skip("this numba compiles in its own way", allow_module_level=True)

PROBE = """
from typing import NamedTuple
import numba
import numpy as np
from gnuradio.turboeq.kernels.jit import kernel

class Pair(NamedTuple):
    values: np.ndarray
    gain: float

@kernel
def small(x):
    return 2 * x

@kernel
def large(values):
    if not len(values):
        raise ValueError("no values")
    made = np.empty_like(values)
    for n in range(len(made)):
        made[n] = small(values[n])
    for n in range(len(made)):
        made[n] += values[n] * values[n] + values[len(made) - 1 - n]
    for n in range(1, len(made)):
        made[n] += made[n - 1] // 3
    return made

@numba.njit
def plain(x):
    return x + 1

@kernel
def outer(pair):
    return Pair(large(pair.values), plain(small(pair.gain)))

def check():
    values = np.arange(40)
    got = outer(Pair(values, 0.5))
    assert type(got) is Pair and got.gain == 2 and got.values.dtype == values.dtype
    assert got.values.tolist() == large.py_func(values).tolist()
    try:
        outer(Pair(values[:0], 0.5))
    except ValueError as error:
        print(error)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)

    def run(code, before=""):
        code = f"import sys\n{before}\nfrom probe import *\ncheck()\n{code}"
        path = os.pathsep.join([str(tmp_path), *sys.path])
        result = call(sys.executable, "-c", code, home=tmp_path, PYTHONPATH=path)
        first, *rest = result.stdout.splitlines()
        assert first == "no values", result.stderr
        return rest, "compiling" in result.stderr

    return run


def test_a_large_kernel_is_called_a_small_one_copied_and_both_serve_any_caller(run):
    links = "(result,) = outer.overloads.values(); links = result.library.unit.links\n"
    assert run(links + "print(['large_' in u.name for u in links], plain(1))") == (
        ["[True] 2"],
        True,
    )
    loaded = "print('numba.np.linalg' in sys.modules, len(large.signatures))"
    assert run(loaded) == (["False 0"], False)
    # `large` was cached without an entry from Python. A user's own function links it as well.
    users = "print(large(np.arange(2)), numba.njit(lambda: outer(Pair(np.arange(2), 0.)).values)())"
    assert run(users) == (["[1 3] [1 3]"], False)


@pytest.mark.parametrize(
    "before",
    [
        "sys.executable = '/no/such/python'",
        "sys.executable = '/bin/false'",
        "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))",
    ],
    ids=["no second process", "one that ends", "an unknown numba"],
)
def test_kernels_compile_and_are_kept_without_its_help(run, before):
    assert run("", before) == ([], True)
    assert run("", before) == ([], False)


def test_the_second_process_builds_the_kernels_and_leaves_pythons_collector_as_it_was(run):
    if (os.cpu_count() or 1) < 2:
        pytest.skip("needs two cores")
    watch = (
        "from gnuradio.turboeq.kernels.compiler import llvm_process\n"
        "here, build = [], llvm_process.build\n"
        "llvm_process.build = lambda unit: here.append(unit) or build(unit)"
    )
    code = "import gc; print(sum(u.is_kernel for u in here), gc.isenabled(), gc.get_freeze_count())"
    assert run(code, watch) == (["0 True 0"], True)
