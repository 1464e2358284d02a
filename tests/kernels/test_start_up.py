"""The kernel cache, tried on a copy of the package with two small kernels; and BLAS threads."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers import make_equalizer
from gnuradio.turboeq.kernels.compiler import progress
from installations import call, copy_package, make_read_only
from threadpoolctl import threadpool_info, threadpool_limits

PROBE = """
from .kernels.jit import kernel

@kernel
def step(x):
    return x + 1

@kernel
def twice(x):
    return step(step(x))
"""
USE = "from gnuradio.turboeq.probe import twice; print(twice(0), len(twice.stats.cache_hits))"
NOTICE = "compiling kernels"


@pytest.fixture
def package(tmp_path):
    folder = copy_package(tmp_path / "packages")
    (folder / "probe.py").write_text(PROBE)
    return folder


def start(package, home, before=(), code=USE):
    """The result, whether it came from the cache, and standard error."""
    result = call(*before, sys.executable, "-c", code, home=home, PYTHONPATH=package.parents[1])
    value, hits = map(int, result.stdout.split())
    return value, bool(hits), result.stderr


@pytest.mark.first_start
def test_a_read_only_install_compiles_once_and_says_so_once(package, tmp_path):
    before = make_read_only(package)
    value, is_cached, said = start(package, tmp_path, before)
    assert (value, is_cached, said.count(NOTICE)) == (2, False, 1)
    assert start(package, tmp_path, before) == (2, True, "")
    assert not list(package.rglob("*.nbi"))


@pytest.mark.first_start
def test_kernels_compiled_at_installation_serve_a_user_who_cannot_write_there(package, tmp_path):
    start(package, tmp_path)
    assert start(package, tmp_path, make_read_only(package)) == (2, True, "")


@pytest.mark.first_start
def test_with_nowhere_to_write_it_runs_and_says_why_it_is_slow(package, tmp_path):
    before = make_read_only(tmp_path)
    value, is_cached, said = start(package, tmp_path, before)
    assert (value, is_cached, said.count("No folder is writable")) == (2, False, 1)


@pytest.mark.first_start
def test_a_cache_that_cannot_be_saved_is_no_failure(package, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    code = "import sys; sys.dont_write_bytecode = True; " + limit + USE
    assert start(package, tmp_path, code=code)[:2] == (2, False)
    assert not list(package.rglob("*.nbc"))


@pytest.mark.first_start
def test_kernels_of_older_sources_are_removed(package, tmp_path):
    start(package, tmp_path)
    older = set(package.rglob("*.nb[ic]"))
    gone, neighbour = (package / "__pycache__" / f"{n}.f_0-1.nbi" for n in ("gone", "__main__"))
    gone.touch()
    neighbour.touch()
    (package / "probe.py").write_text(PROBE.replace("x + 1", "x + 10"))
    assert start(package, tmp_path)[:2] == (20, False)
    newer = set(package.rglob("*.nb[ic]"))
    assert not newer & {*older, gone} and neighbour in newer and len(newer) == len(older) + 1


SHARED = """
from typing import NamedTuple
import numpy as np
from .kernels.jit import inline

STEP, UNREAD, TABLE, HIDDEN = 1, 0, np.array([10, 20]), 100

class Pair(NamedTuple):
    high: int
    low: int

@inline
def hidden():
    return HIDDEN
"""
READER = """
from . import shared
from .kernels.jit import kernel
from .shared import STEP, Pair, hidden

@kernel
def twice(pair):
    return later() + pair.high

@kernel
def later():
    return STEP + shared.TABLE[0] + hidden()
"""


@pytest.mark.first_start
def test_a_kernel_is_compiled_again_only_if_what_it_reads_has_changed(package, tmp_path):
    (package / "probe.py").write_text(READER)
    code = "import sys; sys.dont_write_bytecode = True; from gnuradio.turboeq.shared import Pair; "
    code += USE.replace("twice(0)", "twice(Pair(high=1000, low=0))")
    source = SHARED
    for old, new, expected in [
        ("", "", (1111, False)),
        ("1, 0,", "1, 7,", (1111, True)),
        ("1, 7,", "2, 7,", (1112, False)),
        ("[10,", "[30,", (1132, False)),
        ("100", "400", (1432, False)),
        ("high: int\n    low: int", "low: int\n    high: int", (1432, False)),
    ]:
        source = source.replace(old, new)
        (package / "shared.py").write_text(source)
        assert start(package, tmp_path, code=code)[:2] == expected, new


@pytest.mark.first_start
def test_nothing_is_left_to_compile_after_compile(tmp_path):
    pytest.importorskip("pmt")
    from flowgraphs import command

    assert command("compile", "--waveform", "hfdl", "--equalizer", "ctw").returncode == 0
    assert "waveform is 'morse'" in command("compile", "--waveform", "morse").stderr
    code = (
        "from gnuradio import turboeq; w = turboeq.waveform('hfdl');"
        "assert not turboeq.Receiver(w).decode(w.layout.modulate([0] * w.payload_bits)).bits.any()"
    )
    cache = {"NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}
    assert call(sys.executable, "-c", code, home=tmp_path, **cache).stderr == ""


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_decoding_uses_one_blas_thread_and_restores_the_users_setting():
    seen, both_inside = [], threading.Barrier(2, timeout=60)

    class Watcher(turboeq.Equalizer):
        def start(self, *frame):
            both_inside.wait()
            seen.append(blas_threads())
            return make_equalizer("ctw").start(*frame)

    waveform = turboeq.waveform("paper")
    symbols = turboeq.Transmitter(waveform).modulate(np.zeros(waveform.payload_bits))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        if blas_threads() != {2}:
            pytest.skip("needs a BLAS with threads")
        list(pool.map(turboeq.Receiver(waveform, Watcher()).decode, [symbols] * 2))
        assert seen == [{1}, {1}] and blas_threads() == {2}


def test_a_long_wait_shows_its_count_and_can_be_refused(monkeypatch, capsys):
    clock = iter([1, 2, 9, 9])  # asked when a line is printed, and whether one is due
    monkeypatch.delenv("TURBOEQ_QUIET")
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(progress, "_kernels", 0)
    monkeypatch.setattr(progress, "_told_at", 0)
    for _ in range(3):
        progress.count_kernel(is_kept=True)
    notice, _, count = capsys.readouterr().err.splitlines()
    assert NOTICE in notice and count == "turboeq: compiling kernel 3"
    with progress.refusing(), pytest.raises(RuntimeError, match="interrupted"):
        progress.count_kernel(is_kept=True)
