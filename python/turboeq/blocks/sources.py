"""Sources: seeded test frames, clean or through a channel, and recordings."""

import itertools
import os
from collections.abc import Iterable, Iterator
from numbers import Complex

import numpy as np
from numpy.typing import ArrayLike

from ..channels import NAMED_TAPS, add_noise, noise_density
from ..coding.sequences import seeded_payload
from ..link import Transmitter
from ..recordings import open_recording
from ..support import checks
from ..support.arrays import Array, Bits
from ..waveforms import Waveform
from ..waveforms.layout import MAX_FRAME_SYMBOLS
from ..waveforms.waveform import MAX_CHANNEL_LENGTH
from .base import SourceBlock, sent_layout
from .framing import END_TAG, Info, Piece, Tag, tagged_frame


def _test_frames(waveform: Waveform, frames: int, seed: int) -> Iterator[tuple[Bits, Info]]:
    layout = sent_layout(waveform)
    checks.whole_number("seed", seed, 0, 2**32 - 1)
    is_finite = checks.whole_number("frames", frames, 0) > 0
    numbers: Iterable[int] = range(frames) if is_finite else itertools.count()
    return (
        (seeded_payload(layout.payload_bits, seed, n), {"sequence": n, "mode": layout.mode})
        for n in numbers
    )


class frame_source(SourceBlock):
    """The payload bits of `frames` test frames (0: no end), which `ber_sink` can check."""

    def __init__(self, waveform: Waveform, frames: int = 0, seed: int = 0) -> None:
        payloads = _test_frames(waveform, frames, seed)
        super().__init__(np.uint8, itertools.starmap(tagged_frame, payloads))


class channel_model_source(SourceBlock):
    """Test frames through a channel with white noise, at one sample a symbol.

    Args:
        channel: A name, or symbol-spaced taps. They are scaled to unit energy.
        frames: How many to send; 0 for no end.
        seed: Of the payloads and the noise.
        gap: Silent symbols after each frame. With none, its echoes fall into the next frame.
        gain: A complex factor on signal and noise together.
    """

    def __init__(
        self,
        waveform: Waveform,
        channel: str | ArrayLike = "proakis-c",
        ebn0_db: float = 6.0,
        frames: int = 0,
        seed: int = 0,
        gap: int = 0,
        gain: complex = 1.0,
    ) -> None:
        super().__init__(np.complex64, self._received(_test_frames(waveform, frames, seed), seed))
        self._transmitter = Transmitter(waveform)
        self._taps = _unit_taps(channel)
        self._gap = checks.whole_number("gap", gap, 0, MAX_FRAME_SYMBOLS)
        if not (isinstance(gain, Complex) and 0 < abs(gain) < np.inf):
            checks.refuse("gain", gain, "a finite number other than 0, real or complex")
        self._gain: complex = complex(gain)
        self.set_ebn0_db(ebn0_db)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Change the noise, from the next frame on."""
        checks.number("ebn0_db", ebn0_db, -100, 300)
        self._density = noise_density(ebn0_db, self._transmitter.waveform.layout)

    def _received(self, payloads: Iterable[tuple[Bits, Info]], seed: int) -> Iterator[Piece]:
        rng = np.random.default_rng(seed)
        sent = np.zeros(len(self._taps) - 1, np.complex64)
        for bits, info in payloads:
            earlier = sent[len(sent) + 1 - len(self._taps) :]
            sent = np.concatenate([earlier, self._transmitter.modulate(bits), np.zeros(self._gap)])
            noisy = add_noise(np.convolve(sent, self._taps, "valid"), self._density, rng)
            yield tagged_frame(self._gain * noisy, info)


def _unit_taps(channel: str | ArrayLike) -> Array:
    if isinstance(channel, str):
        channel = NAMED_TAPS[checks.choice("channel", channel, NAMED_TAPS)]
    taps = np.asarray(channel)
    is_row = taps.dtype.kind in "iufc" and taps.ndim == 1 and len(taps) <= MAX_CHANNEL_LENGTH
    if not (is_row and 0 < np.linalg.norm(taps) < np.inf):
        allowed = f"a name, or 1 to {MAX_CHANNEL_LENGTH} finite taps that are not all 0"
        checks.refuse("channel", channel, allowed)
    return (taps / np.linalg.norm(taps)).astype(np.complex64)


class recording_source(SourceBlock):
    """The samples of a file, as complex numbers, with a tag on the last.

    Attributes:
        recording: What `open_recording` makes of the arguments.
    """

    def __init__(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        recording = open_recording(path, format)
        super().__init__(np.complex64, _with_end_tag(recording.pieces()))
        self.recording = recording


def _with_end_tag(arrays: Iterator[Array]) -> Iterator[Piece]:
    for items, following in itertools.pairwise(itertools.chain(arrays, [None])):
        assert items is not None
        yield Piece(items, [Tag(len(items) - 1, END_TAG, True)] if following is None else [])
