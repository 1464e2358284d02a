"""The examples in the docstrings.

pytest's own collector would import the package a second time as `turboeq`, and numba's cache
cannot be shared between two names.
"""

import doctest
import importlib
from pathlib import Path

import pytest
from gnuradio import turboeq

PACKAGE = Path(turboeq.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    result = doctest.testmod(importlib.import_module(f"gnuradio.turboeq.{name}"))
    assert result.attempted and not result.failed
