"""The `turboeq` command. One file a subcommand, each with `add_arguments` and `run`.

A subcommand imports the signal processing inside `run`, so that `--help` is quick.
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence

from .. import __version__
from . import bench, ber, compile, demo, doctor, exit, figures, grc, rx, tx
from .shared.usage import UsageError, attach_negative_values

_SUBCOMMANDS = {
    "demo": demo,
    "tx": tx,
    "rx": rx,
    "ber": ber,
    "exit": exit,
    "figures": figures,
    "bench": bench,
    "grc": grc,
    "compile": compile,
    "doctor": doctor,
}
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_YOUNG_OBJECTS = 50_000  # With Python's 700, it searches the libraries for garbage again and again.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. Return 0 when done, 2 for bad usage or unreadable input, or else 1."""
    arguments = _parser().parse_args(attach_negative_values(sys.argv[1:] if argv is None else argv))
    # Our matrices are small: BLAS threads would only spin, and take cores from other blocks.
    for variable in _THREAD_LIMITS:
        os.environ.setdefault(variable, "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        _SUBCOMMANDS[arguments.subcommand].run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"turboeq {arguments.subcommand}: interrupted", file=sys.stderr)
        return 1
    except BrokenPipeError:  # The reader has gone; keep Python from flushing to it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        is_explained = isinstance(error, UsageError | OSError)
        cause = str(error) if is_explained else f"{type(error).__name__}: {error}"
        if isinstance(error, ImportError) and "turboeq doctor" not in cause:
            cause += "; `turboeq doctor` names the cure"
        print(f"turboeq {arguments.subcommand}: {cause}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="turboeq", description="Turbo equalization with context trees, for GNU Radio."
    )
    parser.add_argument("--version", action="version", version=f"turboeq {__version__}")
    subparsers = parser.add_subparsers(dest="subcommand", required=True, metavar="SUBCOMMAND")
    for name, module in _SUBCOMMANDS.items():
        # An abbreviation that works today could be taken by a flag that is added tomorrow.
        module.add_arguments(
            subparsers.add_parser(
                name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
            )
        )
    return parser
