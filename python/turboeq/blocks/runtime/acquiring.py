"""What the blocks that take raw samples share: the radio's clock, losses, and the counters."""

import math
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from ...dsp.pulse import PIECE_SAMPLES
from ...link import Burst, Receiver
from ...link.band import Carrier, stream_receiver_for
from ...link.framing.message_reader import LONGEST_FADE_S
from ...link.stream import MAX_ANTENNAS
from ...recordings.faults import Faults
from ...support import checks
from ...support.arrays import Array
from ...waveforms.waveform import FramingKind
from .base import Block
from .clock import RadioTime, SampleClock, radio_time
from .decoding import check_antennas
from .framing import END_TAG, GAP_TAG, SAMPLE_TYPES, TIME_TAG, Info, Piece

# GNU Radio can stop a block only between two calls, so each reads a bounded amount. The blocks of
# a message are decoded within the call, which makes a symbol cost far more than in a burst.
_SAMPLES_A_CALL = 2**16
_MESSAGE_SYMBOLS_A_CALL = 2400


class AcquiringBlock(Block):
    """A block that feeds raw samples to a stream receiver. Subclasses define `take_burst`.

    Args:
        receiver: It reads the headers, and decodes the blocks of messages.
            The other arguments, and the attributes, are those of `burst_synchronizer`.
    """

    _computes = True

    def __init__(
        self,
        receiver: Receiver,
        sample_rate: float,
        symbol_rate: float | None,
        carrier: Carrier,
        max_offset_hz: float | None,
        max_doppler: float | None,
        items: str,
        antennas: int,
        output_type: type,
        ports: tuple[str, ...] = (),
    ) -> None:
        item_type = SAMPLE_TYPES[checks.choice("items", items, SAMPLE_TYPES)]
        antennas = checks.whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        check_antennas(receiver.waveform, antennas)
        super().__init__(item_type, output_type, ports, inputs=antennas)
        self.waveform, self._antennas = receiver.waveform, antennas
        self._stream = stream_receiver_for(
            receiver, sample_rate, symbol_rate, carrier, max_offset_hz, max_doppler
        )
        self._passband = self._stream.passband
        if items == "real":
            self._stream.check_real()
        self._has_messages = any(w.framing is FramingKind.MESSAGES for w in self.waveform.members)
        self._most_read = _SAMPLES_A_CALL // antennas
        if self._has_messages:
            samples = math.ceil(_MESSAGE_SYMBOLS_A_CALL * self._passband.samples_per_symbol)
            self._most_read = min(self._most_read, samples)
        self._clock = SampleClock(sample_rate)
        self.overflows = self.cut_frames = self.unsupported = self.undecodable_frames = 0
        self.unsupported_modes: set[str] = set()
        self.faults = Faults()
        self.warns_at_stop = True
        self.while_searching: Callable[[Array], None] | None = None

    def take_burst(self, burst: Burst, info: Info) -> Iterable[Piece]:
        """Return the output that a burst completes. `info` is the dict of its frame's tag."""
        raise NotImplementedError

    def process(self, piece: Piece) -> Iterable[Piece]:
        position = 0
        # The end lies after its sample, and a time before its own.
        for tag in sorted(piece.tags, key=lambda tag: (tag.position, tag.key == END_TAG)):
            if tag.key == END_TAG:
                yield from self._push(piece.items[position : tag.position + 1])
                yield from self._pass_on(self._stream.flush())
                self._clock.restart()
                position = tag.position + 1
            elif tag.key == TIME_TAG and (time := radio_time(tag.value)):
                yield from self._push(piece.items[position : tag.position])
                yield from self._take_time(time)
                position = tag.position
            elif tag.key == GAP_TAG and isinstance(tag.value, int):
                yield from self._push(piece.items[position : tag.position])
                yield from self._skip(tag.value / self._passband.sample_rate)
                position = tag.position
        yield from self._push(piece.items[position:])

    def _push(self, items: Array) -> Iterable[Piece]:
        if len(items):
            self._clock.advance(len(items))
            self.faults.count(items)
            if self.while_searching:
                self.while_searching(items)
            yield from self._pass_on(self._stream.push(items.T))

    def _take_time(self, time: RadioTime) -> Iterable[Piece]:
        was_trusted = self._clock.speed == 1
        yield from self._skip(self._clock.lost_before(time))
        self._clock.set(time)
        if was_trusted and (speed := self._clock.speed) != 1:
            self.say(f"rx_time runs at {speed:.6g} times the sample rate; going by the samples.")

    def _skip(self, gap: float) -> Iterable[Piece]:
        """Take note that so many seconds were lost before the next sample."""
        if not gap:
            return
        self.overflows += 1
        if self._has_messages and 0 < gap <= LONGEST_FADE_S:
            yield from self._bridge(round(gap * self._passband.sample_rate))
            return
        held = self._stream.flush()
        # A message's last blocks tell for themselves whether they are damaged.
        whole = [b for b in held if self._has_messages or self._end_of(b) <= self._clock.interval_s]
        self.cut_frames += len(held) - len(whole)
        yield from self._pass_on(whole)
        self._clock.restart(gap)

    def _bridge(self, lost: int) -> Iterable[Piece]:
        """Fill a gap with zeros. A message's later blocks are found only if timing is kept."""
        self._clock.advance(lost, were_lost=True)
        for left in range(lost, 0, -PIECE_SAMPLES):
            zeros = np.zeros((self._antennas, min(left, PIECE_SAMPLES)), np.complex64)
            yield from self._pass_on(self._stream.push(zeros))

    def _end_of(self, burst: Burst) -> float:
        symbols = burst.layout.frame_symbols - burst.layout.lead_in - 1
        return burst.time_s + symbols / self._passband.symbol_rate

    def _pass_on(self, bursts: list[Burst]) -> Iterable[Piece]:
        for seconds, mode in self._stream.take_unsupported():
            self.unsupported += 1
            if mode not in self.unsupported_modes:
                self.unsupported_modes.add(mode)
                time_s = self._clock.times_at(seconds)["time_s"]
                print(f"{time_s:.3f} s: {mode} is not supported.", file=sys.stderr)
        for _ in range(self._stream.undecodable_frames):
            self.undecodable_frames += 1
            self.warn(self.undecodable_frames, "samples that cannot be decoded; bursts left out")
        self._stream.undecodable_frames = 0
        for burst in bursts:
            self.while_searching = None
            yield from self.take_burst(burst, self._described(burst))

    def _described(self, burst: Burst) -> Info:
        info: Info = {
            "mode": burst.layout.mode,
            "cfo_hz": burst.cfo_hz,
            **self._clock.times_at(burst.time_s),
        }
        if burst.waveform:
            info.update(waveform=burst.waveform, carrier_hz=burst.carrier_hz)
        if burst.layout.fields:
            info["fields"] = dict(burst.layout.fields)
        return info

    def stop(self) -> bool:
        # It is too late to send anything, and an exception here would abort the process.
        with suppress(Exception):
            for seconds in self._stream.unfinished() if self.warns_at_stop else ():
                time_s = self._clock.times_at(seconds)["time_s"]
                self.say(
                    f"stopped before the end of the burst at {time_s:.3f} s. "
                    "If a file ends there, read it with a Recording Source or add silence."
                )
        return super().stop()
