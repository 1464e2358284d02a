"""A sweep's CSV, in and out of a spreadsheet."""

import csv
import io
import re
from pathlib import Path

import pytest
from gnuradio.turboeq.analysis import Results

ORIGINAL = Path(__file__).parents[1] / "data" / "sweep_v1.csv"
ROWS = list(csv.reader(io.StringIO(ORIGINAL.read_text())))


def saved(path, rows, delimiter=",", encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def with_decimal_commas(row):
    return [cell.replace(".", ",") if re.fullmatch(r"\d+\.\d+", cell) else cell for cell in row]


@pytest.mark.parametrize(
    ("rows", "form"),
    [
        (list(map(with_decimal_commas, ROWS)), {"delimiter": ";", "encoding": "utf-8-sig"}),
        (ROWS, {"delimiter": "\t", "encoding": "utf-16"}),
        ([["Résultats"], [], ROWS[0], [""] * 34, *ROWS[1:], [], []], {"encoding": "cp1252"}),
        ([[f" {name.upper()}" for name in ROWS[0]], *ROWS[1:]], {}),
        ([*ROWS, ["Total", "20", *ROWS[1][2:]]], {}),
        ([*ROWS, ["Gesamt", *[""] * 8, "12", "0"]], {}),
    ],
    ids=["decimal commas", "unicode text", "title and blanks", "header case", "totals", "sums"],
)
def test_it_reads_as_before(rows, form, tmp_path):
    assert Results.read(saved(tmp_path / "a.csv", rows, **form)) == Results.read(ORIGINAL)


@pytest.mark.parametrize(
    ("row", "cause"),
    [(ROWS[1][:12], "lacks 'bit"), ([*ROWS[1][:12], "1.2E+11", *ROWS[1][13:]], "all its digits")],
)
def test_a_damaged_point_is_named(row, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        Results.read(saved(tmp_path / "a.csv", [*ROWS, row]))


@pytest.mark.parametrize("channel", ["-0.5,1", "=a.txt", "+1,1", "@taps", "'=b.txt"])
def test_text_never_becomes_a_formula(channel, tmp_path):
    old = Results.read(ORIGINAL)
    results = Results({**old.settings, "channel": channel}, old.points)
    results.write(tmp_path / "new.csv")
    row = next(csv.DictReader(io.StringIO((tmp_path / "new.csv").read_text())))
    assert row["channel"] == f"'{channel}" and Results.read(tmp_path / "new.csv") == results

    unguarded = [[channel if cell == "1,0.5j" else cell for cell in row] for row in ROWS]
    read = Results.read(saved(tmp_path / "old.csv", unguarded))
    assert read.settings["channel"] == channel.removeprefix("'")
