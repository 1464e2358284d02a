"""Decode the frames in a recording or a pipe, or from a radio or a sound card."""

import argparse
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .shared.devices import add_device_arguments, device_named
from .shared.progress import showing_progress
from .shared.signal import (
    add_signal_arguments,
    chosen_waveform,
    creating,
    searched_carrier,
    upright_passband,
)
from .shared.usage import (
    UsageError,
    add_receiver_arguments,
    channel_list,
    checking_arguments,
    hertz,
)

if TYPE_CHECKING:
    from ..blocks import burst_receiver
    from ..dsp.passband import Passband
    from ..link.band import Carrier
    from ..recordings import Recording
    from ..support.arrays import Array
    from ..waveforms import Waveform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a sound file, SigMF, a recorder's own file or bare samples; - for standard input; "
        "or uhd[:ARGS], soapy:ARGS or audio[:NAME]",
    )
    add_signal_arguments(parser)
    add(
        "--use-channel",
        type=channel_list,
        metavar="N",
        help="the channels to combine as antennas, from 1, such as 2 or 1,4-6; "
        "default: all of a file, or one of a device for each stream",
    )
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="write the good frames' payloads, in order; - for standard output",
    )
    add("--json", action="store_true", help="print one JSON object a frame, and nothing else")
    add_receiver_arguments(parser)
    add = parser.add_argument_group("search and speed").add_argument
    add(
        "--max-offset",
        type=hertz,
        metavar="HZ",
        help="how far from the carrier to search; default: 300 for HF, or 5 %% of the symbol rate",
    )
    add(
        "--max-doppler",
        type=float,
        metavar="FRACTION",
        help="how far motion may scale time, such as 0.005; default: the waveform's",
    )
    add("--threads", type=int, default=1, metavar="N", help="frames decoded at once; default: 1")
    add_device_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from gnuradio.blocks import conjugate_cc

    from ..acquisition.survey import Survey
    from ..blocks import recording_source
    from ..blocks.chain import run_chain
    from ..blocks.runtime.warm_up import source_that_waits
    from ..link.characters import Framing
    from ..recordings import RecordingError
    from ..recordings.payloads import PayloadOutput
    from ..recordings.streams import STANDARD
    from .shared.advice import advice
    from .shared.antennas import open_antennas
    from .shared.report import FrameReport

    if arguments.json and arguments.output == STANDARD:
        raise UsageError("--json and --output - both need standard output; give --output a file")
    recording: Recording | None = None
    rate: float | None
    with checking_arguments():
        waveform = chosen_waveform(arguments)
        if device := device_named(arguments.file, arguments):
            upright_passband(arguments, waveform, device.sample_rate, device.is_complex)
            channels = arguments.use_channel or range(1, waveform.streams + 1)
            source, rate = device.open(False, [each - 1 for each in channels])
            is_complex, antennas = device.is_complex, len(channels)
        else:
            recording = open_antennas(arguments, waveform)
            source = recording_source(recording)
            is_complex, antennas = recording.is_complex, recording.channels
            rate = recording.sample_rate if arguments.sample_rate is None else arguments.sample_rate
        passband = upright_passband(arguments, waveform, rate, is_complex)
        items = "complex" if recording or is_complex else "real"
        carrier = searched_carrier(arguments, waveform, passband, is_complex)
        with source_that_waits(bool(recording and recording.length)):  # A pipe may be live.
            receiver = _receiver(
                arguments, waveform, passband, carrier, items, antennas, bool(device)
            )
        if arguments.framing:
            Framing(arguments.framing)  # to refuse a wrong one before the output is made
    inverter = (
        [[conjugate_cc() for _ in range(antennas)]] if arguments.invert and is_complex else []
    )
    survey = Survey(is_complex)

    def listen(samples: "Array") -> None:
        heard = samples if antennas == 1 else samples.sum(axis=1)  # One of them may be dead.
        survey.push(heard.conj() if inverter else heard)

    receiver.synchronizer.while_searching = listen
    advise = partial(advice, survey, arguments, passband.sample_rate)

    with ExitStack() as stack:
        output = None
        if arguments.output:
            with creating([arguments.output], recording.files if recording else (), "recording"):
                output = stack.enter_context(PayloadOutput(arguments.output))
        report = FrameReport(
            waveform.name, arguments.json, output, arguments.invert, arguments.framing
        )
        receiver.synchronizer.warns_at_stop = False  # Only Ctrl-C or a failure stops it early.
        receiver.equalizer.on_frame = report.add
        try:
            with _progress(receiver, recording, passband.sample_rate):
                run_chain(source, *inverter, receiver)
        except RecordingError as error:
            raise UsageError(error) from error
        except KeyboardInterrupt:  # For a device, that is the usual way to end.
            if not device:
                print(report.summary(receiver, recording, advise), file=sys.stderr)
                raise
    print(report.summary(receiver, recording, advise), file=sys.stderr)


def _receiver(
    arguments: argparse.Namespace,
    waveform: "Waveform",
    passband: "Passband",
    carrier: "Carrier",
    items: str,
    antennas: int,
    live: bool,
) -> "burst_receiver":
    from ..blocks import burst_receiver

    return burst_receiver(
        waveform,
        passband.sample_rate,
        arguments.symbol_rate,
        carrier,
        channel_length=arguments.channel_length,
        max_offset_hz=arguments.max_offset,
        items=items,
        antennas=antennas,
        max_doppler=arguments.max_doppler,
        equalizer=arguments.equalizer,
        iterations=arguments.iterations,
        threads=arguments.threads,
        live=live,
    )


def _progress(receiver: "burst_receiver", recording: "Recording | None", rate: float) -> Any:
    total = recording.length / rate if recording and recording.length else None
    return showing_progress("s", lambda: receiver.synchronizer.faults.samples / rate, total)
