"""The arguments that `tx` and `rx` share: the waveform, where it lies, and the files."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .usage import UsageError, hertz

if TYPE_CHECKING:
    from ...dsp.passband import Passband
    from ...link.band import Carrier
    from ...waveforms import Waveform

AUTO = "auto"

_WAVEFORM_OPTIONS = {
    "modulation": (str, "NAME", "burst, paper: bpsk, qpsk, 8psk, 16qam or 64qam"),
    "code": (str, "NAME", "burst: convolutional or ldpc"),
    "code_rate": (str, "RATE", "burst: such as 1/2 or 3/4"),
    "payload_bytes": (int, "N", "burst: the most in one frame"),
    "streams": (int, "N", "burst, paper: sent at once, each on its own channel; 1 to 4"),
    "bit_rate": (int, "BPS", "any HF waveform"),
    "interleaver": (
        str,
        "NAME",
        "110a: short, long, zero; 4285: short, long, none; 4539: us, vs, s, m, l, vl",
    ),
    "slots": (int, "N", "hfdl: 1 or 2"),
}


def add_signal_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--waveform",
        default="burst",
        metavar="NAME",
        help="burst (default), stanag-4285, stanag-4539, mil-std-188-110a, hfdl, paper or, "
        "for rx, auto: any HF one; or NAME:OPTION=VALUE,...; or a custom waveform's FILE.json",
    )
    add(
        "--format",
        metavar="F",
        help="cf32, cs32, cs16, cs8 or cu8 (I/Q), f32, s32 or s16 (real); default: from the name",
    )
    add("--sample-rate", type=hertz, metavar="HZ", help="such as 48000, 48k or 2.4e6")
    add("--symbol-rate", type=hertz, metavar="HZ", help="default: the waveform's, if it has one")
    add(
        "--carrier",
        type=_carrier,
        metavar="HZ",
        help="where the signal's centre lies in the samples, or for rx auto: every signal; "
        "default: the waveform's",
    )
    add("--invert", action="store_true", help="the spectrum is inverted, as on a lower sideband")
    add("--framing", metavar="F", help="start-stop characters, such as 8n1, 7e1 or 5n1 (ITA2)")
    group = parser.add_argument_group(
        "mode", "A receiver finds it by itself, except for paper and for uncoded stanag-4285."
    )
    for option, (kind, metavar, text) in _WAVEFORM_OPTIONS.items():
        group.add_argument(f"--{option.replace('_', '-')}", type=kind, metavar=metavar, help=text)


def _carrier(text: str) -> float | str:
    return AUTO if text.lower() == AUTO else hertz(text)


def chosen_waveform(arguments: argparse.Namespace) -> "Waveform":
    from ...waveforms.presets import typed_waveform

    flags = {option: getattr(arguments, option) for option in _WAVEFORM_OPTIONS}
    given = {option: value for option, value in flags.items() if value is not None}
    return typed_waveform(arguments.waveform, **given)


def upright_passband(
    arguments: argparse.Namespace, waveform: "Waveform", sample_rate: float | None, is_complex: bool
) -> "Passband":
    """Return where the signal lies once an inverted spectrum has been conjugated.

    Real samples are their own conjugate: they hold the upright signal at the negative carrier.
    """
    from ...link.shaping import passband_of

    if sample_rate is None:
        raise UsageError("give --sample-rate: the samples do not tell it")
    if arguments.symbol_rate is None and waveform.symbol_rate is None:
        raise UsageError(f"give --symbol-rate: the {waveform.name} waveform has none of its own")
    if arguments.carrier == AUTO:
        return passband_of(waveform, sample_rate, arguments.symbol_rate, 0.0)
    carrier = waveform.carrier if arguments.carrier is None else arguments.carrier
    if not is_complex and carrier == 0:
        raise UsageError("give --carrier: in real samples the signal cannot lie at 0 Hz")
    passband = passband_of(waveform, sample_rate, arguments.symbol_rate, carrier)
    if not is_complex:
        passband.check_real()
    if arguments.invert and not (is_complex and arguments.carrier is None):
        return replace(passband, carrier=-carrier)
    return passband


def fits_real(
    arguments: argparse.Namespace, waveform: "Waveform", sample_rate: float | None
) -> bool:
    """Return whether real samples can hold the signal where the arguments put it."""
    try:
        upright_passband(arguments, waveform, sample_rate, is_complex=False)
    except (UsageError, ValueError):
        return False
    return True


def searched_carrier(
    arguments: argparse.Namespace, waveform: "Waveform", passband: "Passband", is_complex: bool
) -> "Carrier":
    """Return the carrier to search. Real samples hold an inverted signal at its negative."""
    is_mirrored = arguments.invert and not is_complex
    if arguments.carrier == AUTO:
        return (-passband.sample_rate / 2, 0.0) if is_mirrored else AUTO
    if arguments.carrier is None and waveform.name == AUTO:
        usual = sorted(-member.carrier for member in waveform.members)
        return (usual[0], usual[-1]) if is_mirrored else None
    return passband.carrier


@contextmanager
def creating(outputs: Iterable[Path], inputs: Iterable[Path], input_is: str) -> Iterator[None]:
    """Refuse outputs that are inputs, and make a file that cannot be created a usage error."""
    from ...recordings.streams import find_same_file

    if same := find_same_file(outputs, inputs):
        raise UsageError(f"--output {same} is the {input_is} itself; give another file")
    try:
        yield
    except OSError as error:
        raise UsageError(f"cannot write --output {error.filename}: {error.strerror}") from error
