"""CSV that is safe to open in a spreadsheet, and that still reads once that has saved it."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA = r"'*\s*[-+=@]"  # An apostrophe before it keeps it text.
_GROUPED = re.compile(r"\d{1,3}(?:([,.'\s])\d{3})(?:\1\d{3})*")


def csv_text(records: Sequence[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _as_text(cell) for name, cell in each.items()} for each in records)
    return text.getvalue()


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell


def csv_records(text: str, key: str) -> list[dict[str, str]]:
    """Return the rows below the header that has the column `key`, by their names in lower case."""
    for delimiter in ",;\t|":
        rows = (
            [re.sub(f"^'(?={_FORMULA})", "", cell.strip()) for cell in row]
            for row in csv.reader(
                io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
            )
        )
        for row in rows:
            if key in (names := [re.sub(r"[\s-]+", "_", cell.lower()) for cell in row]):
                body = [each for each in rows if any(each) and each != row]
                return [dict(zip(names, each, strict=False)) for each in body]
    raise KeyError(key)


def number(name: str, cell: Any) -> float:
    """Parse a number that has a decimal point or a decimal comma."""
    try:
        return float(cell.replace(",", ".").replace("−", "-") if isinstance(cell, str) else cell)
    except ValueError:
        raise ValueError(f"{name} is {cell!r}, which is not a number") from None


def count(name: str, cell: Any) -> int:
    """Parse a whole number, perhaps with its thousands marked or with decimals that are 0.

    >>> [count("bits", cell) for cell in ("378", "378,00", "1.234.000", "12,000")]
    [378, 378, 1234000, 12000]
    """
    text = str(cell)
    if _GROUPED.fullmatch(text) and not text.startswith("0"):
        return int(re.sub(r"\D", "", text))
    if not (whole := re.fullmatch(r"(\d+)(?:[.,]0*)?", text)):
        raise ValueError(f"{name} is {cell!r}, which is not a whole number with all its digits")
    return int(whole[1])
