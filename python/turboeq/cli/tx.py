"""Send a file as bursts: to a recording, a pipe, a radio or a sound card."""

import argparse
import itertools
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .shared.devices import Device, add_device_arguments, device_named
from .shared.progress import showing_progress
from .shared.signal import AUTO, add_signal_arguments, chosen_waveform, creating, upright_passband
from .shared.usage import UsageError, checking_arguments

if TYPE_CHECKING:
    from ..blocks.runtime.framing import Piece
    from ..support.arrays import Symbols

_AUDIO_PAUSE = 0.2  # seconds of silence at a time, for a sound card whose payload pipe is waiting
_RADIO_LATENCY = 0.6  # seconds: a HackRF has four more buffers on their way over USB, at 1 MS/s
_CLOCK_ERROR = 1e-4  # of a radio against the computer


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
        """None whenever a pipe has nothing to send."""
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
            is_audio = (arguments.carrier or 0) >= 0 and _fits_real(
                transmission, arguments.sample_rate
            )
            destination = Destination(path, arguments.sample_rate, arguments.format, is_audio)
            transmission.tune(arguments.sample_rate, destination.is_complex)
        with creating(destination.files, [arguments.payload], "payload"):
            description = f"{waveform.name} waveform, {transmission.symbol_rate:g} symbols/s"
            write = stack.enter_context(destination.open(description))
        stack.enter_context(transmission.progress())
        for symbols in transmission.bursts():
            for piece in () if symbols is None else transmission.shaper.pieces(symbols):
                write(transmission.inverted(piece))


def _fits_real(transmission: _Transmission, sample_rate: float) -> bool:
    try:
        transmission.tune(sample_rate, is_complex=False)
    except (UsageError, ValueError):
        return False
    return True


def _send_to_device(transmission: _Transmission, device: Device) -> None:
    import numpy as np

    from ..blocks.chain import run_chain
    from ..blocks.runtime.base import SourceBlock
    from ..blocks.runtime.framing import Piece
    from ..blocks.transmitter import closing_burst, tagged_burst

    with checking_arguments():
        transmission.tune(device.sample_rate, device.is_complex)  # before the device is touched
        sink, sample_rate = device.open(transmits=True)
        transmission.tune(sample_rate, device.is_complex)
    silence = np.zeros(0 if device.is_complex else round(_AUDIO_PAUSE * sample_rate))

    def pieces() -> Iterator[Piece]:
        bursts = itertools.chain(transmission.bursts(), [None])
        for symbols, following in itertools.pairwise(bursts):
            if symbols is None:
                yield Piece(silence)
                continue
            padding = device.held_back(sample_rate) if following is None else 0
            for items, tags in tagged_burst(transmission.shaper, symbols, padding):
                yield Piece(transmission.inverted(items), tags)
        if not device.is_complex:
            yield from closing_burst(transmission.shaper)

    if device.is_complex:
        source = SourceBlock(np.complex64, _until_sent(pieces(), sample_rate))
    else:
        source = SourceBlock(np.float32, pieces())
    with transmission.progress():
        run_chain(source, sink)


def _until_sent(pieces: "Iterable[Piece]", sample_rate: float) -> "Iterator[Piece]":
    """The pieces, then empty ones until a radio has sent them: closing it drops what it holds."""
    piece, due = None, 0.0
    for piece in pieces:
        if len(piece.items):
            due = max(due, time.monotonic()) + (1 + _CLOCK_ERROR) * len(piece.items) / sample_rate
        yield piece
    while piece and time.monotonic() < due + _RADIO_LATENCY:
        time.sleep(0.02)
        yield piece._replace(items=piece.items[:0], tags=())
