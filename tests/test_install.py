"""Each way to install, tried from outside the checkout."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from flowgraphs import command
from gnuradio.turboeq.kernels.loading import folders
from installations import PACKAGE, ROOT, call, make_venv, packages_of, pip

pytestmark = pytest.mark.installs
needs_cmake = pytest.mark.skipif(
    not (shutil.which("cmake") and shutil.which("make")), reason="needs CMake"
)
DEMO = ("demo", "--frames", "10")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working files, since building would litter the checkout."""
    assert command(*DEMO).returncode == 0  # compiles the kernels that the installs borrow
    folder = tmp_path_factory.mktemp("source") / "gr-turboeq"
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info", "figures")
    shutil.copytree(ROOT, folder, ignore=unwanted)
    identity = ("-c", "user.name=test", "-c", "user.email=test@localhost")
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        call("git", "-C", folder, *step, home=folder.parent)
    return folder


@pytest.fixture(scope="module")
def from_git(source, tmp_path_factory):
    """The plainest pip command, with nothing that protects NumPy."""
    python = make_venv(tmp_path_factory.mktemp("venv"), "--system-site-packages")
    pip(sys.executable, "--python", python, "install", "--no-compile", f"git+file://{source}")
    return python


def borrow_kernels(package):
    """Saves a minute. A kernel is named by its sources, so only the same sources find it."""
    kernels = folders.BESIDE_THE_PACKAGE.relative_to(PACKAGE)
    shutil.copytree(folders.lasting_root(), package / kernels, dirs_exist_ok=True)


def check_installation(prefix, python, home, **variables):
    (package,) = prefix.glob("lib/*/*/gnuradio/turboeq")
    turboeq = prefix / "bin" / "turboeq"
    modules = {path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py")}
    assert {path.relative_to(package) for path in package.rglob("*.py")} == modules
    installed = {path.name for path in prefix.glob("share/gnuradio/grc/blocks/*")}
    assert installed == {path.name for path in (ROOT / "grc").iterdir()}

    borrow_kernels(package)
    ber = re.search(r"BER Sink: BER (\S+)", call(turboeq, *DEMO, home=home).stdout)[1]
    assert float(ber) < 1e-3

    assert "FAULT" not in call(turboeq, "doctor", home=home).stdout
    report = call(turboeq, "doctor", "--add-blocks", home=home).stdout
    assert f"gr-turboeq in {prefix}" in report and f"finds the blocks in {prefix}" in report
    example = prefix / "share/gnuradio/examples/turboeq/simulated_channel.grc"
    call(python, shutil.which("grcc"), "-o", home, example, home=home, **variables)
    assert example.with_name("hfdl.wav").exists() and example.with_name("sent.bin").exists()
    # grcc leaves out the blocks that it does not know, and succeeds.
    assert "turboeq.turbo_ctw_equalizer(" in (home / "simulated_channel.py").read_text()


def configure(source, folder, python, *more):
    settings = f"-DCMAKE_INSTALL_PREFIX={folder / 'prefix'}", f"-DPYTHON_EXECUTABLE={python}"
    settings += more
    return call("cmake", "-S", source, "-B", "build", *settings, home=folder, CC="no", CXX="no")


@needs_cmake
def test_cmake_installs_and_uninstalls_with_no_compiler(source, tmp_path):
    prefix = tmp_path / "prefix"
    assert (
        "lacks" not in configure(source, tmp_path, sys.executable, "-DTURBOEQ_COMPILE=OFF").stderr
    )
    call("make", "-C", "build", "install", home=tmp_path)
    (packages,) = prefix.glob("lib/*/*-packages")
    assert not list(packages.rglob("*.nbi"))

    borrow_kernels(packages / "gnuradio/turboeq")
    channels = "gnuradio/turboeq/__pycache__/kernels/*/*.channels.channel-*"
    for folder in list(packages.glob(channels)):
        shutil.rmtree(folder)
    configure(source, tmp_path, sys.executable, "-DTURBOEQ_COMPILE=--waveform hfdl --equalizer ctw")
    call("make", "-C", "build", "install", home=tmp_path, NUMBA_CACHE_DIR=tmp_path / "roots")
    assert list(packages.glob(f"{channels}/**/*.nbc"))
    assert list(packages.glob("gnuradio/turboeq/channels/__pycache__/*.pyc"))
    check_installation(prefix, sys.executable, tmp_path, PYTHONPATH=packages)
    assert "pytest" in subprocess.check_output(["ctest", "-N"], cwd=tmp_path / "build", text=True)

    call("make", "-C", "build", "uninstall", home=tmp_path)
    assert not [path for path in prefix.rglob("*") if path.is_file() or "turboeq" in path.name]


@needs_cmake
def test_cmake_names_the_missing_packages_and_their_cure(source, tmp_path):
    python = make_venv(tmp_path / "bare")
    warning = " ".join(configure(source, tmp_path, python).stderr.split())
    assert "lacks numpy, scipy, numba," in warning
    assert f"{python} -m pip install numpy scipy numba" in warning


def test_pip_leaves_the_systems_numpy_alone(from_git, tmp_path):
    found = call(from_git, "-c", "import numpy; print(numpy.__file__)", home=tmp_path)
    assert found.stdout.strip() == np.__file__


def test_pip_from_git(from_git, tmp_path):
    check_installation(from_git.parents[1], from_git, tmp_path)


def test_a_wheel(source, from_git, tmp_path):
    pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("gr_turboeq-*-py3-none-any.whl")
    python = make_venv(tmp_path / "venv", "--system-site-packages")
    pip(sys.executable, "--python", python, "install", "--no-deps", wheel)
    (packages_of(python) / "dependencies.pth").write_text(str(packages_of(from_git)))
    check_installation(tmp_path / "venv", python, tmp_path)
