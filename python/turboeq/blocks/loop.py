"""The turbo loop drawn block by block. docs/blocks.md describes its messages.

A frame goes round as one message, until the decoder marks it as final. The equalizer begins the
next frame only then, which keeps the frames in order and gives the loop back-pressure.
"""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt

from ..dsp.samples import SAMPLE_ERRORS
from ..equalizers import Equalizer, FrameEqualizer
from ..link.decision import Decider
from ..link.receiver import MAX_ITERATIONS, begin_frame, end_frame
from ..support import checks
from ..support.arrays import Array, Llrs
from ..waveforms import Layout, Waveform
from .equalizer import EqualizerBlock
from .runtime.base import Block, sent_layout, tagged_layout
from .runtime.framing import Info, tagged_frame
from .runtime.pmts import SYSTEM, pdu, read_llrs, to_pmt

_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_POLL_SECONDS, _POLLS = 0.0003, 100


class _Listener(Block):
    """A block of the loop. It has one message input, which fills `_inbox`."""

    def _listen(self, port: str) -> None:
        self._port = pmt.intern(port)
        self._inbox: deque[Any] = deque()
        self.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._receive)

    def start(self) -> bool:
        # The end of the previous run went all the way round, to a block that had already ended.
        while not self.empty_p(SYSTEM):
            self.delete_head_nowait(SYSTEM)
        return super().start()

    def _receive(self, message: Any) -> None:
        self._inbox.append(message)

    def _next_message(self) -> tuple[Info, Llrs, Layout]:
        info, llrs = read_llrs(self._inbox.popleft())
        layout = tagged_layout(self.waveform, info)
        if len(llrs) != layout.coded_bits:
            checks.refuse("the number of LLRs in a message", len(llrs), str(layout.coded_bits))
        return info, llrs, layout


@dataclass
class _FrameInLoop:
    """The frame that is in the loop."""

    equalizer: FrameEqualizer
    info: Info
    iterations: int = 0
    sent_at: float = field(default_factory=time.monotonic)


class ctw_equalizer(_Listener, EqualizerBlock):
    """One pass of an equalizer: samples and `priors` in, `extrinsic` LLRs out.

    Args:
        timeout: Fail if a message has not come back after this many seconds; 0 for never.
            The other arguments are those of `turbo_ctw_equalizer`.
    """

    def __init__(
        self,
        waveform: Waveform,
        equalizer: str | Equalizer = "ctw",
        channel_length: int | None = None,
        options: Mapping[str, Any] | None = None,
        antennas: int = 1,
        timeout: float = 30.0,
    ) -> None:
        timeout = checks.number("timeout", timeout, 0)
        settings = {"equalizer": equalizer, "channel_length": channel_length}
        ports = ("extrinsic", "diagnostics")
        super().__init__(waveform, None, ports, antennas, options, 0, **settings)
        self._timeout = timeout
        self._waiting: deque[tuple[Array, Info]] = deque()
        self._in_loop: _FrameInLoop | None = None
        self._held_items = 0
        self._is_cut_off = False
        self._listen("priors")
        self.set_msg_handler(SYSTEM, self._notice_end)

    def start(self) -> bool:
        self._is_cut_off = False
        if self._in_loop:
            self._in_loop.sent_at = time.monotonic()
        return super().start()

    def _notice_end(self, message: Any) -> None:
        # GNU Radio ignores the end of a message sender in a block that has a stream input.
        self._is_cut_off = True

    def _refill(self, input_items: list[Array]) -> bool:
        if self._inbox:
            self._take_priors()
        elif self._in_loop:
            self._await_priors(self._in_loop)
        elif self._waiting:
            self._begin(*self._waiting.popleft())
        elif self._held_items:
            self.consume_each(self._held_items)
            self._held_items = 0
        else:
            # Input stays unconsumed until its frames are out: a sink ends with its last item.
            piece = self._read(input_items)
            self._held_items = len(piece.items)
            self._waiting.extend(self._cutter.push(piece))
        return not self._is_cut_off

    def _begin(self, items: Array, info: Info) -> None:
        unpacked = self.unpack(items, info)
        try:
            layout, equalizer = begin_frame(self.receiver, *unpacked)
        except SAMPLE_ERRORS as error:
            self.leave_out(error)
            return
        info.pop("length", None)
        if layout.fields:
            info.setdefault("fields", dict(layout.fields))
        self._in_loop = _FrameInLoop(equalizer, {**info, "mode": layout.mode})
        self._equalize(self._in_loop, np.zeros(layout.coded_bits, np.float32))

    def _take_priors(self) -> None:
        info, priors, layout = self._next_message()
        if self._in_loop is None:
            raise ValueError("priors came with no frame in the loop; send one message for each")
        if info.get("final"):
            end_frame(self.receiver, layout, self._in_loop.equalizer, info.get("crc_ok"), priors)
            self._in_loop = None
        elif self._in_loop.iterations == MAX_ITERATIONS:
            raise ValueError(f"no block set 'final' in {MAX_ITERATIONS} iterations")
        else:
            self._equalize(self._in_loop, priors)

    def _equalize(self, frame: _FrameInLoop, priors: Llrs) -> None:
        try:
            extrinsic = frame.equalizer.equalize(priors)
            seen = frame.equalizer.diagnostics()
            if not np.isfinite(extrinsic).all():
                raise FloatingPointError("the equalizer has diverged")
        except SAMPLE_ERRORS as error:
            self.leave_out(error)
            self._in_loop = None
            return
        frame.iterations += 1
        info = {**frame.info, "iterations": frame.iterations, "snr_db": seen.snr_db}
        self.publish("extrinsic", lambda: pdu(info, np.asarray(extrinsic, np.float32)))
        self.publish("diagnostics", lambda: to_pmt({**info, **vars(seen)}))
        frame.sent_at = time.monotonic()

    def _await_priors(self, frame: _FrameInLoop) -> None:
        # Only the scheduler can sleep on a message port, and it ends a sink that lets it.
        for _ in range(_POLLS):
            if not self.empty_p(self._port):
                return
            time.sleep(_POLL_SECONDS)
        if 0 < self._timeout < time.monotonic() - frame.sent_at:
            raise TimeoutError(
                f"no priors came back within the timeout of {self._timeout:g} s; "
                "the loop is open, or a block in it has failed"
            )


