"""The whole turbo loop as one block."""

import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..acquisition.locating import FrameLocator
from ..dsp.samples import MAX_BRANCHES, SAMPLE_ERRORS
from ..equalizers import Equalizer
from ..link import Frame, Receiver
from ..link.receiver import MAX_ITERATIONS
from ..link.soft_bits import log_odds, soft_bits
from ..support import checks
from ..support.arrays import Array, Samples
from ..waveforms import Layout, Waveform
from .runtime.backlog import Backlog
from .runtime.base import FrameBlock, sent_layout
from .runtime.flowgraph import senders_of
from .runtime.framing import Info, Piece, on_ports, tagged_frame
from .runtime.handover import handed_over
from .runtime.pmts import pdu, to_pmt
from .runtime.seeking import FrameSeeker
from .runtime.warm_up import warm_up_receiver

_IN_TAG = ("mode", "iterations", "snr_db", "crc_ok")
_OUTPUTS = {
    "bits": np.uint8,
    "soft_bits": np.float32,
    "log_odds": np.float32,
    "symbols": np.complex64,
}
_PATIENCE = 0.01  # seconds to wait for a frame before looking at the input again
_LAST_WAIT = 0.5  # seconds with no input after which a stream whose sender has ended is over


def check_antennas(waveform: Waveform, antennas: int) -> None:
    if antennas < waveform.streams:
        checks.refuse("antennas", antennas, f"at least {waveform.streams}, one for each stream")


class EqualizerBlock(FrameBlock):
    """A block that takes frames of samples, from one input an antenna, to a `Receiver`.

    Attributes:
        undecodable_frames: How many were left out because decoding them raised an exception.
    """

    _computes = True
    _most_read = 2**16  # or a backlog of frames would hold up the first of them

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
        self.receiver = Receiver(waveform, **settings, **(options or {}))
        locator = FrameLocator(waveform, self.receiver.channel_length)
        self._cutter: FrameSeeker = FrameSeeker(length, locator, antennas)
        self._senders: dict[Any, bool] = {}
        self.undecodable_frames = 0
        if isinstance(settings["equalizer"], str):  # A user's own is shown real frames only.
            warm_up_receiver(self.receiver)
        self.receiver.on_far_echoes = self._tell_of_echoes

    def _tell_of_echoes(self, text: str) -> None:
        """Only once, since every frame would say the same."""
        is_first, self.receiver.on_far_echoes = self.receiver.on_far_echoes is not None, None
        if is_first:
            self.say(f"{text}.")

    def start(self) -> bool:
        self._senders = senders_of(self)
        self._cutter.is_seeking = not any(self._senders.values())
        return super().start()

    def stop(self) -> bool:
        before = self.cut_frames
        super().stop()
        if self.cut_frames > before:
            self.say("the stream ended inside a frame, which was left out.")
        return True

    def unpack(self, items: Array, info: Info) -> tuple[Samples, Layout | None]:
        """A frame as (branches, time), and its mode if the tag names one."""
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

    def leave_out(self, error: Exception) -> None:
        self.undecodable_frames += 1
        self.warn(self.undecodable_frames, f"{type(error).__name__}: {error}; frames left out")


