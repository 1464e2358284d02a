"""The blocks that find bursts in a raw stream: one passes them on, and one decodes them too."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..equalizers import Equalizer
from ..link import Burst, Receiver
from ..link.band import Carrier
from ..waveforms import Waveform
from .runtime.acquiring import AcquiringBlock
from .runtime.backlog import Backlog
from .runtime.decoding import PORTS, DecodingBlock, Outcome
from .runtime.framing import Info, Piece, tagged_frame
from .runtime.warm_up import warm_up_synchronizer

_READ_AHEAD = 2**18  # samples of bursts that may wait, so that acquisition and decoding overlap


class burst_synchronizer(AcquiringBlock):
    """The Burst Synchronizer finds the bursts in raw samples, and passes each on as a frame.

    Its output is complex, at two samples a symbol for each antenna, with a `frame` tag that gives
    the mode, the time and the carrier's offset. A Turbo CTW Equalizer takes it. Headers and the
    blocks of HF messages are read with the default equalizer; `burst_receiver` uses yours.

    Args:
        carrier: As for `Synchronizer`, or "auto" or a range as for `Scanner`.
        items: "complex" or "real" input.
        antennas: The number of inputs. All of them go into each frame, as its branches.
            The other arguments are those of `Synchronizer`.

    Attributes:
        overflows: How often `rx_time`, or a recording, has told of lost samples.
        cut_frames: Bursts dropped because of such a loss.
        unsupported: How many transmissions had a mode that is not implemented.
        unsupported_modes: Their names.
        undecodable_frames: Bursts left out because their samples raised an exception.
        faults: Counts of the samples seen, those that are not finite, and those in silence.
        warns_at_stop: Whether to name a burst that it still holds when it is stopped.
        while_searching: If set, called with each run of samples until a burst has been found.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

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
        receiver = Receiver(waveform, channel_length=channel_length)
        search = sample_rate, symbol_rate, carrier, max_offset_hz, max_doppler
        super().__init__(receiver, *search, items, antennas, np.complex64)
        self.enlarge_buffer(self.gateway, _READ_AHEAD)
        warm_up_synchronizer(waveform, channel_length)

    def take_burst(self, burst: Burst, info: Info) -> Iterable[Piece]:
        items = np.column_stack(list(burst.samples)).ravel()
        return [tagged_frame(items, {**info, "branches": len(burst.samples)})]


class stream_receiver(DecodingBlock, AcquiringBlock):
    """This is the block inside a `burst_receiver`, whose arguments it takes.

    It acquires in its own thread and decodes the payloads in others, all with one `Receiver`.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate: float,
        symbol_rate: float | None,
        carrier: Carrier,
        channel_length: int | None,
        max_offset_hz: float | None,
        items: str,
        antennas: int,
        max_doppler: float | None,
        equalizer: str | Equalizer,
        iterations: int,
        threads: int,
        live: bool,
    ) -> None:
        backlog: Backlog[Outcome] = Backlog(threads, live, _READ_AHEAD)
        receiver = Receiver(waveform, equalizer, iterations, channel_length)
        search = sample_rate, symbol_rate, carrier, max_offset_hz, max_doppler
        super().__init__(receiver, *search, items, antennas, np.uint8, PORTS)
        self._set_up_decoding(backlog, "bits")
        warm_up_synchronizer(waveform, channel_length)
        # An equalizer of the user's own is shown real frames only.
        self._adopt(receiver, warms_up=isinstance(equalizer, str))

    def take_burst(self, burst: Burst, info: Info) -> Iterable[Piece]:
        work = 0 if burst.decoded else burst.samples.size
        self.queue(partial(self._stream.decode, burst), work, info)
        return ()
