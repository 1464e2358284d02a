"""A frame's description as a JSON file, with an entry a line."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...support import checks

FORMAT = "turboeq-waveform"
FORMAT_VERSION = 2  # which added streams
ENDING = ".json"


def write_description(path: str | os.PathLike[str], description: Mapping[str, Any]) -> None:
    """Write a waveform's file. It replaces an earlier description, and no other kind of file."""
    target = Path(path).expanduser()
    if target.suffix.lower() != ENDING:
        checks.refuse("a waveform file's name", str(path), f"one that ends in {ENDING}")
    entries = {"format": FORMAT, "format_version": FORMAT_VERSION, **description}
    if entries["streams"] == 1:  # then earlier releases can read it too
        del entries["streams"]
        entries["format_version"] = 1
    lines = [f' "{name}": {json.dumps(value, default=_plain)}' for name, value in entries.items()]
    try:
        if target.exists() and (old := target.read_bytes()) and FORMAT.encode() not in old:
            raise ValueError(f"{path} exists and is not a waveform file; give another name")
        target.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error


def read_description(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        entries = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON: {error}") from error
    if not isinstance(entries, dict) or entries.pop("format", None) != FORMAT:
        raise ValueError(f'it is not a waveform file, which has "format": "{FORMAT}"')
    version = checks.whole_number("format_version", entries.pop("format_version", None), 1)
    if version > FORMAT_VERSION:
        raise ValueError(f"its format is version {version}, from a later release of gr-turboeq")
    return entries


def _plain(value: Any) -> Any:
    """Convert what JSON has no form for. A complex number becomes text, such as "0.5-1j"."""
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}j" if value.imag else value.real
    return np.asarray(value).tolist()
