"""What a new user runs first, with no argument and in an empty folder."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from flowgraphs import ROOT, grcc, python
from forking import forked

EXAMPLES = ROOT / "examples"
NAMES = ("file_transfer", "hfdl_recording", "live_display")
WORDS = b"Made by turboeq tx"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    grcc([EXAMPLES / f"{name}.grc" for name in NAMES], folder)
    return folder


def test_file_transfer(scripts, tmp_path):
    result = forked(scripts / "file_transfer.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "received.bin").read_bytes() == (EXAMPLES / "sent.bin").read_bytes()


def test_hfdl_recording(scripts, tmp_path):
    result = forked(scripts / "hfdl_recording.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert WORDS in bytes.fromhex("".join(re.findall(r"^[0-9a-f]{4}: (.*)", result.stdout, re.M)))


def test_the_live_ber_names_its_floor(scripts):
    assert "dotted: no errors" in (scripts / "live_display.py").read_text()


@pytest.mark.first_start
def test_the_readmes_commands(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    shutil.copy(ROOT / "CITATION.cff", tmp_path)
    readme = shutil.copy(ROOT / "README.md", tmp_path)
    lines = re.findall(r"^\./run (?!demo|test)(.*)", (ROOT / "README.md").read_text("utf-8"), re.M)
    for words in (shlex.split(line, comments=True) for line in lines):
        if words[0] == "grc":
            assert all((ROOT / name).is_file() for name in words[1:])
            continue
        result = python("-m", "gnuradio.turboeq", *words, cwd=tmp_path)
        assert result.returncode == 0 and "No frame" not in result.stderr, result.stderr
    assert (tmp_path / "copy.md").read_bytes() == (tmp_path / readme).read_bytes()


def test_the_scripts_that_companion_writes_pass_the_lint(scripts, tmp_path):
    pytest.importorskip("ruff")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    shutil.copytree(scripts, tmp_path / "examples")
    for check in (["check"], ["format", "--check"]):
        subprocess.run([sys.executable, "-m", "ruff", *check, "."], cwd=tmp_path, check=True)
