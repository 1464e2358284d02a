"""A simulated link described by plain values, so that it can be stored and sent to workers."""

import os
import zlib
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import Channel, Reception, noise_density, parse_channel
from ..channels.disturbance import taken_apart
from ..coding import Code, Interleaver
from ..coding.sequences import checked_seed
from ..coding.typed_codes import alist_path, parse_code
from ..equalizers import make_equalizer
from ..equalizers.channel_model import ModelEqualizer
from ..link import Receiver, Transmitter
from ..link.receiver import MAX_ITERATIONS
from ..support import checks
from ..support.arrays import Bits
from ..support.specs import parse_options, with_option
from ..waveforms import Waveform
from ..waveforms.layout import MAX_STREAMS
from ..waveforms.presets import typed_waveform, waveform_file

MAX_EBN0_DB = 200
_CODE_INTERLEAVER_SEED = 2


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A scenario is everything about a simulation except the equalizer and the noise level.

    Attributes:
        channel: As `channels.parse_channel` reads it.
        waveform: A name with options, such as "paper:modulation=qpsk".
        code: Such as "171,133:puncture=1110", "ldpc:rate=2/3" or "alist:FILE", to replace the
            waveform's code. A random interleaver then replaces its interleaver.
        iterations: A cap on the turbo iterations.
        channel_length: The bound that receivers are told. Default: the channel's length.
        branches: Antennas or hydrophones, each with its own draw of the channel and its own noise.
            Default: one a stream, or all of a recorded channel's.
        seed: Chooses the bits, channels and noise of every frame.
        streams: Short for that option of the waveform.

    Raises:
        ValueError: If an attribute is of the wrong kind or out of range.
    """

    channel: str = "proakis-c"
    waveform: str = "paper"
    code: str | None = None
    iterations: int = 7
    channel_length: int | None = None
    branches: int | None = None
    seed: int = 0
    streams: int | None = None

    def __post_init__(self) -> None:
        for name in ("channel", "waveform", "code")[: 2 if self.code is None else 3]:
            if not isinstance(getattr(self, name), str):
                checks.refuse(name, getattr(self, name), "text, as on the command line")
        checks.whole_number("iterations", self.iterations, 1, MAX_ITERATIONS)
        if self.branches is not None:
            checks.whole_number("branches", self.branches, 1, 1024)
        if self.streams is not None:
            checks.whole_number("streams", self.streams, 1, MAX_STREAMS)
        checked_seed(self.seed)

    def file_checksums(self) -> tuple[int, ...]:
        """Return the checksums of the waveform's file and the code's, where they have one."""
        names = filter(None, (waveform_file(self.waveform), alist_path(self.code or "")))
        paths = (Path(name).expanduser() for name in names)
        return tuple(
            zlib.crc32(path.read_bytes())
            for path in paths
            if os.access(path, os.R_OK) and path.is_file()
        )


class Simulation:
    """A scenario's frames and receivers. `channel` spares a worker from reading its file."""

    def __init__(self, scenario: Scenario, channel: Channel | None = None) -> None:
        self.scenario = scenario
        text, checksums = scenario.waveform, scenario.file_checksums()
        if scenario.streams and scenario.streams != _waveform(text, None, checksums).streams:
            text = with_option(text, f"streams={scenario.streams}")
        self._waveform_text = text
        self.waveform = waveform = _waveform(text, scenario.code, checksums)
        self.channel = channel or parse_channel(
            scenario.channel, waveform.symbol_rate, waveform.frame_symbols
        )
        bound = scenario.channel_length
        self.channel_length = self.channel.length if bound is None else bound
        plain, _ = taken_apart(self.channel)
        self.branches = scenario.branches or max(plain.usual_branches, waveform.streams)
        if self.branches < waveform.streams:
            checks.refuse("branches", self.branches, f"at least {waveform.streams}, one a stream")

    @property
    def settings(self) -> dict[str, Any]:
        """Return the scenario as results store it: no defaults, and the streams in the waveform."""
        stated = {name: value for name, value in asdict(self.scenario).items() if name != "streams"}
        return stated | {
            "waveform": self._waveform_text,
            "channel_length": self.channel_length,
            "branches": self.branches,
        }

    def frame(self, ebn0_db: float, number: int) -> tuple[Bits, Reception]:
        """Return the bits and what arrives, which depend only on the seed and these arguments."""
        level = round((checks.number("ebn0_db", ebn0_db, -MAX_EBN0_DB, MAX_EBN0_DB) + 1e3) * 1e6)
        rng = np.random.default_rng([self.scenario.seed, level, number])
        bits = rng.integers(0, 2, self.waveform.payload_bits, np.uint8)
        symbols = Transmitter(self.waveform).modulate(bits)
        density = noise_density(ebn0_db, self.waveform.layout)
        return bits, self.channel.transmit(symbols, density, rng, self.branches)

    def receiver(self, equalizer: str, reception: Reception, **overrides: Any) -> Receiver:
        """Return the receiver that a text such as "ctw:depth=3,iterations=20" names.

        Only with the option `known_channel=true` does it see anything of `reception`.
        """
        name, options = parse_options("equalizer", equalizer)
        if checks.flag("known_channel", options.pop("known_channel", False)):
            if not isinstance(make_equalizer(name), ModelEqualizer):
                allowed = "mmse, mmse-average or map, to be given the channel"
                checks.refuse("equalizer", name, allowed)
            options |= {"channel": reception.taps, "noise": reception.noise}
        for reserved in {"waveform", "equalizer"} & set(options):
            checks.refuse(f"an option of {name}", reserved, "a setting of the equalizer")
        options.setdefault("iterations", self.scenario.iterations)
        options.setdefault("channel_length", self.channel_length)
        receiver = Receiver(self.waveform, name, **options | overrides)
        receiver.on_far_echoes = None  # A bound below the simulated channel's length is a choice.
        return receiver

    def check(self, equalizers: tuple[str, ...], ebn0_db: float) -> None:
        """Raise `ValueError` now for what would otherwise fail in mid-run."""
        _, reception = self.frame(ebn0_db, 0)
        for equalizer in equalizers:
            self.receiver(equalizer, reception)


@lru_cache(maxsize=8)
def _waveform(text: str, code: str | None, _checksums: tuple[int, ...]) -> Waveform:
    """Make the waveform. The checksums keep an edited file from being taken from the cache."""
    chosen = typed_waveform(text)
    return chosen if code is None else _with_code(chosen, parse_code(code))


def _with_code(original: Waveform, code: Code) -> Waveform:
    """Give it the longest codeword that fills whole symbols, and cut the few left over."""
    layout = original.layout
    width, added = layout.streams * layout.constellation.bits_per_symbol, layout.check.added_bits
    information = code.information_bits(layout.coded_bits)
    while information > added and code.coded_bits(information) % width:
        information = code.information_bits(code.coded_bits(information) - 1)
    if information <= added:
        checks.refuse("code", code, f"one whose codewords fit {layout.coded_bits} bits")
    coded = code.coded_bits(information)
    layout = replace(
        layout,
        known=np.delete(layout.known, layout.data_positions[coded // width :], axis=-1),
        code=code,
        interleaver=Interleaver.random(coded, _CODE_INTERLEAVER_SEED),
        payload_bits=information - added,
        whitening=None if layout.whitening is None else layout.whitening[:coded],
    )
    return Waveform(original.name, layout, symbol_rate=original.symbol_rate)
