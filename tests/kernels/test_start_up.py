"""The kernel cache, tried on a copy of the package with small kernels."""

import os
import shutil
import sys
import time

import pytest
from installations import call, make_read_only
from probes import NOTICE, PROBE, package_with_probe, start

pytestmark = pytest.mark.first_start

CACHED = (2, "nothing", "")


@pytest.fixture
def package(tmp_path):
    return package_with_probe(tmp_path / "packages")


def kernel_files(folder):
    return set(folder.rglob("*.nb[ic]"))


def test_a_read_only_install_compiles_once_and_says_so_once(package, tmp_path):
    before = make_read_only(package)
    value, compiled, said = start(package, tmp_path, before=before)
    assert (value, compiled, said.count(NOTICE)) == (2, "in workers", 1)
    assert start(package, tmp_path, before=before) == CACHED
    assert not kernel_files(package) and kernel_files(tmp_path / ".cache/numba")


@pytest.mark.parametrize("locked", ["packages", "."], ids=["a home", "no home"])
def test_kernels_compiled_at_installation_serve_a_user_who_cannot_write_there(
    package, tmp_path, locked
):
    start(package, tmp_path)
    assert start(package, tmp_path, before=make_read_only(tmp_path / locked)) == CACHED


def test_numba_cache_dir_is_the_only_place_used(package, tmp_path):
    start(package, tmp_path)
    beside, chosen = kernel_files(package), {"NUMBA_CACHE_DIR": tmp_path / "chosen"}
    assert start(package, tmp_path, **chosen)[:2] == (2, "in workers")
    assert start(package, tmp_path, **chosen) == CACHED
    assert kernel_files(package) == beside and kernel_files(tmp_path / "chosen")


def test_with_nowhere_to_write_it_runs_and_says_why_it_is_slow(package, tmp_path):
    value, compiled, said = start(package, tmp_path, before=make_read_only(tmp_path))
    assert (value, compiled, said.count("No folder is writable")) == (2, "here", 1)


def test_a_full_disk_is_no_failure_and_does_not_stop_the_cache_being_read(package, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert start(package, tmp_path, first=full, PYTHONDONTWRITEBYTECODE=1)[:2] == (2, "here")
    assert not kernel_files(package)
    start(package, tmp_path)
    assert start(package, tmp_path, first=full) == CACHED


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nb[ic]", lambda data: b""),
        ("*.nbi", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:3000] + bytes(1000) + data[4000:]),
        ("*.nbc", None),
        ("manifest", lambda data: b"\xff" * len(data)),
    ],
    ids=["empty", "truncated", "overwritten", "deleted", "manifest"],
)
def test_a_damaged_cache_costs_one_compilation(package, tmp_path, pattern, damage):
    start(package, tmp_path)
    count = len(kernel_files(package))
    for path in package.rglob(pattern):
        path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert start(package, tmp_path)[:2] == (2, "in workers")
    assert start(package, tmp_path) == CACHED and len(kernel_files(package)) == count


def test_a_package_that_is_moved_keeps_its_kernels(package, tmp_path):
    start(package, tmp_path)
    shutil.move(tmp_path / "packages", tmp_path / "moved")
    assert start(tmp_path / "moved/gnuradio/turboeq", tmp_path) == CACHED


def test_outdated_kernels_are_removed_and_those_for_other_settings_stay(package, tmp_path):
    start(package, tmp_path, NUMBA_BOUNDSCHECK=1)
    checked = kernel_files(package)
    start(package, tmp_path, NUMBA_BOUNDSCHECK=0)
    older = kernel_files(package) - checked
    target = min(older).parents[3]
    gone, neighbour = (target / f"gnuradio.turboeq.{name}-0" for name in ("gone", "__main__"))
    unused = target.with_name("unused")
    for folder in (gone, neighbour, unused):
        folder.mkdir()
    os.utime(unused, (time.time() - 40 * 24 * 3600,) * 2)

    (package / "probe.py").write_text(PROBE.replace("x + 1", "x + 10"))
    assert start(package, tmp_path, NUMBA_BOUNDSCHECK=0)[:2] == (20, "in workers")
    newer = kernel_files(package)
    assert not newer & older and newer > checked and len(newer - checked) == len(older)
    assert [each.exists() for each in (gone, neighbour, unused)] == [False, True, False]


SOURCES = {
    "probe": """
from . import tables
from .kernels.jit import kernel
from .steps import (
    Pair,
    hidden,
)

@kernel
def twice(pair: Pair):
    return pair.high + tables.TABLE[0] + hidden()
""",
    "steps": """
from typing import NamedTuple
from .constants import HIDDEN
from .kernels.jit import inline

class Pair(NamedTuple):
    high: int
    low: int

@inline
def hidden():
    return HIDDEN
""",
    "tables": "import numpy as np\nTABLE = np.array([10, 20])",
    "constants": "HIDDEN = 100",
    "unread": "UNREAD = 0",
}


def test_a_kernel_is_compiled_again_only_if_what_it_imports_has_changed(package, tmp_path):
    for name, source in SOURCES.items():
        (package / f"{name}.py").write_text(source)
    for name, old, new, expected in [
        ("unread", "", "", (1110, "in workers")),
        ("unread", "0", "7", (1110, "nothing")),
        ("tables", "[10,", "[30,", (1130, "in workers")),
        ("constants", "100", "400", (1430, "in workers")),
        ("steps", "high: int\n    low: int", "low: int\n    high: int", (1430, "in workers")),
    ]:
        (package / f"{name}.py").write_text(SOURCES[name].replace(old, new))
        use = "twice(Pair(high=1000, low=0))"
        assert start(package, tmp_path, use, PYTHONDONTWRITEBYTECODE=1)[:2] == expected, name


def test_a_source_that_is_edited_during_a_run_does_not_get_the_old_code(package, tmp_path):
    source = f"pathlib.Path({str(package / 'probe.py')!r})"
    edit = f"import pathlib; {source}.write_text({PROBE.replace('x + 1', 'x + 10')!r})"
    assert start(package, tmp_path, first=edit).value == 2
    assert start(package, tmp_path).value == 20


def test_nothing_is_left_to_compile_after_compile(tmp_path):
    pytest.importorskip("pmt")
    from flowgraphs import command

    assert command("compile", "--waveform", "hfdl", "--equalizer", "ctw").returncode == 0
    assert "waveform is 'morse'" in command("compile", "--waveform", "morse").stderr
    code = (
        "from gnuradio import turboeq; w = turboeq.waveform('hfdl');"
        "turboeq.burst_receiver(w, 12000);"
        "assert not turboeq.Receiver(w).decode(w.layout.modulate([0] * w.payload_bits)).bits.any()"
    )
    cache = {"NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}
    assert call(sys.executable, "-c", code, home=tmp_path, **cache).stderr == ""
