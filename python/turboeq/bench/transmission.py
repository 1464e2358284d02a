"""The `burst` recording that the flowgraph and the command are measured on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from ..channels import NAMED_TAPS, add_noise
from ..link import Transmitter, pulse_shape
from ..link.burst_shaper import DEFAULT_GAP
from ..support.arrays import Array
from ..waveforms import Waveform, waveform

WAVEFORM = waveform("burst")
SYMBOL_RATE, SAMPLE_RATE = 1e6, 4e6
ESN0_DB = 15

_OFFSET = 0.01 * SYMBOL_RATE
_CLOSING_SYMBOLS = 4096  # of noise, which carry the last burst through a flowgraph


class Transmission(NamedTuple):
    payloads: list[bytes]
    samples: Array

    @property
    def symbols(self) -> float:
        return len(self.samples) * SYMBOL_RATE / SAMPLE_RATE


def transmit(channel: str, bursts: int, seed: int, sent: Waveform = WAVEFORM) -> Transmission:
    """Send bursts back to back, with a carrier offset."""
    rng = np.random.default_rng(seed)
    payloads = [rng.bytes(sent.payload_bits // 8) for _ in range(bursts)]
    frames = Transmitter(sent).bursts(b"".join(payloads))
    symbols = np.concatenate([np.pad(frame, (DEFAULT_GAP, 0)) for frame in frames])
    echoed = np.convolve(np.pad(symbols, (0, _CLOSING_SYMBOLS)), NAMED_TAPS[channel])
    clean = pulse_shape(echoed, WAVEFORM, SAMPLE_RATE, SYMBOL_RATE, _OFFSET)
    density = SAMPLE_RATE / SYMBOL_RATE * 10 ** (-ESN0_DB / 10)
    return Transmission(payloads, add_noise(clean, density, rng) / np.float32(10))


@contextmanager
def recorded(transmission: Transmission, repeats: int = 1) -> Iterator[Path]:
    with TemporaryDirectory(prefix="turboeq-") as folder:
        path = Path(folder) / "bursts.cf32"
        with path.open("wb") as file:
            file.writelines([transmission.samples.data] * repeats)
        yield path
