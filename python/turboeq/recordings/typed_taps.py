"""Taps as people type them, or as a spreadsheet, NumPy or MATLAB prints them.

Nothing is evaluated. Where the text could mean two channels, the error says how to mark which.
"""

import re
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .tap_columns import names_levels, role, taps_of_table

_SIZE = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_IMAGINARY = rf"(?:{_SIZE}\*?[ij]|[ij]\*?{_SIZE})"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_SIZE}(?=[+-]|$))?(?P<imag>[+-]?{_IMAGINARY}|(?<=[0-9.])[+-][ij])?"
)
_SPACED_SUM = re.compile(rf"(?<=[0-9.]) *([+-]) +(?={_IMAGINARY})")
_PADDED_SUM = re.compile(rf"(?<=[0-9.]) +([+-])(?={_IMAGINARY})")
_LIST = re.compile(r"(?:\w+\s*=\s*)?(?:[\w.]*array\()?\[([^\[\]]*)\]\)?\s*;?|\(([^()]*,[^()]*)\)")
_CELL_ERROR = r"#(?:n/a|[\w/]+[!?])(?=[;,\t\"]|$)"  # a spreadsheet's, such as #REF!
_COMMENT = re.compile(r"(?:#|//|^\s*%|^sep=|^```).*")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+(?:,[0-9]+)?(?:e[+-]?[0-9]+)?[ij]?")
_LOOKALIKES = str.maketrans("−–\xa0\u202f", "--  ", "\ufeff\u200b\x1a")
_NOT_TITLES = re.compile(r"[+-]?(?:nan|inf|infinity|n/?a|null|none)|[^a-z]*|.?[.,0-9].*[0-9].*")


class _Line(NamedTuple):
    number: int
    text: str


def parse_taps(text: str) -> Array:
    """Parse a row or a column of numbers, or columns that a header names.

    >>> parse_taps("[1, 0.5 - 0.25i]").tolist()
    [(1+0j), (0.5-0.25j)]
    >>> parse_taps("Re;Im\\n1;0\\n0,5;-0,25").tolist()
    [(1+0j), (0.5-0.25j)]
    """
    header, comments, lines = _split(text)
    named = [each for each in comments if _column_names(each, len(_words(each)), True)]
    separator = _separator(header or "".join(named[-1:]), lines)
    rows = [_cells(line, separator) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"line {line.number} has {len(row)} values and line {lines[0].number} has "
                f"{len(rows[0])}; give one row, or one tap a line"
            )
    table = np.array(
        [[_number(cell, line) for cell in row] for line, row in zip(lines, rows, strict=True)]
    )
    if len(table) == 1 and any(map(names_levels, [header, *comments])):
        table = table.T
    names = _column_names(header, table.shape[1]) if header else []
    for comment in reversed(comments):  # np.savetxt writes its header as one.
        if set(map(role, names)) <= {"value"}:
            names = _column_names(comment, table.shape[1], is_comment=True) or names
    return taps_of_table(table, names)


def _column_names(header: str, columns: int, is_comment: bool = False) -> list[str]:
    """Return the columns' names, or None if the line above the numbers is a title or a remark."""
    names, words = [name.strip(" '\"") for name in _marked(header)], _words(header)
    if is_comment and columns == 1:
        return [header] if names_levels(header) else []
    if len(names) == columns and not is_comment:
        return names
    if len(names) > columns and role(names[0]) in ("real", "imag", "index") and not is_comment:
        raise ValueError(f"the header names {len(names)} columns, but some hold no values")
    return words if len(words) == columns and {*map(role, words)} != {"value"} else []


def _marked(header: str) -> list[str]:
    return re.split("[;,\t]", header.rstrip(";,\t "))


def _words(header: str) -> list[str]:
    """Split names at marks, or else at spaces. A unit in brackets stays with its name."""
    if len(names := _marked(header)) == 1:
        names = re.split(r" +(?![ (\[]|part\b)", header)
    return [name.strip(" '\"") for name in names if name.strip()]


