"""What all the blocks share: pending output, tags, messages, failure and whole frames."""

import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from ..support import checks
from ..support.arrays import Array
from ..waveforms import Layout, Waveform
from . import failure
from .framing import END_TAG, FRAME_TAG, FrameCutter, Info, Piece, Tag, tagged_frame
from .messages import to_pmt

_WORK_DONE = -1


class Block(gr.basic_block):
    """A block whose output may be longer than GNU Radio's buffers. Subclasses define `process`.

    Attributes:
        failure: The exception that ended this block's latest run, or None.
        report_failure: Called with the block's name and that exception; by default, prints them.
    """

    def __init__(
        self, input_type: DTypeLike | None, output_type: DTypeLike | None, ports: Sequence[str] = ()
    ) -> None:
        inputs, outputs = ([] if each is None else [each] for each in (input_type, output_type))
        super().__init__(name=type(self).__name__, in_sig=inputs, out_sig=outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in ports:
            self.message_port_register_out(pmt.intern(port))
        self.failure: Exception | None = None
        self.report_failure: Callable[[str, Exception], None] = _print_failure
        self._pending: deque[Piece] = deque()
        self._written = 0  # of the first pending piece

    def process(self, piece: Piece) -> Iterable[Piece]:
        """The output that this input completes. Its items are valid only during the call."""
        raise NotImplementedError

    def publish(self, port: str, make_message: Callable[[], Any]) -> None:
        """Send a message, without the cost of making it if nothing is connected."""
        name = pmt.intern(port)
        if not pmt.is_null(self.message_subscribers(name)):
            self.message_port_pub(name, make_message())

    def raise_failure(self) -> None:
        """Raise the exception that ended this block, if one did. Call it after the run."""
        if self.failure is not None:
            failure.mark_handled(self)
            raise self.failure

    def start(self) -> bool:
        self.failure = None
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for a whole frame would end the flowgraph once frames outgrow the buffer.
        return [0 if self._pending or self.failure else 1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            if not self._pending and (self.failure or not self._refill(input_items)):
                return _WORK_DONE
        except Exception as error:  # What was finished before it is still sent.
            self._fail(error)
        try:
            written = self._write(output_items[0]) if output_items else 0
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        return _WORK_DONE if self.failure and not written else written

    def _refill(self, input_items: list[Array]) -> bool:
        """Make more output pending; False if there will never be any."""
        items = input_items[0]
        for piece in self.process(Piece(items, self._read_tags(len(items)))):
            self._pending.append(piece)
        self.consume_each(len(items))
        return True

    def _read_tags(self, count: int) -> list[Tag]:
        first = self.nitems_read(0)
        tags = [
            Tag(tag.offset - first, key, pmt.to_python(tag.value))
            for tag in self.get_tags_in_window(0, 0, count)
            if (key := str(tag.key)) in (FRAME_TAG, END_TAG)
        ]
        return sorted(tags, key=lambda tag: tag.position)

    def _write(self, output: Array) -> int:
        filled = 0
        while self._pending and filled < len(output):
            items, tags = self._pending[0]
            part = items[self._written :][: len(output) - filled]
            output[filled : filled + len(part)] = part
            for position, key, value in tags:
                if 0 <= position - self._written < len(part):
                    offset = self.nitems_written(0) + filled + position - self._written
                    self.add_item_tag(0, offset, pmt.intern(key), to_pmt(value))
            filled += len(part)
            self._written += len(part)
            if self._written == len(items):
                self._pending.popleft()
                self._written = 0
        return filled

    def _fail(self, error: Exception) -> None:
        self.failure = error
        failure.end_flowgraph(self)
        # Nothing may escape into the scheduler, not even from a closed standard error.
        with suppress(Exception):
            self.report_failure(self.alias(), error)


def _print_failure(name: str, error: Exception) -> None:
    traceback.print_exception(error)
    print(f"{name} failed, which ends the flowgraph: {error}", file=sys.stderr)


class SourceBlock(Block):
    """Sends `pieces`, which are made only as they are needed, and then ends."""

    def __init__(self, output_type: DTypeLike, pieces: Iterable[Piece]) -> None:
        super().__init__(None, output_type)
        self._pieces = iter(pieces)

    def _refill(self, input_items: list[Array]) -> bool:
        self._pending.extend(islice(self._pieces, 1))
        return bool(self._pending)


class FrameBlock(Block):
    """A block that works on whole frames of a waveform. Subclasses define `convert`."""

    def __init__(
        self,
        waveform: Waveform,
        input_type: DTypeLike,
        output_type: DTypeLike | None,
        untagged_length: int,
        ports: Sequence[str] = (),
    ) -> None:
        super().__init__(input_type, output_type, ports)
        self.waveform = waveform
        self._modes = {layout.mode: layout for layout in (*waveform.modes, waveform.layout)}
        self._cutter = FrameCutter(untagged_length)

    @property
    def cut_frames(self) -> int:
        """How many frames were dropped because part of them never came."""
        return self._cutter.cut_frames

    def convert(self, items: Array, info: Info) -> Array | None:
        """The output frame, if any. `info` goes on with it, and may be changed."""
        raise NotImplementedError

    def layout_of(self, info: Info) -> Layout:
        """The mode that a frame's tag names; by default, the one that the waveform sends."""
        mode = info.get("mode", self.waveform.layout.mode)
        return self._modes[checks.choice("a frame tag's mode", mode, self._modes)]

    def process(self, piece: Piece) -> Iterable[Piece]:
        for items, info in self._cutter.push(piece):
            result = self.convert(items, info)
            if result is not None:
                yield tagged_frame(result, info)


def sent_layout(waveform: Waveform) -> Layout:
    """The mode that `waveform` sends, once it is known to be a waveform."""
    if not isinstance(waveform, Waveform):
        checks.refuse("waveform", waveform, "a Waveform, such as turboeq.waveform('paper')")
    return waveform.layout
