"""The whole turbo loop as one block."""

import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..acquisition.locating import FrameLocator
from ..dsp.samples import MAX_BRANCHES
from ..equalizers import Equalizer
from ..link import Receiver
from ..support import checks
from ..support.arrays import Array, Samples
from ..waveforms import Layout, Waveform
from .runtime.backlog import Backlog
from .runtime.base import FrameBlock, sent_layout
from .runtime.decoding import (
    OUTPUT_TYPES,
    PATIENCE,
    PORTS,
    DecodingBlock,
    Outcome,
    ReceiverBlock,
    check_antennas,
)
from .runtime.flowgraph import senders_of
from .runtime.framing import Info
from .runtime.seeking import FrameSeeker

_LAST_WAIT = 0.5  # seconds with no input after which a stream whose sender has ended is over


class EqualizerBlock(ReceiverBlock, FrameBlock):
    """A block that takes frames of samples, from one input an antenna, to a `Receiver`."""

    def __init__(
        self,
        waveform: Waveform,
        output_type: type | None,
        ports: Iterable[str],
        antennas: int,
        options: Mapping[str, Any] | None,
        outputs: int,
        **settings: Any,
    ) -> None:
        length = sent_layout(waveform).frame_symbols
        antennas = checks.whole_number("antennas", antennas, 1, MAX_BRANCHES)
        if antennas > 1:  # One input may carry a synchronizer's frames, which hold every antenna.
            check_antennas(waveform, antennas)
        super().__init__(waveform, np.complex64, output_type, length, (*ports,), antennas, outputs)
        if not isinstance(options, Mapping | None):
            checks.refuse("options", options, "a dict, such as {'depth': 3}")
        receiver = Receiver(waveform, **settings, **(options or {}))
        # An equalizer of the user's own is shown real frames only.
        self._adopt(receiver, warms_up=isinstance(settings["equalizer"], str))
        locator = FrameLocator(waveform, receiver.channel_length)
        self._cutter: FrameSeeker = FrameSeeker(length, locator, antennas)

    def stop(self) -> bool:
        before = self.cut_frames
        super().stop()
        if self.cut_frames > before:
            self.say("the stream ended inside a frame, which was left out.")
        return True

    def unpack(self, items: Array, info: Info) -> tuple[Samples, Layout | None]:
        """Return a frame as (branches, time), and its mode if the tag names one."""
        branches = info.pop("branches", 1)
        checks.whole_number("a frame tag's branches", branches, 1, MAX_BRANCHES)
        if len(items) % branches:
            checks.refuse("a frame tag's length", len(items), f"a multiple of {branches} branches")
        samples = items.reshape(len(items) // branches, branches, -1).T
        is_unread = self.waveform.has_checked_header and "fields" not in info
        layout = self.layout_of(info) if "mode" in info and not is_unread else None
        # A frame of the wrong length is a fault of the flowgraph, which no later frame will mend.
        shortest = min(each.frame_symbols for each in ([layout] if layout else self.waveform.modes))
        least = self.waveform.head_symbols if is_unread else shortest
        checks.whole_number("the number of samples", samples.shape[-1], least)
        rows = samples.reshape(-1, samples.shape[-1])
        check_antennas(self.waveform, len(rows))
        return rows, layout


class turbo_ctw_equalizer(DecodingBlock, EqualizerBlock):
    """The Turbo CTW Equalizer runs the whole turbo loop on each frame of samples.

    Its input is complex frames, each with a `frame` tag or else back to back. Its output is each
    frame's payload bits, in the order of the input, and must be connected. Good frames also go to
    the message port `packets`, bad ones to `rejected`, and what was measured to `diagnostics`.

    Args:
        waveform: The one that was sent.
        equalizer: A name, or an `Equalizer` of your own.
        iterations: A cap on the turbo iterations.
        channel_length: An upper bound on the delay spread, in symbols. Default: from the signal.
        early_stop: Stop iterating once a frame is right, as far as can be told.
        options: Settings of the named equalizer, such as `{"depth": 3}`.
        antennas: The number of inputs, which are combined. The first one's tags count.
        threads: How many frames are decoded at once.
        live: The source cannot wait: if it outruns the block, run fewer iterations, and then
            drop frames and announce each on the port `dropped`.
        output: What the stream carries in place of the payload "bits": "soft_bits" or "log_odds"
            for a decoder of your own, or the equalized data "symbols", with an output for each
            of the waveform's streams.

    Attributes:
        on_frame: If set, called in the block's thread with each `Frame` and its tag's dict.
        dropped_frames: How many a live source has lost.
        cut_frames: How many were dropped because part of them never came.
        undecodable_frames: How many were left out because decoding them raised an exception.

    Raises:
        ValueError: If an argument is out of range. The message names it and what is allowed.
    """

    def __init__(
        self,
        waveform: Waveform,
        equalizer: str | Equalizer = "ctw",
        iterations: int = 7,
        channel_length: int | None = None,
        early_stop: bool = True,
        options: Mapping[str, Any] | None = None,
        antennas: int = 1,
        threads: int = 1,
        live: bool = False,
        output: str = "bits",
    ) -> None:
        backlog: Backlog[Outcome] = Backlog(threads, live)
        super().__init__(
            waveform,
            OUTPUT_TYPES[checks.choice("output", output, OUTPUT_TYPES)],
            PORTS,
            antennas,
            options,
            sent_layout(waveform).streams if output == "symbols" else 1,
            equalizer=equalizer,
            iterations=iterations,
            channel_length=channel_length,
            early_stop=early_stop,
        )
        self._set_up_decoding(backlog, output)
        self._senders: list[Any] = []
        self._input_at = 0.0

    def start(self) -> bool:
        self._senders = senders_of(self)
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._awaits_last_samples():
            return [0] * ninputs
        return super().forecast(noutput_items, ninputs)

    def convert(self, items: Array, info: Info) -> None:
        self.queue(partial(self.receiver.decode, *self.unpack(items, info)), items.size, info)

    def _awaits_last_samples(self) -> bool:
        """Say whether a frame lacks only a few samples, and its sender has ended.

        They may never come: a filter keeps some, and no block is told that its input is over.
        """
        return self._cutter.is_nearly_whole and all(each.detail().done() for each in self._senders)

    def _refill(self, input_items: list[Array]) -> bool:
        if min(map(len, input_items)):
            self._input_at = time.monotonic()
        elif not self._backlog and self._awaits_last_samples():
            time.sleep(PATIENCE)
            if time.monotonic() > self._input_at + _LAST_WAIT:
                self._pending.extend(self._converted(self._cutter.flush()))
        return super()._refill(input_items)
