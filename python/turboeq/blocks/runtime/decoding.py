"""What the blocks that hold a `Receiver` share: decoding in threads, and sending the frames on."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...dsp.samples import SAMPLE_ERRORS
from ...link import Frame, Receiver
from ...link.receiver import MAX_ITERATIONS
from ...link.soft_bits import log_odds, soft_bits
from ...support import checks
from ...support.arrays import Array
from ...waveforms import Waveform
from .backlog import Backlog
from .base import Block, tagged_layout
from .framing import Info, Piece, on_ports, tagged_frame
from .pmts import pdu, to_pmt
from .warm_up import warm_up_receiver

PORTS = ("packets", "rejected", "diagnostics", "dropped", "soft_bits", "symbols")
OUTPUT_TYPES = {
    "bits": np.uint8,
    "soft_bits": np.float32,
    "log_odds": np.float32,
    "symbols": np.complex64,
}
PATIENCE = 0.01  # seconds to wait for a frame before looking at the input again

_IN_TAG = ("mode", "iterations", "snr_db", "crc_ok")

Outcome = tuple[Frame | Exception, Info]


def check_antennas(waveform: Waveform, antennas: int) -> None:
    if antennas < waveform.streams:
        checks.refuse("antennas", antennas, f"at least {waveform.streams}, one for each stream")


class ReceiverBlock(Block):
    """A block that decodes with the user's `Receiver`. Subclasses call `_adopt` with that.

    Attributes:
        undecodable_frames: How many were left out because decoding them raised an exception.
    """

    _computes = True
    _most_read = 2**16  # or a backlog of frames would hold up the first of them

    def _adopt(self, receiver: Receiver, warms_up: bool) -> None:
        self.receiver, self.undecodable_frames = receiver, 0
        if warms_up:
            warm_up_receiver(receiver)
        receiver.on_far_echoes = self._tell_of_echoes

    def leave_out(self, error: Exception) -> None:
        """Count a frame whose samples raised this exception."""
        self.undecodable_frames += 1
        self.warn(self.undecodable_frames, f"{type(error).__name__}: {error}; frames left out")

    def _tell_of_echoes(self, text: str) -> None:
        """Say it only once, since every frame would say the same."""
        is_first, self.receiver.on_far_echoes = self.receiver.on_far_echoes is not None, None
        if is_first:
            self.say(f"{text}.")


class DecodingBlock(ReceiverBlock):
    """A block that queues whole frames for its receiver, and puts the results out in order.

    Subclasses register `PORTS`, call `_set_up_decoding`, and `queue` each frame.

    Attributes:
        on_frame: If set, called in the block's thread with each `Frame` and its tag's dict.
        dropped_frames: How many a live source has lost.
    """

    def _set_up_decoding(self, backlog: Backlog[Outcome], output: str) -> None:
        self._backlog, self._output, self._outputs = backlog, output, len([*self.out_sig()])
        self.on_frame: Callable[[Frame, Info], None] | None = None
        self.dropped_frames = 0

    def set_iterations(self, iterations: int) -> None:
        """Change the cap on the turbo iterations, from the next frame on.

        Raises:
            ValueError: If it is not a whole number from 1 to 100.
        """
        self.receiver.iterations = checks.whole_number("iterations", iterations, 1, MAX_ITERATIONS)

    def queue(self, decode: Callable[[int], Frame], samples: int, info: Info) -> None:
        """Queue a frame of so many samples. `decode` is called with a cap on the iterations."""
        if not self._backlog.offer(partial(self._outcome, decode, info), samples):
            self._report_drop(info)

    def start(self) -> bool:
        self._backlog.resume()
        return super().start()

    def stop(self) -> bool:
        self._backlog.pause()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input would end the block at the end of a file, with frames still at work.
        return [0] * ninputs if self._backlog else super().forecast(noutput_items, ninputs)

    def _refill(self, input_items: list[Array]) -> bool:
        takes_input = min(map(len, input_items)) > 0 and not self._backlog.must_wait
        patience: float | None = None  # After a failure, the frames before it still go out.
        try:
            if takes_input:
                super()._refill(input_items)
            patience = 0.0 if takes_input else PATIENCE
        finally:
            for frame, info in self._backlog.take(patience):
                if isinstance(frame, Exception):
                    self.leave_out(frame)
                else:
                    self._pending.append(self._deliver(frame, info))
        return True

    def _outcome(self, decode: Callable[[int], Frame], info: Info, effort: float) -> Outcome:
        try:
            return decode(max(round(effort * self.receiver.iterations), 1)), info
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
            return np.asarray(getattr(frame, output), OUTPUT_TYPES[output])
        convert = soft_bits if output == "soft_bits" else log_odds
        return convert(tagged_layout(self.waveform, info), frame.coded_llrs)

    def _as_pdu(self, output: str, frame: Frame, info: Info) -> Any:
        items = self._items(output, frame, info).ravel()
        return pdu({**info, "length": len(items)}, items)

    def _report_drop(self, info: Info) -> None:
        self.dropped_frames += 1
        self.publish("dropped", lambda: to_pmt({**info, "dropped_frames": self.dropped_frames}))
        cure = "Use more threads or a lower symbol rate."
        self.warn(self.dropped_frames, "cannot keep up; frames dropped", cure)
