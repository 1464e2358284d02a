"""What `ber`, `exit` and `figures` share: the simulated link, workers and output files."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from .usage import DEFAULT, UsageError

if TYPE_CHECKING:
    from ...analysis import Scenario


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link").add_argument
    add(
        "--channel",
        default="proakis-c",
        help="awgn, proakis-a, -b or -c, random:length=7,seed=1, watterson:poor, underwater, "
        "replay:FILE, taps such as 1,0.5j, a file of taps, or a uwa-channels or Watermark "
        "recording, FILE.mat[,symbol_rate=HZ]. Any may go on with "
        "options such as ,interferer=tone,sir_db=-10,phase_noise=1 (or band, keyed, swept, white); "
        + DEFAULT,
    )
    add("--waveform", default="paper", metavar="NAME[:OPTION=VALUE,...]", help=DEFAULT)
    add("--modulation", metavar="NAME", help="short for that option of the waveform")
    add("--streams", type=int, metavar="N", help="likewise; from 1 to 4, sent at once")
    add(
        "--code",
        help="such as 171,133:puncture=1110 (octal), ldpc:rate=2/3, alist:FILE or none; "
        "default: the waveform's",
    )
    add(
        "--branches",
        type=int,
        metavar="N",
        help="antennas or hydrophones; default: one a stream, or all of a recording's",
    )
    add("--seed", type=int, default=0, metavar="N", help=DEFAULT)

    add = parser.add_argument_group("receivers").add_argument
    add(
        "--equalizer",
        nargs="+",
        action="extend",
        metavar="NAME[:OPTION=VALUE,...]",
        help="one or more, such as: lms ctw:depth=0 ctw:depth=3 map:known_channel=true; "
        "default: ctw",
    )
    add("--iterations", type=int, default=7, metavar="N", help=f"at most; {DEFAULT}")
    add(
        "--channel-length",
        type=int,
        metavar="SYMBOLS",
        help="the bound on the delay spread that receivers are told; default: the channel's length",
    )
    add(
        "--known-channel",
        action="store_true",
        help="give every equalizer the true taps and noise level (mmse, mmse-average and map only)",
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes; 1 needs no Dask; default: one a core")
    add("--scheduler", metavar="ADDRESS", help="use a Dask cluster, such as tcp://head:8786")


def scenario_of(arguments: argparse.Namespace) -> "Scenario":
    from ...analysis import Scenario
    from ...support.specs import with_option

    waveform = arguments.waveform
    if arguments.modulation:
        waveform = with_option(waveform, f"modulation={arguments.modulation}")
    names = ("channel", "code", "iterations", "channel_length", "branches", "seed", "streams")
    return Scenario(waveform=waveform, **{name: getattr(arguments, name) for name in names})


def equalizers_of(arguments: argparse.Namespace) -> list[str]:
    """Return the equalizers named. A comma before anything but an option also separates two."""
    from ...support.specs import with_option

    words = arguments.equalizer or ["ctw"]
    names = [name.strip() for word in words for name in re.split(r",(?!\s*[\w-]+\s*=)", word)]
    if arguments.known_channel:
        return [with_option(name, "known_channel=true") for name in names]
    return names


def check_outputs(arguments: argparse.Namespace) -> None:
    """Check the output files before the work, so that none is lost to a mistyped name."""
    from ...analysis.results import is_json
    from ...channels.parse import channel_file
    from ...recordings.streams import find_same_file
    from ...waveforms.presets import waveform_file

    output, plot = arguments.output, arguments.plot
    if output:
        is_json(output)
    if plot:
        from ...analysis.plots import check_plot_path

        check_plot_path(plot)
    for path in filter(None, (output, plot)):
        if find_same_file([path], [channel_file(arguments.channel)]):
            raise UsageError(f"cannot write {path}: it is the channel's file")
        if find_same_file([path], [Path(waveform_file(arguments.waveform) or "")]):
            raise UsageError(f"cannot write {path}: it is the waveform's file")
        if path.is_dir():
            raise UsageError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise UsageError(f"cannot write {path}: {path.parent} is missing or read-only")
