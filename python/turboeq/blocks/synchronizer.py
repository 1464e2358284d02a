"""Finding bursts in a raw stream."""

import copy
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from ..acquisition.tuner import OVERSAMPLING
from ..dsp.samples import MAX_BRANCHES
from ..link import Burst, Receiver, Synchronizer
from ..link.framing.message_reader import LONGEST_FADE_S
from ..link.scanner import Carrier, Scanner
from ..link.shaping import passband_of
from ..recordings.faults import Faults
from ..support import checks
from ..support.arrays import Array
from ..waveforms import Waveform
from ..waveforms.messages import MessageWaveform
from ..waveforms.waveform import checked_waveform
from .equalizer import check_antennas
from .runtime.base import Block
from .runtime.clock import RadioTime, SampleClock, radio_time
from .runtime.framing import END_TAG, GAP_TAG, SAMPLE_TYPES, TIME_TAG, Info, Piece, tagged_frame
from .runtime.handover import hand_over
from .runtime.warm_up import warm_up_synchronizer

MAX_ANTENNAS = MAX_BRANCHES // OVERSAMPLING

_BRIDGE_PIECE = 2**16
_OUTPUT_BUFFER = 2**18  # items: room to go on while the equalizer works on what it was given


class burst_synchronizer(Block):
    """Raw samples in; out, each burst as a tagged frame at two samples a symbol.

    Args:
        items: "complex" or "real" input.
        antennas: The number of inputs. All of them go into each frame, as its branches.
            The other arguments are those of `Synchronizer`, or of `Scanner`.

    Attributes:
        overflows: How often `rx_time`, or a recording, has told of lost samples.
        cut_frames: Bursts dropped because of such a loss.
        unsupported: How many transmissions had a mode that is not implemented.
        unsupported_modes: Their names.
        undecodable_frames: Bursts left out because their samples raised an exception.
        faults: Counts of the samples seen, those that are not finite, and those in silence.
        warns_at_stop: Whether to name the bursts that it still holds when it is stopped.
        while_searching: If set, called with each run of samples until a burst has been found.
    """

    _computes = True
    _most_read = 2**16  # The equalizer should not have to wait for a long run of bursts.

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: Carrier = None,
        channel_length: int | None = None,
        max_offset_hz: float | None = None,
        items: str = "complex",
        antennas: int = 1,
        max_doppler: float | None = None,
    ) -> None:
        item_type = SAMPLE_TYPES[checks.choice("items", items, SAMPLE_TYPES)]
        antennas = checks.whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        check_antennas(checked_waveform(waveform), antennas)
        super().__init__(item_type, np.complex64, inputs=antennas)
        self.enlarge_buffer(self.gateway, _OUTPUT_BUFFER)
        bounds = channel_length, max_offset_hz, max_doppler
        self._synchronizer: Synchronizer | Scanner
        if isinstance(carrier, str | tuple) or len(waveform.members) > 1:
            self._synchronizer = Scanner(waveform, sample_rate, symbol_rate, carrier, *bounds)
            self._passband = passband_of(waveform, sample_rate, symbol_rate, 0.0)
        else:
            self._synchronizer = Synchronizer(waveform, sample_rate, symbol_rate, carrier, *bounds)
            self._passband = passband_of(waveform, sample_rate, symbol_rate, carrier)
            if items == "real":
                self._passband.check_real()
        self._default_receiver = Receiver(waveform, channel_length=channel_length)
        self._has_messages = any(isinstance(w, MessageWaveform) for w in waveform.members)
        self.waveform, self._antennas = waveform, antennas
        self._clock = SampleClock(sample_rate)
        self.overflows = self.cut_frames = self.unsupported = self.undecodable_frames = 0
        self.unsupported_modes: set[str] = set()
        self.faults = Faults()
        self.warns_at_stop = True
        self.while_searching: Callable[[Array], None] | None = None
        warm_up_synchronizer(waveform, channel_length)

    def process(self, piece: Piece) -> Iterable[Piece]:
        position = 0
        # The end lies after its sample, and a time before its own.
        for tag in sorted(piece.tags, key=lambda tag: (tag.position, tag.key == END_TAG)):
            if tag.key == END_TAG:
                yield from self._push(piece.items[position : tag.position + 1])
                yield from self._deliver(self._synchronizer.flush())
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
            yield from self._deliver(self._synchronizer.push(items.T))

    def _take_time(self, time: RadioTime) -> Iterable[Piece]:
        was_trusted = self._clock.speed == 1
        yield from self._skip(self._clock.lost_before(time))
        self._clock.set(time)
        if was_trusted and (speed := self._clock.speed) != 1:
            self.say(f"rx_time runs at {speed:.6g} times the sample rate; going by the samples.")

    def _skip(self, gap: float) -> Iterable[Piece]:
        """So many seconds were lost before the next sample."""
        if not gap:
            return
        self.overflows += 1
        if self._has_messages and 0 < gap <= LONGEST_FADE_S:
            yield from self._bridge(round(gap * self._passband.sample_rate))
            return
        held = self._synchronizer.flush()
        # A message's last blocks tell for themselves whether they are damaged.
        whole = [b for b in held if self._has_messages or self._end_of(b) <= self._clock.stretch_s]
        self.cut_frames += len(held) - len(whole)
        yield from self._deliver(whole)
        self._clock.restart(gap)

    def _bridge(self, lost: int) -> Iterable[Piece]:
        """A message's later blocks have no preamble, so they are found only if timing is kept."""
        self._clock.advance(lost, were_lost=True)
        for left in range(lost, 0, -_BRIDGE_PIECE):
            zeros = np.zeros((self._antennas, min(left, _BRIDGE_PIECE)), np.complex64)
            yield from self._deliver(self._synchronizer.push(zeros))

    def _end_of(self, burst: Burst) -> float:
        symbols = burst.layout.frame_symbols - burst.layout.lead_in - 1
        return burst.time_s + symbols / self._passband.symbol_rate

    def _deliver(self, bursts: list[Burst]) -> Iterable[Piece]:
        for seconds, mode in self._synchronizer.take_unsupported():
            self.unsupported += 1
            if mode not in self.unsupported_modes:
                self.unsupported_modes.add(mode)
                time_s = self._clock.times_at(seconds)["time_s"]
                print(f"{time_s:.3f} s: {mode} is not supported.", file=sys.stderr)
        while self.undecodable_frames < self._synchronizer.undecodable_frames:
            self.undecodable_frames += 1
            self.warn(self.undecodable_frames, "samples that cannot be decoded; bursts left out")
        if bursts:
            self.while_searching = None
        return map(self._as_frame, bursts)

    def _as_frame(self, burst: Burst) -> Piece:
        hand_over(burst, self._default_receiver)
        info: Info = {
            "mode": burst.layout.mode,
            "branches": len(burst.samples),
            "cfo_hz": burst.cfo_hz,
            **self._clock.times_at(burst.time_s),
        }
        if burst.waveform:
            info.update(waveform=burst.waveform, carrier_hz=burst.carrier_hz)
        if burst.layout.fields:
            info["fields"] = dict(burst.layout.fields)
        return tagged_frame(np.column_stack(list(burst.samples)).ravel(), info)

    def stop(self) -> bool:
        # Too late to send anything. The copy leaves a paused flowgraph free to go on, and an
        # exception here would abort the process.
        with suppress(Exception):
            for burst in copy.deepcopy(self._synchronizer).flush() if self.warns_at_stop else ():
                time_s = self._clock.times_at(burst.time_s)["time_s"]
                print(
                    f"{self.alias()}: stopped before the end of the burst at {time_s:.3f} s. "
                    "If a file ends there, read it with a Recording Source or add silence.",
                    file=sys.stderr,
                )
        return super().stop()
