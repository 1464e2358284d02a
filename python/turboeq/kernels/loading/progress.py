"""How far compiling has come, on standard error: a bar on a terminal, and whole lines elsewhere."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import folders

_SECONDS_A_LINE = 3

_has_explained = False


@contextmanager
def showing(total: int) -> Iterator[Callable[[int], None]]:
    """Show that `total` kernels are being compiled. Yield a function of how many are done."""
    if multiprocessing.parent_process() or os.environ.get("TURBOEQ_QUIET") or not sys.stderr:
        yield lambda done: None
        return
    _explain()
    # While a command shows a bar of its own, rich has replaced the stream, and lines go above it.
    has_terminal = sys.stderr.isatty() and sys.stderr is sys.__stderr__
    with _bar(total) if has_terminal else _lines(total) as show:
        yield show


def skip_explanation() -> None:
    """Show only the count, for a command whose user expects the wait."""
    global _has_explained
    _has_explained = True


def _explain() -> None:
    if not _has_explained:
        advice = "They are kept for later runs; `turboeq compile` does them all ahead."
        if not folders.lasting_root():
            advice = "No folder is writable to keep them in: see `turboeq doctor`."
        _say(f"compiling kernels for this machine, which can take a minute.\n{advice}")
    skip_explanation()


@contextmanager
def _bar(total: int) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    console = Console(stderr=True)
    with progress.Progress(
        "Compiling kernels", *columns, console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _lines(total: int) -> Iterator[Callable[[int], None]]:
    """Whole lines suit Companion's console and logs."""
    told, told_at = 0, time.monotonic()

    def show(done: int) -> None:
        nonlocal told, told_at
        if told < done < total and (now := time.monotonic()) > told_at + _SECONDS_A_LINE:
            told, told_at = done, now
            _say(f"compiled {done} of {total} kernels")

    yield show
    _say(f"compiled {total} of {total} kernels")


def _say(text: str) -> None:
    print(f"turboeq: {text}", file=sys.stderr, flush=True)