class _Permuter(_Listener):
    def __init__(self, waveform: Waveform) -> None:
        sent_layout(waveform)
        super().__init__(None, None, ["out"])
        self.waveform = waveform
        self._listen("in")

    def _permute(self, llrs: Llrs, layout: Layout) -> Llrs:
        raise NotImplementedError

    def _receive(self, message: Any) -> None:
        super()._receive(message)
        try:
            info, llrs, layout = self._next_message()
            self.publish("out", lambda: pdu(info, self._permute(llrs, layout)))
        except Exception as error:
            self._fail(error)
            self._post(SYSTEM, _DONE)


class loop_deinterleaver(_Permuter):
    """Puts the LLRs of each message back in the encoder's order."""

    def _permute(self, llrs: Llrs, layout: Layout) -> Llrs:
        return layout.interleaver.deinterleave(llrs)


class loop_interleaver(_Permuter):
    """Puts the LLRs of each message in the order sent."""

    def _permute(self, llrs: Llrs, layout: Layout) -> Llrs:
        return layout.interleaver.interleave(llrs)


class loop_siso_decoder(_Listener):
    """`llrs` in, `extrinsic` LLRs out; on a frame's last iteration, also its payload bits.

    The arguments are those of `Receiver`.
    """

    def __init__(self, waveform: Waveform, iterations: int = 7, early_stop: bool = True) -> None:
        layout = sent_layout(waveform)
        super().__init__(None, np.uint8, ("extrinsic", "packets", "rejected"))
        self.waveform = waveform
        self.set_iterations(iterations)
        self._early_stop = checks.flag("early_stop", early_stop)
        self._listen("llrs")
        Decider(layout).decide(np.zeros(layout.coded_bits, np.float32))  # loads the kernels
        self._decider: Decider | None = None

    def set_iterations(self, iterations: int) -> None:
        """Change the cap, at once."""
        self._iterations = checks.whole_number("iterations", iterations, 1, MAX_ITERATIONS)

    def _refill(self, input_items: list[Array]) -> bool:
        # Messages wait while bits are pending, so a slow block downstream holds the loop back.
        while self._inbox and not self._pending:
            self._decode(*self._next_message())
        return True

    def _decode(self, info: Info, llrs: Llrs, layout: Layout) -> None:
        count = checks.whole_number("a message's iterations", info.get("iterations"), 1)
        if count == 1 or self._decider is None:
            self._decider = Decider(layout)
        decision = self._decider.decide(llrs)
        info["crc_ok"] = decision.crc_ok
        is_final = count >= self._iterations or (self._early_stop and decision.is_settled)
        if is_final:
            self._decider = None
            if layout.check.is_damaged(decision.llrs):
                info["damaged"] = True
            self._pending.append(tagged_frame(decision.bits, info))
            self.publish_packet({**info, "length": len(decision.bits)}, decision.payload)
        self.publish("extrinsic", lambda: pdu({**info, "final": is_final}, decision.extrinsic))
