"""Tables of results, as text or Markdown."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def render(self, markdown: bool) -> str:
        cells = [
            [*row, *[""] * (len(self.columns) - len(row))] for row in (self.columns, *self.rows)
        ]
        if markdown:
            head, *body = (f"| {' | '.join(row)} |" for row in cells)
            rule = "|---" + "|--:" * (len(self.columns) - 1) + "|"
            notes = ["", *(f"- {note}" for note in self.notes)] if self.notes else []
            return "\n".join([f"### {self.title}", "", head, rule, *body, *notes])
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = (
            "  ".join(["", name.ljust(first), *map(str.rjust, values, widths)]).rstrip()
            for name, *values in cells
        )
        return "\n".join([self.title, *lines, *(f"  {note}" for note in self.notes)])


def figure(value: float) -> str:
    """Format a number with three digits, and never with an exponent.

    >>> figure(0.012345), figure(12.345), figure(12345)
    ('0.0123', '12.3', '12,345')
    """
    return f"{value:,.{max(2 - math.floor(math.log10(value)), 0) if value > 0 else 0}f}"


def spread(values: ArrayLike, unit: str = "") -> str:
    """Format the median, with the quartiles if there are several values.

    >>> spread([1, 2, 3, 4, 50], "×")
    '3.00× (2.00–4.00)'
    """
    low, median, high = map(figure, np.percentile(np.asarray(values), [25, 50, 75]))
    return f"{median}{unit}" + (f" ({low}–{high})" if np.size(values) > 1 else "")
