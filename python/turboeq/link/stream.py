"""The receive path as one object: acquire, decode, deframe.

    samples ─► Acquirer ─► head ─► Receiver.identify ─► layout ─┬─► Acquirer ──────► bursts
                                                                └─► MessageReader ─► bursts

One `Receiver`, the user's, does all the decoding: of headers, of the blocks of a message and the
trials of its modes, and of payloads.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple, cast

from numpy.typing import ArrayLike

from ..acquisition.tuner import OVERSAMPLING
from ..dsp.passband import Passband
from ..dsp.pulse import PIECE_SAMPLES
from ..dsp.samples import MAX_BRANCHES, SAMPLE_ERRORS, as_branches
from ..support import checks
from ..support.arrays import Samples
from ..waveforms import Layout, UnsupportedModeError, Waveform
from ..waveforms.messages import MessageWaveform
from ..waveforms.waveform import FramingKind
from .acquirer import Acquirer, AcquirerState, Head
from .burst import Burst, Unsupported
from .framing.message_reader import MessageReader
from .receiver import Frame, Receiver
from .search import plan_search
from .shaping import passband_of

MAX_ANTENNAS = MAX_BRANCHES // OVERSAMPLING

_MAX_UNSUPPORTED = 100


class BaseStreamReceiver(ABC):
    """A stream receiver turns a stream of samples into bursts, and each burst into a frame.

    `push` and `flush` keep the stream's state, so one thread calls them. `decode` keeps none, so
    any number of other threads may decode the bursts meanwhile.

    Attributes:
        receiver: It does all the decoding.
        waveform: The one that is listened for.
        passband: The rates of the input, and the signal's place in it.
        undecodable_frames: Bursts passed over because their samples raised an exception.
    """

    def __init__(self, receiver: Receiver, waveform: Waveform, passband: Passband) -> None:
        self.receiver, self.waveform, self.passband = receiver, waveform, passband
        self.channel_length = receiver.channel_length
        self.undecodable_frames = 0
        self._unsupported: deque[Unsupported] = deque(maxlen=_MAX_UNSUPPORTED)

    @abstractmethod
    def push(self, samples: ArrayLike) -> list[Burst]:
        """Take the next samples, and return the bursts that they complete.

        How the stream is divided among the calls has no effect on the bursts, bit for bit.

        Args:
            samples: Real or complex, at any level, of the shape (time,) or (antennas, time). NaN
                and infinity count as 0.

        Returns:
            The bursts of each signal in the order of the air; often none.

        Raises:
            ValueError: If the number of antennas changes, or if real samples cannot hold a signal
                at the carrier.
        """

    @abstractmethod
    def flush(self) -> list[Burst]:
        """End the stream, and return the remaining bursts, even one that broke off.

        A later `push` starts a new stream at time 0.
        """

    @abstractmethod
    def unfinished(self) -> list[float]:
        """Return about when each transmission began, in seconds, that still waits for samples.

        It decodes nothing and changes nothing, so the stream may go on.
        """

    def check_real(self) -> None:
        """Raise `ValueError` if real samples cannot hold a signal at the carrier."""
        self.passband.check_real()

    def take_unsupported(self) -> list[Unsupported]:
        """Return the latest 100 transmissions that were passed over since the last call."""
        taken = list(self._unsupported)
        self._unsupported.clear()
        return taken

    def decode(self, burst: Burst, iterations: int | None = None) -> Frame:
        """Return a burst's frame. What deframing has decoded already is not decoded again."""
        return burst.decoded or self.receiver.decode(burst.samples, burst.layout, iterations)


class _Stages(NamedTuple):
    """The parts that keep the state of one stream. A waveform of bursts needs no reader."""

    acquirer: Acquirer
    reader: MessageReader | None


