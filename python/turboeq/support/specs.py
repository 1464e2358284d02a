"""A name with options in one word, as channels, equalizers and waveforms are typed."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

from . import checks

_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z][\w-]*\s*=)")
_OPTION = re.compile(r"([A-Za-z][\w-]*)\s*=(.*)", re.DOTALL)
_WORDS = {"true": True, "false": False}


class Spec(NamedTuple):
    name: str
    subject: str | None
    """What stands before the first option, such as a file or a preset."""
    options: dict[str, Any]


def parse_spec(text: str) -> Spec:
    """Read NAME[:SUBJECT][,OPTION=VALUE]... A value is a number, true, false or a word.

    >>> parse_spec("ctw:depth=3,track=false")
    Spec(name='ctw', subject=None, options={'depth': 3, 'track': False})
    >>> parse_spec("watterson:poor,spread-hz=0.5")
    Spec(name='watterson', subject='poor', options={'spread_hz': 0.5})
    """
    name, _, rest = text.partition(":")
    parts = [part.strip() for part in _NEXT_OPTION.split(rest) if part.strip()]
    subject, options = None, {}
    for part in parts:
        if not (match := _OPTION.fullmatch(part)):
            subject = part
            continue
        option = match[1].replace("-", "_")
        if option in options:
            checks.refuse(option, part, f"given only once in {text!r}")
        options[option] = _value(match[2].strip())
    return Spec(name.strip().lower(), subject, options)


def parse_options(kind: str, text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and options of a `kind` of thing that takes no subject."""
    name, subject, options = parse_spec(text)
    if subject is not None:
        checks.refuse(kind, text, "NAME or NAME:OPTION=VALUE,OPTION=VALUE")
    return name, options


def with_option(text: str, option: str) -> str:
    return text + ("," if ":" in text else ":") + option


def _value(text: str) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return _WORDS.get(text.lower(), text)
