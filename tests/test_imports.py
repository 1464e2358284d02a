"""Imports run one way, and the signal processing never imports GNU Radio."""

import ast
import importlib.util

import pytest
from installations import PACKAGE

# From the bottom up. A package may import from those before it.
LAYERS = [
    {"support"},
    {"kernels"},
    {"coding", "modulation", "recordings"},
    {"waveforms", "dsp"},
    {"estimation"},
    {"equalizers", "acquisition"},
    {"link", "channels"},
    {"analysis"},
    {"blocks"},
    {"bench"},
    {"cli"},
]
LEVEL = {package: level for level, layer in enumerate(LAYERS) for package in layer}
MAY_IMPORT_GNU_RADIO = {"blocks", "bench", "cli"}


def imported_names(source, package):
    """The full names that a file imports, in functions too, with ours starting `turboeq.`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def forbidden_imports(source, package):
    own = package.split(".")[1]
    for name in imported_names(source, package):
        top, other, *_ = f"{name}.".split(".")
        # What bench sends to another checkout's process can name the package only in full.
        is_roundabout = other == "turboeq" and own != "bench"
        if top in ("gnuradio", "pmt") and (own not in MAY_IMPORT_GNU_RADIO or is_roundabout):
            yield name
        is_ours = top == "turboeq" and other not in (own, "__version__")
        if is_ours and LEVEL.get(other, len(LAYERS)) >= LEVEL[own]:
            yield name


def test_every_package_has_its_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LEVEL)


@pytest.mark.parametrize("layer", sorted(LEVEL))
def test_imports_run_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(["turboeq", *path.parent.relative_to(PACKAGE).parts])
        assert not list(forbidden_imports(path.read_text(encoding="utf-8"), package)), path


@pytest.mark.parametrize(
    "source",
    [
        "from ..link import Receiver",
        "from .. import Receiver",
        "from ..modulation import constellation",
        "def late():\n import pmt",
        "from gnuradio import gr",
    ],
)
def test_a_wrong_import_is_noticed(source):
    assert list(forbidden_imports(source, "turboeq.coding"))
