"""A waveform: the frames it can send, its pulse, and how a receiver tells its modes apart."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..support import checks
from ..support.arrays import Samples, Symbols
from .layout import Layout, to_bits

MAX_CHANNEL_LENGTH = 1024
MAX_DOPPLER = 0.02

HeaderDecoder = Callable[[Layout], bytes | None]
"""Decodes the start of a burst as a frame of its own; gives the payload if the check passes."""


class FramingKind(Enum):
    """How a waveform divides its data among transmissions, which decides how it is deframed."""

    BURSTS = auto()
    """Each transmission is one frame with its own preamble."""
    MESSAGES = auto()
    """A transmission has any length, and its bytes run on from block to block."""


class UnsupportedModeError(ValueError):
    """A signal clearly announces a mode that is not implemented.

    Attributes:
        mode: Its name.
        repeats_for: For how many more symbols the same announcement is repeated.
    """

    def __init__(self, mode: str, repeats_for: int = 0) -> None:
        super().__init__(mode)
        self.mode, self.repeats_for = mode, repeats_for

    def __str__(self) -> str:
        return f"{self.mode} is not supported"


@dataclass(frozen=True, eq=False)
class Waveform:
    """A waveform is what a transmitter and a receiver agree on: its modes, pulse and rates.

    Attributes:
        name: What messages and reports call it.
        layout: The mode that is sent.
        modes: The modes that a receiver chooses among, by their known symbols; empty if only
            `layout` exists.
        channel_length: The default bound on the delay spread, in symbols.
        rolloff: That of the root-raised-cosine pulse.
        symbol_rate: In Hz, if the waveform fixes it.
        carrier: In Hz: where the signal usually lies in a recording.
        max_doppler: The default bound on the fraction by which motion and clock error scale time.
        max_offset_hz: The default bound on the carrier's offset, if the waveform has one.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    name: str
    layout: Layout
    modes: Sequence[Layout] = ()
    channel_length: int = 16
    rolloff: float = 0.35
    symbol_rate: float | None = None
    carrier: float = 0.0
    max_doppler: float = 0.0
    max_offset_hz: float | None = None

    framing: ClassVar[FramingKind] = FramingKind.BURSTS
    """Whether it sends bursts or long messages. One that sends messages is a `MessageWaveform`."""
    has_preamble: ClassVar[bool] = True
    """Whether a transmission begins with `preamble`, by which it is found."""
    has_checked_header: ClassVar[bool] = False
    """Whether `identify` gives a mode only once a check has passed."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "modes", tuple(self.modes) or (self.layout,))
        checks.whole_number("channel_length", self.channel_length, 1, MAX_CHANNEL_LENGTH)
        checks.number("rolloff", self.rolloff, 0.05, 1)
        checks.number("carrier", self.carrier)
        checks.number("max_doppler", self.max_doppler, 0, MAX_DOPPLER)
        if self.max_offset_hz is not None:
            checks.number("max_offset_hz", self.max_offset_hz, 0)
        if self.symbol_rate is not None:
            checks.positive("symbol_rate", self.symbol_rate)

    def __repr__(self) -> str:
        return f"<waveform {self.name}: {self.layout.mode}>"

    def __str__(self) -> str:
        """Return what both ends must agree on, in the 19 characters that Companion shows."""
        return self.name if self._receives_any_mode else f"{self.name}: {self.layout.mode}"

    def reads(self, other: "Waveform") -> bool:
        """Say whether a receiver of this waveform can decode what `other` sends."""
        if self._receives_any_mode:
            return self.name == other.name
        ours, theirs = ((str(w), w.head_symbols, w.frame_symbols) for w in (self, other))
        return ours == theirs

    @property
    def announces_mode(self) -> bool:
        """Whether the head of a frame tells its mode, so that `identify` has to look at it.

        That is so if there are several `modes`, or if a subclass has its own `identify`.
        """
        return len(self.modes) > 1 or type(self).identify is not Waveform.identify

    @property
    def members(self) -> Sequence["Waveform"]:
        """The waveforms that a receiver of this one listens for. Only "auto" has several."""
        return (self,)

    @property
    def _receives_any_mode(self) -> bool:
        # With no preamble to announce the mode, a receiver finds it by trial.
        return self.announces_mode or not self.has_preamble

    @property
    def payload_bits(self) -> int:
        """The user's bits in one frame of the mode that is sent."""
        return self.layout.payload_bits

    @property
    def frame_symbols(self) -> int:
        """The length in symbols of one frame of the mode that is sent."""
        return self.layout.frame_symbols

    @property
    def streams(self) -> int:
        return self.layout.streams

    @cached_property
    def head_symbols(self) -> int:
        """How much of a burst `identify` needs."""
        return min(int(mode.data_positions[0]) for mode in self.modes)

    @cached_property
    def preamble(self) -> Symbols:
        """The head of every mode, with 0 in the lead-in and wherever the modes differ.

        With several streams it is (streams, time).
        """
        heads = np.array([mode.known[..., : self.head_symbols] for mode in self.modes])
        shared = np.where((heads == heads[0]).all(axis=0), heads[0], 0).astype(np.complex64)
        shared[..., : self.layout.lead_in] = 0
        return shared

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        """Return the layout of a mode. Override this to make layouts on demand.

        Args:
            mode: Its name, as in `Layout.mode` and in a frame's tag.
            fields: What a header said of this frame, such as its sequence number.

        Raises:
            ValueError: If the waveform has no such mode.
        """
        layouts = {layout.mode: layout for layout in (*self.modes, self.layout)}
        return layouts[checks.choice("mode", mode, layouts)]

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        """Yield the bursts that carry these bytes. With fixed frames, zeros fill up the last."""
        size = self.payload_bits // 8
        checks.whole_number(f"the number of bytes in a {self.name} frame", size, 1)
        for start in range(0, len(payload), size):
            part, order = payload[start : start + size], self.layout.check.bit_order
            yield self.layout.modulate(to_bits(part, self.payload_bits, order))

    def identify(
        self, head: Samples, channel_length: int, decode_header: HeaderDecoder
    ) -> Layout | None:
        """Return the mode of the burst that starts with `head`, or None if it cannot be read.

        This one takes the mode whose known symbols explain the most energy. A waveform that
        announces its mode in a coded header overrides it.

        Args:
            head: (branches, head_symbols + channel_length - 1) samples.
            channel_length: The bound on the delay spread, in symbols.
            decode_header: It decodes the head as a frame of the layout that it is given, and
                returns the payload if the check passes.

        Raises:
            UnsupportedModeError: If the head announces a mode that is not implemented.
        """
        if len(self.modes) == 1:
            return self.modes[0]
        return max(self.modes, key=lambda mode: self._explained_energy(head, mode))

    def _explained_energy(self, head: Samples, mode: Layout) -> float:
        """Return the energy that the mode's known symbols account for, over all the delays."""
        first = mode.lead_in
        known = mode.placement.known[:, first : self.head_symbols].astype(complex)  # for any level
        responses = [np.correlate(branch[first:], own) for branch in head for own in known]
        return float(np.sum(np.abs(responses) ** 2))


def checked_waveform(waveform: object) -> Waveform:
    if not isinstance(waveform, Waveform):
        checks.refuse("waveform", waveform, "a Waveform, such as turboeq.waveform('paper')")
    return waveform
