"""Each fault is really caused, and then cured by what `turboeq doctor` says."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from gnuradio.turboeq.cli import main
from installations import (
    ROOT,
    attempt,
    call,
    copy_package,
    make_read_only,
    make_venv,
    packages_of,
    pip,
)

pytest.importorskip("pmt")
pytestmark = pytest.mark.installs
TURBOEQ = ("-m", "gnuradio.turboeq")


def doctor(home, *arguments, python=sys.executable, before=(), **variables):
    """The faults, each with its cure."""
    variables = {"GRC_BLOCKS_PATH": ROOT / "grc", **variables}
    result = attempt(*before, python, *TURBOEQ, "doctor", *arguments, home=home, **variables)
    faults = re.findall(r"^FAULT +(.*(?:\n +.*)*)", result.stdout, re.M)
    assert result.returncode == bool(faults) and "Traceback" not in result.stderr, result.stderr
    assert not faults or "found" in result.stderr
    return faults


def environment(folder, *options):
    python = make_venv(folder / "venv", *options)
    copy_package(packages_of(python))
    return python


def test_a_sound_installation_has_no_fault(tmp_path):
    assert doctor(tmp_path) == []


@pytest.mark.parametrize(("version", "is_named"), [((0, 60), True), ((0, 61), False)])
def test_a_numba_that_leaks_is_named(version, is_named, monkeypatch, capsys):
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=version))
    main(["doctor"])
    assert ("numba>=0.61" in capsys.readouterr().out) == is_named


def test_the_wrong_interpreter_with_no_packages(tmp_path):
    python = environment(tmp_path)
    interpreter, packages = doctor(tmp_path, python=python)
    assert interpreter.startswith("Wrong interpreter") and "--system-site-packages" in interpreter
    right_one = re.search(r"built for (\S+)\. ", interpreter)[1]
    call(right_one, "-c", "import gnuradio.gr", home=tmp_path)
    assert "Missing packages: numpy, scipy, numba" in packages
    assert f"{python} -m pip install numpy scipy numba" in packages


def test_a_package_that_does_not_load(tmp_path):
    (tmp_path / "soundfile.py").write_text("import ctypes; ctypes.CDLL('libsndfile-gone.so')")
    (fault,) = doctor(tmp_path, PYTHONPATH=tmp_path)
    assert "soundfile does not load (OSError" in fault
    assert f"numpy=={np.__version__}" in fault or "apt-get" in fault


@pytest.mark.skipif(not np.__version__.startswith("1."), reason="needs bindings for NumPy 1")
def test_numpy_2_over_bindings_for_numpy_1(tmp_path):
    python = environment(tmp_path, "--system-site-packages")
    pip(sys.executable, "--python", python, "install", "--no-compile", "numpy>=2")
    assert attempt(python, "-c", "import gnuradio.gr", home=tmp_path).returncode != 0
    (fault,) = doctor(tmp_path, python=python)
    assert "built for NumPy 1, but finds NumPy 2" in fault

    interpreter, _, _, *cure = shlex.split(fault.splitlines()[-1])
    pip(sys.executable, "--python", interpreter, *cure, "--yes")
    call(python, "-c", "import gnuradio.gr", home=tmp_path)


def test_blocks_off_companions_path(tmp_path):
    # The second variable hides any installation that the system has.
    bare = {"GRC_BLOCKS_PATH": "", "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": tmp_path}
    (fault,) = doctor(tmp_path, **bare)
    assert "not on Companion's path" in fault and "turboeq doctor --add-blocks" in fault

    folder = call("gnuradio-config-info", "--userprefsdir", home=tmp_path).stdout.strip()
    settings = Path(folder) / "config.conf"
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text("[grc]\nlocal_blocks_path = /mine\n[log]\nlog_level = warn\n")
    for _ in range(2):
        assert doctor(tmp_path, "--add-blocks", **bare) == []
    assert f"local_blocks_path = /mine:{ROOT / 'grc'}\n" in settings.read_text()
    assert "log_level = warn" in settings.read_text()


def test_an_unwritable_kernel_cache(tmp_path):
    home = tmp_path / "home"
    copy_package(home)
    options = {"before": make_read_only(home), "PYTHONPATH": home}
    (fault,) = doctor(home, **options)
    assert "kernel cache is not writable" in fault and "NUMBA_CACHE_DIR" in fault
    assert doctor(home, **options, NUMBA_CACHE_DIR=tmp_path / "kernels") == []


def test_grc_starts_companion_with_this_python_and_the_blocks(tmp_path):
    stand_in = tmp_path / "gnuradio-companion"
    stand_in.write_text(
        f"#!{shutil.which('false')}\n"
        "import os, sys; print(sys.executable, os.environ['GRC_BLOCKS_PATH'], *sys.argv[1:])"
    )
    stand_in.chmod(0o755)
    result = call(sys.executable, *TURBOEQ, "grc", "a.grc", home=tmp_path, PATH=tmp_path)
    assert result.stdout == f"{sys.executable} {ROOT / 'grc'} a.grc\n"
