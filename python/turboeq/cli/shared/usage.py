"""Arguments that subcommands share, and how a mistake in them is told from a failure."""

import argparse
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

DEFAULT = "default: %(default)s"

_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_ODD_NEGATIVE = r"-(?!\d*\.?\d+$)\.?\d"  # argparse knows plain ones, which may start a list


class UsageError(Exception):
    """Bad usage or an unreadable input."""


@contextmanager
def checking_arguments() -> Iterator[None]:
    """Treat a `ValueError` raised inside as the user's mistake, and not the program's."""
    try:
        yield
    except ValueError as error:
        raise UsageError(error) from error


def hertz(text: str) -> float:
    """Parse a frequency as people type it.

    >>> hertz("48k"), hertz("2.4e6"), hertz("-15")
    (48000.0, 2400000.0, -15.0)
    """
    scale = _PREFIXES.get(text[-1:])
    try:
        value = float(text[:-1]) * scale if scale else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency such as 1440, 48k or 2.4e6")
    return value


def channel_list(text: str) -> list[int]:
    """Parse the numbers of channels, and ranges of them.

    >>> channel_list("2"), channel_list("1,4-6")
    ([2], [1, 4, 5, 6])
    """
    runs = [re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", each.strip()) for each in text.split(",")]
    spans = [range(int(run[1]), int(run[2] or run[1]) + 1) if run else () for run in runs]
    if not all(spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not a channel, or a list such as 1,4-6")
    return [channel for span in spans for channel in span]


def attach_negative_values(words: Sequence[str]) -> list[str]:
    """Join each negative value to its flag: argparse takes -9k or -9e3 for a flag of its own.

    >>> attach_negative_values(["--carrier", "-9k", "--json"])
    ['--carrier=-9k', '--json']
    """
    result: list[str] = []
    for word in words:
        if result and re.fullmatch(r"--[\w-]+", result[-1]) and re.match(_ODD_NEGATIVE, word):
            result[-1] += f"={word}"
        else:
            result.append(word)
    return result


def add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("receiver")
    group.add_argument("--equalizer", default="ctw", metavar="NAME", help=DEFAULT)
    group.add_argument("--iterations", type=int, default=7, metavar="N", help=f"at most; {DEFAULT}")
    group.add_argument(
        "--channel-length",
        type=int,
        metavar="SYMBOLS",
        help="a bound on the delay spread; default: found from the signal",
    )
