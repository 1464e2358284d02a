"""Waveforms by name."""

import inspect
from collections.abc import Callable
from typing import Any

from ..support import checks
from .burst import burst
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
}


def waveform(name: str, **options: Any) -> Waveform:
    """The preset with this name.

    >>> waveform("paper", modulation="qpsk").payload_bits
    5118
    """
    preset = WAVEFORMS[checks.choice("waveform", name, WAVEFORMS)]
    for option in options:
        checks.choice(f"an option of {name}", option, inspect.signature(preset).parameters)
    return preset(**options)
