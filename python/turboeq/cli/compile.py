"""Compile the kernels ahead, so that no later start waits for them."""

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, "default: all"
    add("--waveform", nargs="+", metavar="NAME", help=default)
    add("--equalizer", nargs="+", metavar="NAME", help=default)


def run(arguments: argparse.Namespace) -> None:
    from ..blocks.runtime.warm_up import SYNCHRONIZER_GROUPS, expect_codes
    from ..equalizers import EQUALIZERS, make_equalizer
    from ..equalizers.needs import groups_for
    from ..kernels.jit import compile_groups
    from ..kernels.loading import folders, progress
    from ..support import checks
    from ..waveforms import WAVEFORMS, waveform
    from .shared.usage import checking_arguments

    with checking_arguments():
        names = [checks.choice("waveform", n, WAVEFORMS) for n in arguments.waveform or WAVEFORMS]
        equalizers = arguments.equalizer or list(EQUALIZERS)
        for equalizer in equalizers:
            checks.choice("equalizer", equalizer, EQUALIZERS)
    if not folders.lasting_root():
        raise OSError("no folder is writable to keep the kernels in; set NUMBA_CACHE_DIR")
    progress.skip_explanation()

    for name in names:
        expect_codes(waveform(name))
    groups = [group for each in ("ctw", *equalizers) for group in groups_for(make_equalizer(each))]
    compile_groups([*SYNCHRONIZER_GROUPS, *groups])
    print("The kernels are ready.", file=sys.stderr)
