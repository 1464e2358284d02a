"""Running `turboeq` in a new process."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from .transmission import SAMPLE_RATE, SYMBOL_RATE

TURBOEQ = (sys.executable, "-m", "gnuradio.turboeq")


def rx_command(recording: Path) -> list[str]:
    rates = f"--sample-rate={SAMPLE_RATE}", f"--symbol-rate={SYMBOL_RATE}"
    return [*TURBOEQ, "rx", str(recording), *rates, "--json"]


def is_good_frame(line: str) -> bool:
    return bool(line and json.loads(line)["crc_ok"])


@contextmanager
def output_of(command: Sequence[str]) -> Iterator[IO[str]]:
    """Its standard output as it comes. On leaving, wait for its end and raise its failure."""
    # An installed `turboeq` may have found the package by a path that the interpreter lacks.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with TemporaryFile("w+") as errors:
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment
        ) as process:
            assert process.stdout is not None
            yield process.stdout
            process.stdout.read()
        if process.returncode:
            errors.seek(0)
            raise OSError(f"a measured command ended with {process.returncode}: {errors.read()}")
