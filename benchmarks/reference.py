"""Simulates the stored reference results again, and says which of them moved.

./run python benchmarks/reference.py [WORD...] [--data DIR] [--quick] [--store]

With words, only the tables or the cases whose names hold one are simulated. DIR holds other
people's recordings; without it, the cases that need them are left out. The exit status is 1 if a
result has become worse.

A result may move as far as 0.1 dB more or less noise moves it, or within its 95 % interval if that
is wider. `--store` measures all three anew, and replaces the files in `reference_results/`.
"""

import argparse
import csv
import math
import multiprocessing
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

from gnuradio.turboeq.analysis import ErrorCount
from reference_curves import TABLES, Curve

FOLDER = Path(__file__).with_name("reference_results")
TOLERANCE_DB = 0.1


class Point(NamedTuple):
    table: str
    curve: Curve
    level: float
    trials: int

    @property
    def key(self):
        return self.curve.name, float(self.level), self.trials

    def __str__(self):
        return f"{self.table}: {self.curve.name}, {self.level:g} dB"


class Reference(NamedTuple):
    """A row of a stored table. From `fewest` to `most` errors count as the same result."""

    case: str
    level_db: float
    trials: int
    unit: str
    sent: int
    errors: int
    fewest: int
    most: int

    def verdict(self, errors):
        return "worse" if errors > self.most else "better" if errors < self.fewest else "the same"


class Measured(NamedTuple):
    sent: int
    errors: int
    interval: tuple[float, float]
    seconds: float


def points_of(data=None, words=(), quick=False):
    """List the points of the quick part, or all the others, whose names hold one of the words."""
    points = []
    for table, curves in TABLES.items():
        for curve in curves(data):
            chosen = [curve.quick] if quick else [(each, curve.trials) for each in curve.levels]
            points += [Point(table, curve, *each) for each in chosen if each]
    return [each for each in points if not words or any(word in str(each) for word in words)]


def measure(point, equalizer="ctw"):
    start, curve = time.process_time(), point.curve
    counts = (curve.trial(point.level, number, equalizer) for number in range(point.trials))
    count = sum(counts, ErrorCount())
    seconds = time.process_time() - start
    if curve.unit == "bits":
        return Measured(count.bits, count.bit_errors, count.ber_interval, seconds)
    return Measured(point.trials, count.lost, count.fer_interval, seconds)


def new_reference(point):
    sent, errors, (low, high), _ = measure(point)
    levels = point.level - TOLERANCE_DB, point.level + TOLERANCE_DB
    nearby = [measure(point._replace(level=level)).errors for level in levels]
    fewest, most = min(math.ceil(low * sent), *nearby), max(math.floor(high * sent), *nearby)
    return Reference(*point.key, point.curve.unit, sent, errors, min(fewest, errors), most)


def stored(table):
    """Read a table's references, by the keys of their points."""
    path = FOLDER / f"{table}.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    kinds = Reference.__annotations__.values()
    read = (Reference(*(kind(cell) for kind, cell in zip(kinds, row, strict=True))) for row in rows)
    return {reference[:3]: reference for reference in read}


def store(table, reference):
    references = stored(table) | {reference[:3]: reference}
    with (FOLDER / f"{table}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Reference._fields, *references.values()])


def side_by_side(job, points, workers):
    """Give `job(point)` for each point in order. Workers are forked, so a job need not pickle."""
    _jobs[:] = [(job, point) for point in points]
    with multiprocessing.get_context("fork").Pool(workers) as pool:
        yield from pool.imap(_run_job, range(len(points)))


_jobs = []


def _run_job(index):
    job, point = _jobs[index]
    return job(point)


def compare(points, workers, equalizer="ctw"):
    """Print each point's result beside the stored one, and return how many are worse."""
    verdicts, results = [], side_by_side(lambda point: measure(point, equalizer), points, workers)
    for point, now in zip(points, results, strict=True):
        then = stored(point.table)[point.key]
        verdicts.append(then.verdict(now.errors))
        print(
            f"{point}: {now.errors} of {now.sent} {then.unit}, was {then.errors}"
            f" ({then.fewest} to {then.most}), {now.seconds:.1f} s: {verdicts[-1]}",
            flush=True,
        )
    print(*(f"{verdicts.count(each)} {each}" for each in ("the same", "better", "worse")), sep=", ")
    return verdicts.count("worse")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--quick", action="store_true", help="only the part that runs in CI")
    parser.add_argument("--store", action="store_true", help="replace the stored results")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    points = points_of(options.data, options.words, options.quick)
    if not points:
        parser.error("no case has such a name")
    if not options.store:
        return int(compare(points, options.workers) > 0)
    references = side_by_side(new_reference, points, options.workers)
    for point, reference in zip(points, references, strict=True):
        store(point.table, reference)
        print(f"{point}: {reference.errors} ({reference.fewest} to {reference.most})", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
