"""Copies of the package, and commands run on them as a user would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import turboeq

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = Path(turboeq.__file__).parent

_PRIVATE = ("GRC_", "GR_", "XDG_", "NUMBA_CACHE_DIR", "TURBOEQ_", "PYTHONPATH")


def users_environment(home, **variables):
    """The environment with nothing of the checkout or of the developer's settings."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_PRIVATE)}
    return environment | {key: str(value) for key, value in {"HOME": home, **variables}.items()}


def attempt(*command, home, **variables):
    """Run in `home`, as a user would."""
    environment = users_environment(home, **variables)
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, cwd=home, env=environment
    )


def call(*command, home, **variables):
    result = attempt(*command, home=home, **variables)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def pip(python, *arguments):
    """With the developer's own settings, which may name a proxy or a mirror."""
    command = [python, "-m", "pip", "--quiet", *arguments]
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if "(from versions: none)" in result.stderr and not os.environ.get("CI"):
        pytest.skip("needs a package index")
    assert result.returncode == 0, result.stderr


def make_venv(folder, *options):
    """An environment made from GNU Radio's Python. It has no pip of its own, which is slow."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", *options, folder], check=True)
    return folder / "bin" / "python"


def packages_of(python):
    (folder,) = python.parents[1].glob("lib/*/site-packages")
    return folder


def copy_package(packages):
    target = packages / "gnuradio" / "turboeq"
    shutil.copytree(PACKAGE, target, ignore=shutil.ignore_patterns("__pycache__"))
    return target


def make_read_only(folder):
    """Returns what to put before a command so that it obeys, since root may write anywhere."""
    for path in (folder, *folder.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("needs setpriv, or a user who is not root")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
