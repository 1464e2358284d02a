"""Compile the kernels ahead, so that no later start waits for them."""

import argparse
import inspect
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..waveforms import Waveform

_CHANNELS = ("proakis-c", "watterson", "underwater")
_TRELLIS_CHANNEL_LENGTH = 2  # short enough for `map` with any constellation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, "default: all"
    add("--waveform", nargs="+", metavar="NAME", help=default)
    add("--equalizer", nargs="+", metavar="NAME", help=default)


def run(arguments: argparse.Namespace) -> None:
    import numpy as np

    from ..blocks.runtime.warm_up import warm_up_receiver, warm_up_synchronizer
    from ..channels import parse_channel
    from ..equalizers import EQUALIZERS
    from ..kernels.compiler import progress
    from ..kernels.compiler.cache import cache_folder
    from ..link import Receiver
    from ..support import checks
    from ..waveforms import WAVEFORMS
    from .shared.usage import checking_arguments

    with checking_arguments():
        names = [checks.choice("waveform", n, WAVEFORMS) for n in arguments.waveform or WAVEFORMS]
        equalizers = arguments.equalizer or list(EQUALIZERS)
        for equalizer in equalizers:
            checks.choice("equalizer", equalizer, EQUALIZERS)
    if not cache_folder():
        raise OSError("no folder is writable to keep the kernels in; set NUMBA_CACHE_DIR")
    progress.skip_notice()

    for number, name in enumerate(names, 1):
        print(f"Compiling for {name}, {number} of {len(names)}", file=sys.stderr, flush=True)
        for waveform in _variants(name):
            warm_up_synchronizer(waveform, None)
            for equalizer in equalizers:
                length = _TRELLIS_CHANNEL_LENGTH if equalizer == "map" else None
                warm_up_receiver(Receiver(waveform, equalizer, channel_length=length))
    for channel in _CHANNELS:
        parse_channel(channel).transmit(np.ones(64), 1.0, np.random.default_rng(0))
    print("The kernels are ready.", file=sys.stderr)


def _variants(name: str) -> "list[Waveform]":
    """The waveform with each constellation, since some kernels are compiled for each."""
    from ..modulation.constellation import MODULATIONS
    from ..waveforms import WAVEFORMS, waveform

    if "modulation" in inspect.signature(WAVEFORMS[name]).parameters:
        return [waveform(name, modulation=modulation) for modulation in MODULATIONS]
    return [waveform(name)]
