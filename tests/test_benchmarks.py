"""The benchmarks are too slow to run here, but they must keep up with the package's names."""

import importlib
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "benchmarks").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_every_benchmark_imports(script):
    assert Path(importlib.import_module(script.stem).__file__).samefile(script)
