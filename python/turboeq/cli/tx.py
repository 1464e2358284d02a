"""Send a file as bursts: to a recording, a pipe, a radio or a sound card."""

import argparse
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .shared.devices import Device, add_device_arguments, device_named
from .shared.progress import showing_progress
from .shared.signal import (
    AUTO,
    add_signal_arguments,
    chosen_waveform,
    creating,
    fits_real,
    upright_passband,
)
from .shared.usage import UsageError, checking_arguments

if TYPE_CHECKING:
    from ..support.arrays import Symbols

_PAUSE = 0.2  # seconds of silence at a time, for an unbroken stream whose payload pipe is waiting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("payload", type=Path, metavar="PAYLOAD", help="the file to send; - for standard input")
    add(
        "--output",
        required=True,
        metavar="FILE",
        help="a file; - for standard output; or uhd[:ARGS], soapy:ARGS or audio[:NAME]",
    )
    add_signal_arguments(parser)
    add("--amplitude", type=float, metavar="A", help="no sample exceeds it; default: 0.8")
    add("--gap", type=int, metavar="SYMBOLS", help="of silence after each burst; default: 64")
    add_device_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with checking_arguments():
        device = device_named(arguments.output, arguments)
        transmission = _Transmission(arguments)
    if device:
        _send_to_device(transmission, device)
    else:
        _write_to_file(transmission, arguments)
    print(transmission.summary(), file=sys.stderr)


class _Transmission:
    """The payload on its way to becoming samples."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        from ..link.characters import Framing
        from ..link.numbering import NumberingTransmitter
        from ..recordings.streams import Input

        self._arguments = arguments
        self.waveform = chosen_waveform(arguments)
        self.source = Input(arguments.payload)
        if not self.source.peek(0, 1):
            raise UsageError(f"{arguments.payload} is empty; there is nothing to send")
        self._transmitter = NumberingTransmitter(self.waveform)
        self._bytes = self._samples = 0
        self._framing = Framing(arguments.framing) if arguments.framing else None
        if arguments.carrier == AUTO or self.waveform.name == AUTO:
            raise UsageError("auto is for receiving: name the --waveform and the --carrier to send")

    def tune(self, sample_rate: float | None, is_complex: bool) -> None:
        from ..link.burst_shaper import BurstShaper

        given = {name: getattr(self._arguments, name) for name in ("amplitude", "gap")}
        options = {name: value for name, value in given.items() if value is not None}
        passband = upright_passband(self._arguments, self.waveform, sample_rate, is_complex)
        self.sample_rate, self.symbol_rate = passband.sample_rate, passband.symbol_rate
        self.shaper = BurstShaper(self.waveform.layout, passband, not is_complex, **options)

    def bursts(self) -> "Iterator[Symbols | None]":
        """Yield the bursts, and None whenever a pipe has nothing to send."""
        from ..recordings.payloads import read_payloads

        with checking_arguments():  # The payload may be unreadable, or not fit the waveform.
            for payload in read_payloads(self.source, self._transmitter.frame_bytes):
                if not payload:
                    yield None
                sent = self._framing.encode(payload) if self._framing else payload
                for symbols in self._transmitter.bursts(sent):
                    yield symbols
                    self._samples += self.shaper.length(symbols)
                self._bytes += len(payload)

    def inverted(self, samples: Any) -> Any:
        return samples.conj() if self._arguments.invert else samples

    def progress(self) -> Any:
        return showing_progress("bytes", lambda: self._bytes, self.source.size)

    def summary(self) -> str:
        return (
            f"{self._bytes} byte(s) in {self._transmitter.sent} burst(s), "
            f"{self._samples / self.sample_rate:.3g} s of signal."
        )


def _write_to_file(transmission: _Transmission, arguments: argparse.Namespace) -> None:
    from ..recordings import Destination
    from ..recordings.streams import STANDARD

    path, waveform = Path(arguments.output), transmission.waveform
    if path == STANDARD and sys.stdout.isatty():
        raise UsageError("--output - would write samples to the terminal; add a pipe")
    if arguments.sample_rate is None:
        raise UsageError("give --sample-rate")
    with ExitStack() as stack:
        with checking_arguments():
            is_audio = fits_real(arguments, waveform, arguments.sample_rate)
            is_audio &= (arguments.carrier or 0) >= 0
            destination = Destination(
                path, arguments.sample_rate, arguments.format, is_audio, waveform.streams
            )
            transmission.tune(arguments.sample_rate, destination.is_complex)
        with creating(destination.files, [arguments.payload], "payload"):
            description = f"{waveform.name} waveform, {transmission.symbol_rate:g} symbols/s"
            write = stack.enter_context(destination.open(description))
        stack.enter_context(transmission.progress())
        for symbols in transmission.bursts():
            for piece in () if symbols is None else transmission.shaper.pieces(symbols):
                write(transmission.inverted(piece))


def _send_to_device(transmission: _Transmission, device: Device) -> None:
    import numpy as np

    from ..blocks.chain import run_chain
    from ..blocks.runtime.base import SourceBlock
    from ..blocks.runtime.framing import Piece
    from ..blocks.transmitter import AirTime, closing_burst, soapy_padding, tagged_burst

    streams = transmission.waveform.streams
    with checking_arguments():
        transmission.tune(device.sample_rate, device.is_complex)  # before the device is touched
        next(transmission.shaper.pieces(transmission.waveform.layout.known))  # loads the kernels
        sink, sample_rate = device.open(True, range(streams))
        transmission.tune(sample_rate, device.is_complex)
    is_bursty = device.sends_bursts(streams)
    silence = np.zeros(0 if is_bursty else round(_PAUSE * sample_rate), np.float32)
    padding = soapy_padding(sample_rate) if device.kind == "soapy" else 0
    bursts = transmission.bursts()
    first = next(bursts)  # now, or it might be late for a timed start

    def pieces() -> Iterator[Piece]:
        for symbols, following in itertools.pairwise(itertools.chain([first], bursts, [None])):
            if symbols is None:
                yield Piece(silence)
                continue
            held_back = padding if following is None else 0
            for items, tags in tagged_burst(transmission.shaper, symbols, held_back):
                yield Piece(transmission.inverted(items), tags if is_bursty else ())
        if not is_bursty:
            yield from (Piece(items) for items, _ in closing_burst(transmission.shaper))

    if device.is_complex:
        air = AirTime(sample_rate)
        sent = itertools.chain(map(air.count, pieces()), air.until_sent())
        source = SourceBlock(np.complex64, sent, streams)
    else:
        source = SourceBlock(np.float32, pieces(), streams)
    with transmission.progress():
        run_chain(source, sink)
