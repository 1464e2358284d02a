"""Measure error rates against Eb/N0, for several equalizers on the same frames."""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .shared import simulation
from .shared.progress import progress_bar
from .shared.usage import DEFAULT, checking_arguments

if TYPE_CHECKING:
    from ..analysis import Point, Results

_MAX_LEVELS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ebn0",
        type=levels,
        nargs="+",
        action="extend",
        metavar="DB",
        help="values such as 4 5 or 4,5, or FIRST:LAST[:STEP] with both ends; default: 4:7:1",
    )
    simulation.add_scenario_arguments(parser)

    add = parser.add_argument_group("when a point ends").add_argument
    add("--frame-errors", type=int, default=100, metavar="N", help=DEFAULT)
    add("--min-frames", type=int, default=1, metavar="N", help=DEFAULT)
    add("--max-frames", type=int, default=1000, metavar="N", help=DEFAULT)
    add("--frames", type=int, metavar="N", help="exactly this many, instead of the three above")

    add = parser.add_argument_group("output").add_argument
    add(
        "--output", type=Path, metavar="FILE", help=".csv or .json; if it exists, the sweep resumes"
    )
    add("--overwrite", action="store_true", help="start afresh even if the output exists")
    add("--plot", type=Path, metavar="FILE", help="such as ber.png, .pdf or .svg")
    simulation.add_worker_arguments(parser)


def levels(text: str) -> list[float]:
    """Parse levels in dB.

    >>> levels("4:5:0.5,7")
    [4.0, 4.5, 5.0, 7.0]
    """
    result = []
    try:
        for part in text.split(","):
            first, *rest = map(float, part.split(":"))
            last, step = rest if len(rest) > 1 else (rest[0] if rest else first, 1.0)
            count = math.floor((last - first) / step + 1e-9) + 1
            if not 1 <= count <= _MAX_LEVELS or (len(rest) > 1 and last - first < step - 1e-9):
                raise ValueError
            result += [round(first + index * step, 6) for index in range(count)]
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a level such as 5.5, or FIRST:LAST:STEP such as 4:7:0.5 "
            f"with at most {_MAX_LEVELS} levels"
        ) from None
    return result


def run(arguments: argparse.Namespace) -> None:
    from ..analysis import Sweep
    from ..analysis.sweep import Measurement
    from ..analysis.workers import check_workers, has_dask
    from ..support import checks

    with checking_arguments():
        simulation.check_outputs(arguments)
        check_workers(arguments.workers, arguments.scheduler)
        limits = arguments.min_frames, arguments.max_frames
        if arguments.frames is not None:
            limits = (checks.whole_number("frames", arguments.frames, 1),) * 2
        sweep = Sweep(
            simulation.equalizers_of(arguments),
            [level for group in arguments.ebn0 or [levels("4:7")] for level in group],
            simulation.scenario_of(arguments),
            arguments.frame_errors,
            *limits,
        )
        measurement = Measurement(sweep, arguments.output, arguments.overwrite)

    if resumed := _frames_in(measurement.results):
        print(f"Resuming {arguments.output}, which has {resumed} frames.", file=sys.stderr)
    if arguments.workers is None and not has_dask():
        print("Using one core; for all, pip install 'dask[distributed]'.", file=sys.stderr)
    try:
        with progress_bar("Starting (the first run also compiles)") as show:

            def report(results: "Results") -> None:
                done = [sweep.progress(point) for point in results.points]
                label = f"{done.count(1)} of {len(done)} points, {_frames_in(results)} frames"
                show(sum(done) / len(done), label if any(done) else "Waiting for workers")

            measurement.run(arguments.workers, arguments.scheduler, report)
    finally:
        if _frames_in(measurement.results):
            _present(measurement.results, arguments.plot)


def _frames_in(results: "Results") -> int:
    return sum(point.sent for point in results.points)


def _present(results: "Results", plot: Path | None) -> None:
    from ..analysis.plots import describe, plot_ber

    if plot:
        plot_ber(results).savefig(plot)
    print(describe(results.settings))
    for name in results.equalizers:
        print(f"\n{name}")
        print(
            " Eb/N0  frames  in error  bit errors       BER       95 % interval       FER"
            "  iterations  kbit/s"
        )
        for point in results.curve(name):
            print(_row(point))


def _row(point: "Point") -> str:
    errors = point.errors
    low, high = errors.ber_interval
    return (
        f"{point.ebn0_db:6.2f}  {point.sent:6}  {errors.frame_errors + errors.lost:8}  "
        f"{errors.bit_errors:10}  {errors.ber:8.2e}  {low:7.1e} to {high:7.1e}  {errors.fer:8.2e}  "
        f"{point.iterations_run / max(errors.frames, 1):10.1f}  {point.throughput / 1e3:6.0f}"
    )
