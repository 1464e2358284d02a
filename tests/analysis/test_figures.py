"""`turboeq figures`, and the page that shows its output."""

from pathlib import Path

from gnuradio.turboeq.analysis import ErrorCount, Point, Results
from gnuradio.turboeq.analysis.paper import FIGURES
from gnuradio.turboeq.analysis.paper.error_rates import beats
from gnuradio.turboeq.cli import main
from matplotlib.image import imread

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_quick_mode_draws_every_figure_and_the_page_states_every_claim(tmp_path, capfd):
    assert main(["figures", "--quick", "--workers", "1", "--output", str(tmp_path)]) == 0
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    for name in FIGURES:
        picture = imread(tmp_path / f"{name}.png")
        assert (picture[..., 0] != picture[..., 2]).mean() > 0.002  # coloured curves
        assert f"figures/paper/{name}.png" in page and (DOCS / f"figures/paper/{name}.png").exists()
    lines = [line for line in capfd.readouterr().out.splitlines() if line.startswith("  ")]
    assert len(lines) >= len(FIGURES)
    for line in lines:
        verdict, statement, _ = line.strip().split(": ", 2)
        assert verdict == "not judged" and statement in page


def test_a_win_must_be_clear_somewhere_and_lost_nowhere():
    def holds(ours, theirs):
        points = [
            Point(name, level, sum([ErrorCount.of_frame(1000, wrong)] * 50, ErrorCount()))
            for name, counts in (("a", ours), ("b", theirs))
            for level, wrong in enumerate(counts)
        ]
        return beats(Results({}, tuple(points)), "a", "b", "").holds

    assert holds([100, 1], [100, 20])
    assert not holds([100, 20], [100, 1])
    assert not holds([100, 20], [101, 21])
    assert not holds([200, 1], [100, 20])


def test_an_unknown_figure_is_refused(capfd):
    assert main(["figures", "fig9"]) == 2 and "'ber-depth'" in capfd.readouterr().err
