"""Regenerate the paper's figures, and test each claim that it makes of them."""

import argparse
import sys
from pathlib import Path

from .shared import simulation
from .shared.usage import DEFAULT, UsageError, checking_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="FIGURE", help="such as exit or ber-depth; default: all")
    add("--output", type=Path, default=Path("figures"), metavar="FOLDER", help=DEFAULT)
    add("--quick", action="store_true", help="two frames a point: too few to judge a claim")
    add("--seed", type=int, default=0, metavar="N", help=DEFAULT)
    simulation.add_worker_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..analysis.paper import FIGURES, Study
    from ..analysis.workers import check_workers
    from ..coding.sequences import checked_seed
    from ..support import checks

    with checking_arguments():
        names = [checks.choice("the figure", name, FIGURES) for name in arguments.names or FIGURES]
        check_workers(arguments.workers, arguments.scheduler)
        checked_seed(arguments.seed)
    folder = arguments.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder {folder}: {error.strerror}") from error

    study = Study(folder, arguments.quick, arguments.seed, arguments.workers, arguments.scheduler)
    for index, name in enumerate(names, 1):
        print(f"Measuring {name}, {index} of {len(names)}", file=sys.stderr, flush=True)
        figure, claims = FIGURES[name](study)
        figure.savefig(folder / f"{name}.png")
        print(folder / f"{name}.png")
        for statement, holds, evidence in claims:
            verdict = "not judged" if arguments.quick else "reproduced" if holds else "FAILS"
            print(f"  {verdict}: {statement}: {evidence}.", flush=True)
