"""What acquisition hands to the decoder."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..acquisition import Alignment
from ..support.arrays import Samples
from ..waveforms import Layout
from .receiver import Frame


@dataclass(frozen=True, eq=False)
class Burst:
    """A burst holds one frame's samples, with their carrier offset and timing corrected.

    A `Synchronizer` or a `Scanner` returns it, and `Receiver.decode(burst.samples, burst.layout)`
    decodes it. A long HF message gives one burst for each of its blocks.

    Attributes:
        samples: Complex64, (2 * antennas, layout.frame_symbols + channel_length - 1): each antenna
            on the symbols, and then half a symbol later. A block of an HF message has one row an
            antenna. Samples are 0 where the input did not reach.
        layout: The mode that the burst announced.
        time_s: When its first symbol after the lead-in arrived, from the first input sample.
        cfo_hz: How far above the given carrier it lay.
        doppler: The fraction by which it arrived too fast, from motion and clock error.
        waveform: The name of its waveform, if a `Scanner` found it.
        carrier_hz: Where its centre lay in the input, if a `Scanner` found it.
        decoded: The frame, if it had to be decoded to find the bytes of a message, and otherwise
            None. A `Synchronizer` uses a `Receiver` with the default settings for that.
    """

    samples: Samples = field(repr=False)
    layout: Layout = field(repr=False)
    time_s: float
    cfo_hz: float
    doppler: float
    waveform: str | None = None
    carrier_hz: float | None = None
    decoded: Frame | None = field(default=None, repr=False)


class Unsupported(NamedTuple):
    """A transmission that was recognised, but whose mode is missing or needs more antennas."""

    time_s: float
    mode: str


def aligned_burst(
    samples: Samples,
    layout: Layout,
    alignment: Alignment,
    symbol_rate: float,
    decoded: Frame | None = None,
) -> Burst:
    """Return the burst that was cut with this alignment, with its measures in seconds and Hz."""
    return Burst(
        samples=samples,
        layout=layout,
        time_s=alignment.arrival / symbol_rate,
        cfo_hz=float(alignment.offset * symbol_rate),
        doppler=1 / (1 + alignment.scale) - 1,
        decoded=decoded,
    )
