"""Radios and sound cards. Every device block is constructed here, and nowhere else."""

import argparse
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .usage import UsageError, hertz

AUDIO_RATE = 48_000.0

_KINDS = ("uhd", "soapy", "audio")
_RADIO_OPTIONS = ("frequency", "gain", "antenna")


class Device(NamedTuple):
    """A radio or a sound card, as it was named.

    Attributes:
        address: What follows the colon: UHD's or Soapy's device arguments, or a sound card's name.
    """

    kind: str
    address: str
    sample_rate: float
    frequency: float | None
    gain: float | None
    antenna: str | None

    @property
    def is_complex(self) -> bool:
        return self.kind != "audio"

    def open(self, transmits: bool, channels: Sequence[int]) -> tuple[Any, float]:
        """Return the block, and the sample rate that the device chose, which may be another.

        The block has a port for each of the `channels`, which count from 0.
        """
        if self.kind != "uhd" and list(channels) != list(range(len(channels))):
            raise UsageError(f"the {self.kind} device can give only its first channels, as in 1-2")
        opener = {"uhd": self._usrp, "soapy": self._soapy, "audio": self._sound_card}[self.kind]
        try:
            return opener(transmits, channels)
        except (ImportError, RuntimeError, LookupError, ValueError) as error:
            raise UsageError(f"cannot open the {self.kind} device: {error}") from error

    def sends_bursts(self, streams: int) -> bool:
        """Return False if it takes one unbroken stream, as gr-uhd needs to time a joint start."""
        return self.kind == "soapy" or (self.kind == "uhd" and streams == 1)

    def _usrp(self, transmits: bool, channels: Sequence[int]) -> tuple[Any, float]:
        from gnuradio import uhd

        from ...blocks.transmitter import LENGTH_TAG

        stream = uhd.stream_args(cpu_format="fc32", channels=list(channels))
        if transmits:
            length_tag = LENGTH_TAG if self.sends_bursts(len(channels)) else ""
            block = uhd.usrp_sink(self.address, stream, length_tag)
        else:
            block = uhd.usrp_source(self.address, stream)
        block.set_samp_rate(self.sample_rate)
        if len(channels) > 1:  # Some radios keep a time for each channel.
            block.set_time_unknown_pps(uhd.time_spec(0))
        for port in range(len(channels)):
            block.set_center_freq(self.frequency, port)
            if self.gain is not None:
                block.set_gain(self.gain, port)
            if self.antenna is not None:
                block.set_antenna(self.antenna, port)
        return block, block.get_samp_rate()

    def _soapy(self, transmits: bool, channels: Sequence[int]) -> tuple[Any, float]:
        from gnuradio import soapy

        from ...blocks.transmitter import LENGTH_TAG

        make, blanks = soapy.sink if transmits else soapy.source, [""] * len(channels)
        block = make(self.address, "fc32", len(channels), "", "", blanks, blanks)
        if transmits:
            block.set_length_tag_name(LENGTH_TAG)
        for channel in channels:
            block.set_sample_rate(channel, self.sample_rate)
            block.set_frequency(channel, self.frequency)
            if self.gain is not None:
                if not transmits:  # Many drivers ignore a gain while their AGC is on.
                    block.set_gain_mode(channel, False)
                block.set_gain(channel, self.gain)
            if self.antenna is not None:
                block.set_antenna(channel, self.antenna)
        return block, block.get_sample_rate(0)

    def _sound_card(self, transmits: bool, channels: Sequence[int]) -> tuple[Any, float]:
        from gnuradio import audio

        # A card that lacks the rate runs at the nearest, and only GNU Radio's log says so. ALSA's
        # plughw converts the rate, which holds even with the log turned off.
        rate, name = round(self.sample_rate), re.sub(r"^hw:", "plughw:", self.address)
        with _overheard() as log:
            block = (audio.sink if transmits else audio.source)(rate, name, True)
        most = (block.input_signature() if transmits else block.output_signature()).max_streams()
        if 0 <= most < len(channels):
            raise ValueError(f"it has {most} channel(s), and {len(channels)} are needed")
        other = re.search(rb"requested (\d+) instead", log)
        return block, int(other[1]) if other else rate


@contextmanager
def _overheard() -> Iterator[bytearray]:
    """Collect what C++ code prints meanwhile, and pass it on to standard error afterwards."""
    log, originals = bytearray(), {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as file:
        try:
            for descriptor in originals:
                os.dup2(file.fileno(), descriptor)
            yield log
        finally:
            for descriptor, original in originals.items():
                os.dup2(original, descriptor)
                os.close(original)
            file.seek(0)
            log += file.read()
            sys.stderr.write(log.decode(errors="replace"))


def add_device_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("uhd and soapy radios").add_argument
    add("--frequency", type=hertz, metavar="HZ", help="to tune to")
    add("--gain", type=float, metavar="DB", help="default: the driver's")
    add("--antenna", metavar="NAME", help="default: the driver's")


def device_named(name: str, arguments: argparse.Namespace) -> Device | None:
    """Return the device with this name, unopened, or None if `name` is a file."""
    kind, _, address = name.partition(":")
    is_radio = kind in _KINDS and kind != "audio"
    for option in _RADIO_OPTIONS:
        if not is_radio and getattr(arguments, option) is not None:
            raise UsageError(f"--{option} is for uhd and soapy radios, and {name} is not one")
    if kind not in _KINDS:
        return None
    if arguments.format is not None:
        raise UsageError(f"--format is for files; for a file named {name}, give ./{name}")
    for option in ("sample_rate", "frequency") if is_radio else ():
        if getattr(arguments, option) is None:
            raise UsageError(f"give --{option.replace('_', '-')} for a {kind} radio")
    rate = AUDIO_RATE if arguments.sample_rate is None else arguments.sample_rate
    return Device(kind, address, rate, arguments.frequency, arguments.gain, arguments.antenna)
