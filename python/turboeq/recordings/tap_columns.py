"""What the columns of a table of taps mean, by their names."""

import re

import numpy as np

from ..support.arrays import Array

_MAX_DELAY = 2**16
_ROLES = {
    "real": r"real|\bre\b|in.?phase|^i$",
    "imag": r"imag|\bim\b|quad|^q$",
    "phase": r"phase|angle|\barg|\b(?:deg|rad)(?:rees|ians)?\b",
    "db": r"dbm?\b|decibel",
    "power": r"power|\bpdp\b",
    "index": r"index|delay|\blag|time|\btau\b|^(?:n|k|no\.?|tap|)$",
}
_TIME_UNIT = re.compile(r"\b(?:[mnuµ]?s|[mnuµ]?sec|\w*seconds)\b")
_LEVEL_WORDS = re.compile(
    r"dbm?|decibels?|power|pdp|profile|delay|gains?|mag(?:nitude)?|amp(?:litude)?|level"
    r"|abs|average|mean|relative|linear|in|of|each|taps?|paths?|h"
)


def role(name: str) -> str:
    words = name.replace("_", " ")
    return next((each for each, marks in _ROLES.items() if re.search(marks, words)), "value")


def names_levels(title: str) -> bool:
    """Return whether a title says that the numbers are powers or decibels, and nothing else.

    >>> names_levels("tap power in db"), names_levels("measured at 20 db")
    (True, False)
    """
    words = re.findall(r"[^\W_]+", title)
    return role(title) in ("db", "power") and all(map(_LEVEL_WORDS.fullmatch, words))


def taps_of_table(table: Array, names: list[str]) -> Array:
    """Return the taps in a table, whose columns may have names."""
    roles = [role(name) for name in names]
    if len(table) == 1 and set(roles) <= {"value", "index"} and len(set(roles)) < 2:
        return table[0].astype(complex)
    if table.shape[1] == 1 or "index" not in roles:
        return _gains(table, names, roles)
    column = roles.index("index")
    delays = _delays(table[:, column], names[column])
    others = [other for other in range(len(names)) if other != column]
    taps = np.zeros(delays.max() + 1, complex)
    taps[delays] = _gains(table[:, others], *([each[n] for n in others] for each in (names, roles)))
    return taps


def _delays(column: Array, name: str) -> Array:
    if column[0] in (0, 1) and (np.diff(column) == 1).all():
        return np.arange(len(column))
    is_whole = (column == np.round(column.real)).all() and (abs(column) <= _MAX_DELAY).all()
    if not is_whole or _TIME_UNIT.search(name.replace("_", " ")) or len({*column}) < len(column):
        raise ValueError(
            f"the column {name!r} must give each tap its own delay in whole symbols, "
            f"up to {_MAX_DELAY}"
        )
    return (column.real - min(column.real.min(), 0)).astype(int)


def _gains(table: Array, names: list[str], roles: list[str]) -> Array:
    if table.shape[1] == 1 and not {"phase", "db", "power"} & set(roles):
        return table[:, 0].astype(complex)
    if table.shape[1] > 2 or table.imag.any():
        raise ValueError(
            f"there are {len(table)} rows of {table.shape[1]} values; give one row, one column, "
            "or two columns of real and imaginary parts (replay:FILE takes a response a row)"
        )
    counts = table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    columns = dict(zip(roles or ("real", "imag"), table.real.T, strict=True))
    if set(columns) == {"real", "imag"} and (roles or not counts):
        return np.asarray(columns["real"] + 1j * columns["imag"])
    sizes = [each for each in roles if each != "phase"]
    if sizes not in (["value"], ["db"], ["power"]):
        raise ValueError(
            "the columns could be real and imaginary parts or something else, such as an index and "
            "a value; name them 'real,imag', 'delay,gain' or 'magnitude,phase' in a header line"
        )
    size = columns[sizes[0]]
    if sizes == ["power"] and (size < 0).any():
        raise ValueError(f"the column {names[roles.index('power')]!r} is negative; name it 'db'")
    with np.errstate(over="ignore", invalid="ignore"):  # What is not finite is refused later.
        size = 10 ** (size / 20) if sizes == ["db"] else size**0.5 if sizes == ["power"] else size
        phase = _radians(columns["phase"], names[roles.index("phase")]) if len(roles) > 1 else 0
        return np.asarray(size * np.exp(1j * phase))


def _radians(column: Array, name: str) -> Array:
    if "deg" in name or "°" in name:
        return np.radians(column)
    could_be_degrees = abs(column).max() > 2 * np.pi or (column.any() and not (column % 1).any())
    if could_be_degrees and "rad" not in name:
        raise ValueError(
            f"the column {name!r} is not an amplitude, and its angles could be degrees; "
            "name it 'phase_deg' or 'phase_rad'"
        )
    return column
