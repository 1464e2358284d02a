"""Progress on standard error: a bar that polls a stream, and one that a measurement moves."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def showing_progress(
    unit: str, position: Callable[[], float], total: float | None
) -> Iterator[None]:
    """Show a bar, on a terminal only. Another thread asks `position` a few times a second."""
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


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, str], None]]:
    """Yield a function of the fraction done and a label. In a log, it prints each tenth."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    is_live = console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not is_live) as bar:
        task, tenths = bar.add_task(label, total=1), 0

        def show(fraction: float, label: str) -> None:
            nonlocal tenths
            bar.update(task, completed=fraction, description=label)
            if not is_live and int(fraction * 10) > tenths:
                tenths = int(fraction * 10)
                console.out(f"{fraction:4.0%} {label}", highlight=False)

        yield show
