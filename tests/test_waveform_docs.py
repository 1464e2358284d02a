"""The examples that open the pages on the waveforms check their own results."""

import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import turboeq

DOCS = Path(__file__).resolve().parents[1] / "docs"


@pytest.mark.parametrize("page", ["burst.md", "mil-std-188-110a.md"])
def test_the_example_runs(page):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.S)
    names = {"np": np, "turboeq": turboeq}
    exec(code, names)
    assert len(names["frames"]) > 1
