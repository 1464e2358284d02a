"""Measure the speed, side by side with GNU Radio's and IT++'s own receivers."""

import argparse
import importlib
import sys
from pathlib import Path

from .shared.usage import DEFAULT, checking_arguments

# Each part is a module in bench/, with a function `measure` that yields tables.
_PARTS = (
    "receivers",
    "decoder",
    "synchronizer",
    "flowgraph",
    "scaling",
    "memory",
    "startup",
    "tree",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)}; default: all")
    add("--quick", action="store_true", help="one short round: too little to judge a speed")
    add("--markdown", action="store_true", help="print the tables as Markdown")
    add(
        "--against",
        type=Path,
        metavar="CHECKOUT",
        help="another version's folder, to take turns with in the parts that start processes",
    )
    add("--seed", type=int, default=0, metavar="N", help=DEFAULT)


def run(arguments: argparse.Namespace) -> None:
    from ..bench.machine import describe_machine
    from ..bench.rounds import Effort
    from ..coding.sequences import checked_seed
    from ..support import checks

    with checking_arguments():
        parts = [checks.choice("the part", name, _PARTS) for name in arguments.parts or _PARTS]
        effort = Effort(arguments.quick, checked_seed(arguments.seed), arguments.against)
        if effort.against and not (effort.against / "run").is_file():
            raise ValueError(f"{effort.against} is no checkout of gr-turboeq: it has no ./run")
    print(describe_machine(), effort.method, sep="\n\n", flush=True)
    for index, name in enumerate(parts, 1):
        print(f"Measuring {name}, {index} of {len(parts)}", file=sys.stderr, flush=True)
        for table in importlib.import_module(f"..bench.{name}", __package__).measure(effort):
            print("", table.render(arguments.markdown), sep="\n", flush=True)
