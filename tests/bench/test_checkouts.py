"""Measurements in another checkout run its code, and give ratios."""

import sys

import pytest
from gnuradio.turboeq.bench.command import checkouts, in_turn, ratio_cells, ratio_columns
from gnuradio.turboeq.cli import main


@pytest.fixture
def trees(tmp_path):
    """The other one's `./run` names an interpreter that marks itself."""
    python, run = tmp_path / "python", tmp_path / "run"
    python.write_text(f'#!/bin/sh\nVERSION=other exec {sys.executable} "$@"\n')
    run.write_text(f"#!/bin/sh\necho {python}\n")
    for script in (python, run):
        script.chmod(0o755)
    return checkouts(tmp_path)


def seconds(ours: float, theirs: float) -> float:
    import os

    print("a block's chatter", end="")
    return theirs if os.environ.get("VERSION") == "other" else ours


def test_each_checkout_runs_the_measurement_itself(trees, tmp_path):
    figures = in_turn(trees, lambda tree: tree.call(seconds, 2, 8), 1)
    assert ratio_columns(trees, "Seconds") == ["Seconds", f"In {tmp_path.name}", "Ratio"]
    assert ratio_cells(figures) == ["2.00", "8.00", "0.250×"]
    assert ratio_cells(figures[:1]) == ["2.00"]


def test_a_failure_names_its_checkout_and_cause(trees, tmp_path):
    with pytest.raises(OSError, match=f"(?s){tmp_path.name}.*missing 1 required"):
        trees[1].call(seconds, 2)


def test_a_folder_that_is_no_checkout_is_refused(tmp_path, capsys):
    assert main(["bench", "startup", "--against", str(tmp_path)]) == 2
    assert "is no checkout" in capsys.readouterr().err
