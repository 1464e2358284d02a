"""Sources: seeded test frames, clean or through a channel."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..channels import Channel, StaticChannel, add_noise, noise_density, parse_channel
from ..channels.disturbance import taken_apart
from ..coding.sequences import checked_seed, seeded_payload
from ..dsp.samples import MAX_BRANCHES
from ..link import Transmitter
from ..support import checks
from ..support.arrays import Bits
from ..waveforms import Waveform
from ..waveforms.layout import MAX_FRAME_SYMBOLS
from .runtime.base import SourceBlock, sent_layout
from .runtime.framing import CHECKSUM_KEY, Info, Piece, checksum_of, tagged_frame, with_end_tag


def _test_frames(waveform: Waveform, frames: int, seed: int) -> Iterator[tuple[Bits, Info]]:
    layout = sent_layout(waveform)
    checked_seed(seed)
    is_finite = checks.whole_number("frames", frames, 0) > 0
    numbers: Iterable[int] = range(frames) if is_finite else itertools.count()
    return (
        (seeded_payload(layout.payload_bits, seed, n), {"sequence": n, "mode": layout.mode})
        for n in numbers
    )


class frame_source(SourceBlock):
    """The Frame Source sends the payload bits of test frames, which a `ber_sink` can check.

    Args:
        waveform: It gives the number of bits in a frame.
        frames: How many to send; 0 for no end.
        seed: It and a frame's number decide the frame's bits.
    """

    def __init__(self, waveform: Waveform, frames: int = 0, seed: int = 0) -> None:
        payloads = _test_frames(waveform, frames, seed)
        super().__init__(np.uint8, with_end_tag(itertools.starmap(tagged_frame, payloads)))
        self.waveform = waveform


class channel_model_source(SourceBlock):
    """The Channel Model Source sends test frames through a channel and noise, a sample a symbol.

    Args:
        waveform: The one to send.
        channel: Whatever `parse_channel` takes. Fixed taps are scaled to unit energy; a random
            model is drawn anew for each frame and antenna.
        ebn0_db: Eb/N0 at each antenna, in dB.
        frames: How many to send; 0 for no end.
        seed: Of the payloads, the channel and the noise.
        gap: Silent symbols after each frame. With none, its echoes fall into the next frame.
        gain: A complex factor on signal and noise together.
        antennas: The outputs, each with its own noise at `ebn0_db`. Default: one a stream.
        symbol_rate: In Hz, for Watterson channels and recordings. Default: the waveform's.
        streams: How many are sent at once. The waveform sets that; another count is refused.
        interferer: This and the three after it are as in `Disturbance`. Each one that is given
            replaces what `channel` says.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    def __init__(
        self,
        waveform: Waveform,
        channel: str | ArrayLike | Channel = "proakis-c",
        ebn0_db: float = 6.0,
        frames: int = 0,
        seed: int = 0,
        gap: int = 0,
        gain: complex = 1.0,
        antennas: int | None = None,
        symbol_rate: float | None = None,
        interferer: str | None = None,
        sir_db: float | None = None,
        interferer_frequency: float | None = None,
        phase_noise: float | None = None,
        streams: int | None = None,
    ) -> None:
        pieces = self._received(_test_frames(waveform, frames, seed), seed)
        if streams not in (None, waveform.streams):
            allowed = f"the waveform's {waveform.streams}; give the waveform streams={streams}"
            checks.refuse("streams", streams, allowed)
        antennas = waveform.streams if antennas is None else antennas
        antennas = checks.whole_number("antennas", antennas, 1, MAX_BRANCHES)
        super().__init__(np.complex64, pieces, antennas)
        self.waveform, self._antennas = waveform, antennas
        self._transmitter = Transmitter(waveform)
        rate = waveform.symbol_rate if symbol_rate is None else symbol_rate
        self._gap = checks.whole_number("gap", gap, 0, MAX_FRAME_SYMBOLS)
        parsed = parse_channel(channel, rate, waveform.frame_symbols + gap)
        undisturbed, self._disturbance = taken_apart(parsed)
        given = {
            "interferer": interferer,
            "sir_db": sir_db,
            "interferer_frequency": interferer_frequency,
            "phase_noise": phase_noise,
        }
        self._disturb(**{name: value for name, value in given.items() if value is not None})
        self._channel = _with_unit_energy(undisturbed)
        # This loads the kernel, and finds out whether a recording has so many hydrophones.
        self._channel.transmit([1], 0, np.random.default_rng(0), antennas)
        if not (isinstance(gain, Complex) and 0 < abs(gain) < np.inf):
            checks.refuse("gain", gain, "a finite number other than 0, real or complex")
        self._gain: complex = complex(gain)
        self.set_ebn0_db(ebn0_db)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Change the noise, from the next frame on."""
        checks.number("ebn0_db", ebn0_db, -100, 300)
        self._density = noise_density(ebn0_db, self._transmitter.waveform.layout)

    def set_sir_db(self, sir_db: float) -> None:
        """Change the interferer's power, from the next frame on."""
        self._disturb(sir_db=sir_db)

    def set_interferer_frequency(self, interferer_frequency: float | None) -> None:
        """Move the interferer, from the next frame on. With None, each frame draws its place."""
        self._disturb(interferer_frequency=interferer_frequency)

    def set_phase_noise(self, phase_noise: float) -> None:
        """Change the phase noise, from the next frame on."""
        self._disturb(phase_noise=phase_noise)

    def _disturb(self, **changes: Any) -> None:
        self._disturbance = replace(self._disturbance, **changes)

    def _received(self, payloads: Iterable[tuple[Bits, Info]], seed: int) -> Iterator[Piece]:
        # With a generator of its own, a disturbance changes neither the taps nor the noise.
        rng, disturbing = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        echoes = np.zeros((self._antennas, 0), np.complex64)
        for bits, info in payloads:
            frame = np.atleast_2d(self._transmitter.modulate(bits, info["sequence"]))
            sent = np.pad(frame, ((0, 0), (0, self._gap)))
            streams, count = sent.shape
            # The noise comes afterwards, or it would be doubled where two frames overlap.
            clean = self._channel.transmit(sent, 0, rng, self._antennas).samples
            clean[:, : echoes.shape[1]] += echoes
            clean, echoes = np.hsplit(clean, [count])
            levels = np.array([self._channel.draw_noise_levels(count, rng) for _ in clean])
            noisy = add_noise(clean, self._density * levels, rng)
            heard, _ = self._disturbance.apply(noisy, streams, disturbing)
            samples = self._gain * heard.T
            yield tagged_frame(samples, {**info, CHECKSUM_KEY: checksum_of(samples)})


def _with_unit_energy(channel: Channel) -> Channel:
    if isinstance(channel, StaticChannel):
        return StaticChannel(channel.taps / np.linalg.norm(channel.taps))
    return channel
