"""Waveforms by name, or from a file."""

import inspect
import os
import re
from collections.abc import Callable
from typing import Any

from ..support import checks
from ..support.specs import parse_options
from .burst import burst
from .custom import load_waveform
from .custom.stored import ENDING
from .hf.any_hf import any_hf
from .hf.hfdl import hfdl
from .hf.mil_110a import mil_std_188_110a
from .hf.stanag_4285 import stanag_4285
from .hf.stanag_4539 import stanag_4539
from .paper import paper
from .waveform import Waveform

WAVEFORMS: dict[str, Callable[..., Waveform]] = {
    "paper": paper,
    "burst": burst,
    "hfdl": hfdl,
    "mil-std-188-110a": mil_std_188_110a,
    "stanag-4285": stanag_4285,
    "stanag-4539": stanag_4539,
    "auto": any_hf,
}


def waveform(name: str | os.PathLike[str], **options: Any) -> Waveform:
    """Return the preset with this name, or the custom waveform in this .json file.

    >>> waveform("paper", modulation="qpsk").payload_bits
    5118

    Args:
        name: "paper", "burst", "hfdl", "mil-std-188-110a", "stanag-4285", "stanag-4539", "auto"
            for any of the last four, or the path of a file that a custom waveform has saved.
        options: The preset's own, or changes to the arguments in the file.

    Raises:
        ValueError: If the name, an option or its value is unknown. The message lists the choices.
    """
    if not isinstance(name, str) or name not in WAVEFORMS:
        if not str(name).lower().endswith(ENDING):
            presets = ", ".join(map(repr, WAVEFORMS))
            checks.refuse("waveform", name, f"one of {presets}, or a waveform's {ENDING} file")
        return load_waveform(name, **options)
    preset = WAVEFORMS[name]
    for option in options:
        checks.choice(f"an option of {name}", option, inspect.signature(preset).parameters)
    return preset(**options)


def typed_waveform(text: str, **changes: Any) -> Waveform:
    """Return the waveform typed as NAME or FILE.json, and then any :OPTION=VALUE,..."""
    path = waveform_file(text)
    name, options = parse_options("waveform", text.removeprefix(path or ""))
    return waveform(path or name, **options | changes)


def waveform_file(text: str) -> str | None:
    """Return the file that a typed waveform names, if any."""
    match = re.match(rf".*?{re.escape(ENDING)}(?=:|$)", text, re.IGNORECASE)
    return match[0] if match else None