def _split(text: str) -> tuple[str, list[str], list[_Line]]:
    """Return the last title above the numbers, the comments there, and the lines of numbers."""
    lines: list[_Line] = []
    header, comments = "", []
    for number, whole in enumerate(text.translate(_LOOKALIKES).lower().splitlines(), 1):
        if (error := re.search(_CELL_ERROR, whole)) and error.start() == whole.find("#"):
            raise ValueError(f"line {number}: {error[0]!r} is a spreadsheet's error, not a number")
        if not lines and (comment := re.match(r"\s*(?:#|//|%)+(.*)", whole)):
            comments.append(comment[1].rpartition(":")[2].strip())
        line = _COMMENT.sub("", whole).strip(" ")
        if not line.strip(",;\t \"'"):
            continue
        cells = [cell.strip(" \"'") for cell in re.split("[;,\t]", line) if cell.strip(" \"'")]
        is_data = re.search(r"\[\s*(?:[-+.(0-9]|$)", line) or any(map(_is_value, cells))
        if lines or is_data:
            lines.append(_Line(number, line))
        else:
            header = line
    if listed := _LIST.fullmatch(" ".join(line.text for line in lines).strip()):
        items = (listed[1] or listed[2] or "").strip()
        # In brackets, commas are never decimal.
        items = items.replace(",", ";") if ";" not in items and "," in items else items
        lines = [_Line(lines[0].number, items)] if items.strip("; ") else []
    if not lines:
        raise ValueError("there are no numbers")
    return header, comments, lines


def _is_value(cell: str) -> bool:
    """Return whether it is a number, even mistyped: that must be refused, not taken for a title."""
    return bool(_NOT_TITLES.fullmatch(cell) or re.match(r"[-+.(]*[0-9]|[-+]?[ij]\*?[0-9]", cell))


def _separator(header: str, lines: list[_Line]) -> str:
    """Return what separates the columns. Unless that is a comma, commas are decimal."""
    body = "\n".join(line.text.strip("\t") for line in lines)
    marked = next((mark for mark in ";\t" if mark in body), None)
    if marked and not re.search(r",\s", body):
        if "," in body and "." in body:
            raise ValueError("there are both commas and points; use one decimal mark throughout")
        return marked
    if "," not in body:
        return " "
    if re.search(r'"[^",]*[0-9],[0-9][^",]*"', body):
        return ","  # a spreadsheet has quoted its decimal commas
    words = [word.rstrip(",") for word in body.split()]
    could_be_decimal = all(map(_DECIMAL_COMMA.fullmatch, words)) and "," in "".join(words)
    if could_be_decimal and len(words) > 1 and "," not in header:
        if len(header.split()) == 1 and len(words) == len(lines):
            return ";"  # the header names one column
        raise ValueError(
            f"the comma in {next(word for word in words if ',' in word)!r} could be decimal or "
            "part two values; use decimal points, end each line with ';' for decimal commas, or "
            "add the header 'real,imag'"
        )
    return ","


def _cells(line: _Line, separator: str) -> list[str]:
    text = _SPACED_SUM.sub(r"\1", line.text)
    if separator != " ":
        unquoted = rf'{separator}(?=[^"]*(?:"[^"]*"[^"]*)*$)' if '"' in text else separator
        cells = re.split(unquoted, text.strip("\t").rstrip(separator + " "))
        return [_PADDED_SUM.sub(r"\1", cell.strip(" \t\"'")).replace(",", ".") for cell in cells]
    cells = _PADDED_SUM.sub(r"\1", text).split()
    # NumPy pads inside its complex numbers, but then every one of them is complex.
    if len(cells) != len(text.split()) and (len(cells) == 1 or not all("j" in c for c in cells)):
        raise ValueError(
            f"line {line.number}: a space before an imaginary part could part two taps; "
            "put commas between the taps, or leave the space out"
        )
    return [cell.strip("\"'") for cell in cells]


def _number(cell: str, line: _Line) -> complex:
    bare = cell.removeprefix("(").removesuffix(")").strip().replace("+-", "-")
    match = _NUMBER.fullmatch(bare)
    if not bare or not match:
        shown = repr(cell[:40]) if cell else "an empty value"
        raise ValueError(f"line {line.number}: {shown} is not a number such as 0.5 or 0.3-0.1j")
    if cell.startswith("(") and not match["imag"]:
        raise ValueError(f"line {line.number}: {cell!r} could be negative; write it with a sign")
    imag = re.sub(r"[ij*]", "", match["imag"] or "0")
    return complex(float(match["real"] or 0), float(imag + "1" if imag in "+-" else imag))
