"""Equalizers by name."""

import inspect
from collections.abc import Callable
from typing import Any

from ..support import checks
from .ctw import ctw
from .interface import Equalizer
from .mmse import AverageMmse, Mmse
from .paper import Lms, PaperCtw, Piecewise
from .trellis import Map

EQUALIZERS: dict[str, Callable[..., Equalizer]] = {
    "ctw": ctw,
    "ctw-paper": PaperCtw,
    "piecewise": Piecewise,
    "lms": Lms,
    "mmse": Mmse,
    "mmse-average": AverageMmse,
    "map": Map,
}


def make_equalizer(equalizer: str | Equalizer, **options: Any) -> Equalizer:
    """Make the equalizer with this name and these settings. An `Equalizer` is returned as it is."""
    if isinstance(equalizer, Equalizer):
        if options:
            checks.refuse("options", options, "left out when the equalizer is not given by name")
        return equalizer
    preset = EQUALIZERS[checks.choice("equalizer", equalizer, EQUALIZERS)]
    for option in options:
        checks.choice(f"an option of {equalizer}", option, inspect.signature(preset).parameters)
    return preset(**options)
