"""Measuring in a new process, in this tree and in another checkout of the project."""

import inspect
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

from .rounds import race
from .table import spread
from .transmission import SAMPLE_RATE, SYMBOL_RATE

Result = TypeVar("Result")

TURBOEQ = ("-m", "gnuradio.turboeq")


class Checkout(NamedTuple):
    """A version of the project: the interpreter that imports it, and that one's variables."""

    name: str
    python: str
    variables: Mapping[str, str]

    def having(self, **variables: str) -> "Checkout":
        return self._replace(variables={**self.variables, **variables})

    @contextmanager
    def output_of(self, arguments: Sequence[str]) -> Iterator[IO[str]]:
        """Yield the interpreter's output. On leaving, await its end and raise its failure."""
        command, variables = [self.python, *arguments], {**os.environ, **self.variables}
        with TemporaryFile("w+") as errors:
            with subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, text=True, env=variables
            ) as process:
                assert process.stdout is not None
                yield process.stdout
                process.stdout.read()
            if status := process.returncode:
                errors.seek(0)
                raise OSError(f"a command in {self.name} ended with {status}: {errors.read()}")

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run a function's source there. It makes its own imports, and takes and gives JSON."""
        program = (
            f"from __future__ import annotations\n{inspect.getsource(function)}\nimport json, sys\n"
            f"print('\\n' + json.dumps({function.__name__}(*json.loads(sys.argv[1]))))"
        )
        with self.output_of(["-c", program, json.dumps(arguments, default=str)]) as output:
            lines = output.readlines()
        return json.loads(lines[-1])


def checkouts(against: Path | None) -> list[Checkout]:
    """Return this tree, and the other if there is one, whose `./run` sets up its environment."""
    # An installed `turboeq` may have found the package by a path that the interpreter lacks.
    ours = Checkout("this tree", sys.executable, {"PYTHONPATH": os.pathsep.join(sys.path)})
    if against is None:
        return [ours]
    root = against.resolve()
    other = Checkout(root.name, str(root / "run"), {"PYTHONPATH": ""})
    with other.output_of(["python", "-c", "import sys; print(sys.executable)"]) as output:
        return [ours, other._replace(python=output.read().strip())]


def in_turn(
    trees: Sequence[Checkout], measure: Callable[[Checkout], Result], rounds: int
) -> list[list[Result]]:
    """Measure the checkouts in turn, and return each one's results by round."""
    players = {str(n): (lambda _, tree=tree: measure(tree)) for n, tree in enumerate(trees)}
    return list(race(players, lambda _: None, rounds).values())


def ratio_columns(trees: Sequence[Checkout], unit: str) -> list[str]:
    return [unit, *(title for other in trees[1:] for title in (f"In {other.name}", "Ratio"))]


def ratio_cells(figures: Sequence[Sequence[float]]) -> list[str]:
    """Return the cells of `ratio_columns`: our figure, the other's, and ours over the other's."""
    ours, *others = map(np.array, figures)
    pairs = ((spread(other), spread(ours / other, "×")) for other in others)
    return [spread(ours), *(cell for pair in pairs for cell in pair)]


def rx_command(recording: Path) -> list[str]:
    rates = f"--sample-rate={SAMPLE_RATE}", f"--symbol-rate={SYMBOL_RATE}"
    return [*TURBOEQ, "rx", str(recording), *rates, "--json"]


def is_good_frame(line: str) -> bool:
    return bool(line and json.loads(line)["crc_ok"])