class turbo_ctw_equalizer(EqualizerBlock):
    """Frames of samples in, payload bits out, in the same order.

    Args:
        antennas: The number of inputs, which are combined. The first one's tags count.
        threads: How many frames are decoded at once.
        live: The source cannot wait: if it outruns the block, run fewer iterations, and then
            drop frames.
        output: What the stream carries in place of the payload "bits": "soft_bits" or "log_odds"
            for a decoder of your own, or the equalized data "symbols", with an output for each
            of the waveform's streams. The other arguments are those of `Receiver`.

    Attributes:
        on_frame: If set, called in the block's thread with each `Frame` and its tag's dict.
        dropped_frames: How many a live source has lost.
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
        backlog: Backlog[tuple[Frame | Exception, Info]] = Backlog(threads, live)
        super().__init__(
            waveform,
            _OUTPUTS[checks.choice("output", output, _OUTPUTS)],
            ("packets", "rejected", "diagnostics", "dropped", "soft_bits", "symbols"),
            antennas,
            options,
            sent_layout(waveform).streams if output == "symbols" else 1,
            equalizer=equalizer,
            iterations=iterations,
            channel_length=channel_length,
            early_stop=early_stop,
        )
        self._backlog, self._output, self._outputs = backlog, output, len([*self.out_sig()])
        self.on_frame: Callable[[Frame, Info], None] | None = None
        self.dropped_frames = 0
        self._input_at = 0.0

    def set_iterations(self, iterations: int) -> None:
        """Change the cap, from the next frame on."""
        self.receiver.iterations = checks.whole_number("iterations", iterations, 1, MAX_ITERATIONS)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input would end the block at the end of a file, with frames still at work.
        if self._backlog or self._awaits_last_samples():
            return [0] * ninputs
        return super().forecast(noutput_items, ninputs)

    def _awaits_last_samples(self) -> bool:
        """They may never come: a filter keeps some, and no block is told that its input is over."""
        return self._cutter.is_nearly_whole and all(each.detail().done() for each in self._senders)

    def convert(self, items: Array, info: Info) -> None:
        job = partial(self._decode, *self.unpack(items, info), info)
        if not self._backlog.offer(job, items.size):
            self._report_drop(info)

    def _refill(self, input_items: list[Array]) -> bool:
        takes_input = min(map(len, input_items)) > 0 and not self._backlog.must_wait
        patience: float | None = None  # After a failure, the frames before it still go out.
        try:
            if takes_input:
                super()._refill(input_items)
                self._input_at = time.monotonic()
            elif not self._backlog and self._awaits_last_samples():
                time.sleep(_PATIENCE)
                if time.monotonic() > self._input_at + _LAST_WAIT:
                    self._pending.extend(self._converted(self._cutter.flush()))
            patience = 0.0 if takes_input else _PATIENCE
        finally:
            for frame, info in self._backlog.take(patience):
                if isinstance(frame, Exception):
                    self.leave_out(frame)
                else:
                    self._pending.append(self._deliver(frame, info))
        return True

    def _decode(
        self, samples: Samples, layout: Layout | None, info: Info, effort: float
    ) -> tuple[Frame | Exception, Info]:
        cap = max(round(effort * self.receiver.iterations), 1)
        if layout and (frame := handed_over(samples, layout, self.receiver, cap)):
            return frame, info
        try:
            return self.receiver.decode(samples, layout, cap), info
        except SAMPLE_ERRORS as error:
            return error, info

    def _deliver(self, frame: Frame, info: Info) -> Piece:
        if "fields" in info:  # A mode's name does not hold what the header said of this frame.
            frame = dataclasses.replace(frame, fields=info["fields"])
        elif frame.fields:
            info["fields"] = dict(frame.fields)
        info.update({name: getattr(frame, name) for name in _IN_TAG}, length=len(frame.bits))
        if frame.damaged:
            info["damaged"] = True
        self.publish_packet({**info, "parts": frame.parts} if frame.parts else info, frame.payload)
        self.publish("diagnostics", lambda: to_pmt({**info, **vars(frame)}))
        if self.on_frame:
            self.on_frame(frame, info)
        for port in ("soft_bits", "symbols"):
            self.publish(port, partial(self._as_pdu, port, frame, info))
        return tagged_frame(on_ports(self._items(self._output, frame, info), self._outputs), info)

    def _items(self, output: str, frame: Frame, info: Info) -> Array:
        if output in ("bits", "symbols"):
            return np.asarray(getattr(frame, output), _OUTPUTS[output])
        convert = soft_bits if output == "soft_bits" else log_odds
        return convert(self.layout_of(info), frame.coded_llrs)

    def _as_pdu(self, output: str, frame: Frame, info: Info) -> Any:
        items = self._items(output, frame, info).ravel()
        return pdu({**info, "length": len(items)}, items)

    def _report_drop(self, info: Info) -> None:
        self.dropped_frames += 1
        self.publish("dropped", lambda: to_pmt({**info, "dropped_frames": self.dropped_frames}))
        cure = "Use more threads or a lower symbol rate."
        self.warn(self.dropped_frames, "cannot keep up; frames dropped", cure)
