"""A progress bar on standard error, if that is a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def showing_progress(
    unit: str, position: Callable[[], float], total: float | None
) -> Iterator[None]:
    """`position` is asked a few times a second, from another thread."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress
    from rich.console import Console

    class Polled(progress.Progress):
        def get_renderables(self) -> Iterable[Any]:
            for task in self.task_ids:
                self.update(task, completed=position())
            return super().get_renderables()

    columns = (
        *(progress.BarColumn(), progress.TaskProgressColumn()),
        *(f"{{task.completed:,.0f}} {unit}", progress.TimeRemainingColumn()),
    )
    # Lines for the same terminal must go above the bar; those for a file or pipe must get there.
    console, shares_terminal = Console(stderr=True, soft_wrap=True), sys.stdout.isatty()
    with Polled(*columns, console=console, transient=True, redirect_stdout=shares_terminal) as bar:
        bar.add_task("", total=total)
        yield
