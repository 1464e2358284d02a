"""Decode the frames in a recording."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from .report import FrameReport
from .usage import UsageError, add_receiver_arguments, checking_arguments, hertz


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a WAV file (two channels: I/Q), or raw samples")
    add("--waveform", required=True, metavar="NAME", help="such as hfdl or paper")
    add(
        "--format",
        metavar="F",
        help="of raw samples: cf32, cs16, cs8 or cu8 (I/Q), s16 or f32 (real); default: the "
        "file's ending. With a WAV file, a real format reads the first channel alone",
    )
    add("--sample-rate", type=hertz, metavar="HZ", help="default: what the file says")
    add("--symbol-rate", type=hertz, metavar="HZ", help="default: the waveform's, if it has one")
    add(
        "--carrier",
        type=hertz,
        metavar="HZ",
        help="where the signal's centre lies in the recording; default: the waveform's",
    )
    add("--output", type=Path, metavar="FILE", help="write the good frames' payloads, in order")
    add("--json", action="store_true", help="print one JSON object a frame, and nothing else")
    add_receiver_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from gnuradio.blocks import null_sink

    from .. import blocks
    from ..link.shaping import passband_of
    from ..recordings import RecordingError
    from ..waveforms import waveform
    from .flowgraph import run_chain

    with checking_arguments():
        chosen = waveform(arguments.waveform)
        source = blocks.recording_source(arguments.file, arguments.format)
        rates = (
            _given_or_known("--sample-rate", arguments.sample_rate, source.recording.sample_rate),
            _given_or_known("--symbol-rate", arguments.symbol_rate, chosen.symbol_rate),
            arguments.carrier,
        )
        if not source.recording.is_complex:
            passband_of(chosen, *rates).check_real()
        synchronizer = blocks.burst_synchronizer(chosen, *rates, arguments.channel_length)
        equalizer = blocks.turbo_ctw_equalizer(
            chosen, arguments.equalizer, arguments.iterations, arguments.channel_length
        )

    with ExitStack() as stack:
        output = arguments.output and stack.enter_context(_create(arguments.output, arguments.file))
        report = FrameReport(arguments.json, output)
        equalizer.on_frame = report.add
        try:
            run_chain(source, synchronizer, equalizer, null_sink(1))
        except RecordingError as error:
            raise UsageError(error) from error
    print(report.summary(), file=sys.stderr)


def _given_or_known(flag: str, given: float | None, known: float | None) -> float:
    rate = known if given is None else given
    if rate is None:
        raise UsageError(f"give {flag}: neither the file nor the waveform tells it")
    return rate


def _create(path: Path, recording: Path) -> BinaryIO:
    try:
        if path.exists() and path.samefile(recording):
            raise UsageError(f"--output {path} is the recording itself; give another file")
        return path.open("wb")
    except OSError as error:
        raise UsageError(f"cannot write --output {path}: {error.strerror}") from error
