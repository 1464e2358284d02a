"""The manual's examples run as they are printed: each by itself, in an empty folder."""

import re
import shlex
from itertools import combinations

import numpy as np
import pytest
from forking import forked
from installations import ROOT

MOST_FRAMES = 200  # of a sweep: a few seconds' work, which needs no clock to check


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


SNIPPETS = {
    f"{page.name}-{number}": snippet
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    for number, snippet in enumerate(fenced(page, "python"), 1)
}
SWEEPS = "".join(fenced(ROOT / "docs" / "sweeps.md", "sh")).splitlines()


def numeric_rows(text):
    return [line.split() for line in text.splitlines() if re.match(r" +\d", line)]


def output_of(folder, *arguments):
    result = forked(*arguments, cwd=folder, MPLBACKEND="agg")
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("name", SNIPPETS)
def test_a_snippet_runs_as_printed(name, tmp_path):
    if re.search(r"import .*\bgr\b", SNIPPETS[name]):
        pytest.importorskip("pmt")
    (tmp_path / "snippet.py").write_text(SNIPPETS[name], "utf-8")
    output = output_of(tmp_path, "snippet.py")
    assert output or "\nassert " in SNIPPETS[name], "it must show or check something"


def test_the_drawn_loop_with_a_decoder_of_your_own_gives_the_bits_that_were_sent(tmp_path):
    pytest.importorskip("pmt")
    check = """
from gnuradio.turboeq.coding.sequences import seeded_payload
sent = [seeded_payload(waveform.payload_bits, 0, n) for n in range(3)]
np.testing.assert_array_equal(decoder.frames, sent)
"""
    output_of(tmp_path, "-c", (ROOT / "examples" / "own_decoder.py").read_text("utf-8") + check)


@pytest.mark.parametrize("line", SWEEPS, ids=range(1, len(SWEEPS) + 1))
def test_a_sweep_is_short_and_shows_curves_that_differ(line, tmp_path):
    _, *arguments = shlex.split(line)
    if arguments[0] == "ber":
        assert "--frames" in arguments  # or a point runs until it has seen 100 bad frames
    output = output_of(tmp_path, "-m", "gnuradio.turboeq", *arguments)
    tables = [rows for part in output.split("\n\n") if (rows := numeric_rows(part))]
    if arguments[0] == "ber":
        assert sum(int(row[1]) for rows in tables for row in rows) <= MOST_FRAMES
        curves = [[float(row[4]) for row in rows] for rows in tables]
        assert all(curve[0] > curve[-1] for curve in curves)
    else:
        assert int(arguments[arguments.index("--frames") + 1]) * len(tables[0]) <= MOST_FRAMES
        curves = [[float(row[2]) for row in rows] for rows in tables[1:]]
        assert all(curve[0] < curve[-1] for curve in curves)
    assert len(curves) > 1
    assert all(np.ptp(pair, axis=0).max() > 0.05 for pair in combinations(curves, 2))
    for option in {"--output", "--plot"} & {*arguments}:
        assert (tmp_path / arguments[arguments.index(option) + 1]).stat().st_size