class StreamReceiver(BaseStreamReceiver):
    """A stream receiver for one waveform at one carrier.

    Args:
        receiver: Its settings hold for all decoding, and its `channel_length` for acquisition too.
        member: Which member of the receiver's waveform to listen for, if that has several.
            The other arguments are those of `Synchronizer`.
    """

    def __init__(
        self,
        receiver: Receiver,
        sample_rate: float,
        symbol_rate: float | None = None,
        carrier: float | None = None,
        max_offset_hz: float | None = None,
        max_doppler: float | None = None,
        member: Waveform | None = None,
    ) -> None:
        waveform, length = member or receiver.waveform, receiver.channel_length
        passband = passband_of(waveform, sample_rate, symbol_rate, carrier)
        super().__init__(receiver, waveform, passband)
        self._search = plan_search(waveform, passband, length, max_offset_hz, max_doppler)
        self._identifier = receiver
        if waveform is not receiver.waveform:  # A receiver identifies the modes of its own only.
            self._identifier = Receiver(waveform, receiver.equalizer, receiver.iterations, length)
        self._stages: _Stages | None = None  # The first samples tell the number of antennas.
        self._repeats_until = -math.inf  # of the preamble of an unsupported mode

    def push(self, samples: ArrayLike) -> list[Burst]:
        rows = as_branches(samples)
        if rows.shape[1] == 0:
            return []
        if rows.dtype.kind != "c":
            self.check_real()
        stages = self._stages = self._stages or self._new_stages(len(rows))
        if len(rows) != stages.acquirer.antennas:
            allowed = f"{stages.acquirer.antennas}, as before"
            checks.refuse("the number of antennas", len(rows), allowed)
        bursts = []
        for start in range(0, rows.shape[1], PIECE_SAMPLES):  # in pieces, to bound memory
            stages.acquirer.push(rows[:, start : start + PIECE_SAMPLES])
            bursts += self._advance(*stages)
        return bursts

    def flush(self) -> list[Burst]:
        if self._stages is None:
            return []
        self._stages.acquirer.end()
        bursts = self._advance(*self._stages)
        self._stages, self._repeats_until = None, -math.inf
        return bursts

    def unfinished(self) -> list[float]:
        if self._stages is None:
            return []
        acquirer, reader = self._stages
        time = reader.unfinished() if reader else None
        time = acquirer.unfinished() if time is None else time
        return [] if time is None else [time / self.passband.symbol_rate]

    def _new_stages(self, antennas: int) -> _Stages:
        checks.whole_number("the number of antennas", antennas, 1, MAX_ANTENNAS)
        acquirer = Acquirer(self._search, antennas)
        if self.waveform.framing is FramingKind.BURSTS:
            return _Stages(acquirer, None)
        waveform = cast(MessageWaveform, self.waveform)
        reader = MessageReader(waveform, self._search, acquirer.baseband, self._decode_block)
        return _Stages(acquirer, reader)

    def _advance(self, acquirer: Acquirer, reader: MessageReader | None) -> list[Burst]:
        """Take every step that the samples so far allow."""
        bursts = []
        while acquirer.is_ready():
            try:
                bursts += self._step(acquirer, reader)
            except SAMPLE_ERRORS:
                self.undecodable_frames += 1
                acquirer.skip()
        if reader:  # It stays behind the search, since a new preamble ends a message.
            bursts += reader.read_on(math.inf if acquirer.has_ended else acquirer.horizon)
        acquirer.forget_before(reader.horizon if reader else math.inf)
        return bursts

    def _step(self, acquirer: Acquirer, reader: MessageReader | None) -> list[Burst]:
        if acquirer.state is AcquirerState.AWAITING_END:
            return [acquirer.cut_burst()]
        if (head := acquirer.cut_head()) is None:
            return []
        if (layout := self._identify(head, acquirer.antennas)) is None:
            acquirer.reject()
        elif reader:
            acquirer.skip()
            return reader.read_preamble(head.alignment, layout)
        else:
            acquirer.expect(layout)
        return []

    def _identify(self, head: Head, antennas: int) -> Layout | None:
        """Return the layout that a head announces, or None if it is unreadable or unsupported."""
        try:
            layout = self._identifier.identify(head.samples)
            if layout and layout.streams > antennas:
                heard_on = "one antenna" if antennas == 1 else f"{antennas} antennas"
                raise UnsupportedModeError(f"a burst of {layout.streams} streams on {heard_on}")
        except UnsupportedModeError as error:
            arrival = head.alignment.arrival
            if arrival > self._repeats_until:
                time_s = arrival / self.passband.symbol_rate
                self._unsupported.append(Unsupported(time_s, error.mode))
                self._repeats_until = arrival + error.repeats_for
            return None
        return layout

    def _decode_block(
        self, samples: Samples, layout: Layout, iterations: int | None
    ) -> Frame | None:
        """Decode a block of a message. One whose samples raise an exception counts as unheard."""
        try:
            return self.receiver.decode(samples, layout, iterations)
        except SAMPLE_ERRORS:
            self.undecodable_frames += 1
            return None
