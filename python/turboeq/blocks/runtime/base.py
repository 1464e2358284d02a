"""What all the blocks share: pending output, tags, messages, failure and whole frames."""

import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import islice, repeat
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from ...kernels.blas import one_blas_thread
from ...support import checks
from ...support.arrays import Array
from ...waveforms import Layout, Waveform
from ...waveforms.waveform import checked_waveform
from . import failure, flowgraph
from .buffers import view
from .framing import READ_TAGS, FrameCutter, Info, Piece, Tag, tagged_frame
from .pmts import pdu, symbol, to_pmt

_WORK_DONE = -1
_NO_LIMIT = -1


class Block(gr.basic_block):
    """A block whose output may be longer than GNU Radio's buffers. Subclasses define `process`.

    With several inputs or outputs, the items of a piece have the shape (time, streams). A
    single row goes to every output.

    Attributes:
        failure: The exception that ended this block's latest run, or None.
        report_failure: Called with the block's name and that exception; by default, prints them.
        waveform: The one that it works with, if any.
    """

    waveform: Waveform
    _relays = False  # whether another waveform upstream is in order
    _most_read = sys.maxsize  # items in one call
    _computes = False  # with BLAS, whose other threads would spin for 0.1 s after each call

    def __init__(
        self,
        input_type: DTypeLike | None,
        output_type: DTypeLike | None,
        ports: Sequence[str] = (),
        inputs: int = 1,
        outputs: int = 1,
    ) -> None:
        super().__init__(
            name=type(self).__name__,
            in_sig=[] if input_type is None else [input_type] * inputs,
            out_sig=[] if output_type is None else [output_type] * outputs,
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in ports:
            self.message_port_register_out(pmt.intern(port))
        self.failure: Exception | None = None
        self.report_failure: Callable[[str, Exception], None] = _print_failure
        self._pending: deque[Piece] = deque()
        self._written = 0  # of the first pending piece
        self._enlarged: list[Any] = []
        self._running = ExitStack()

    def to_basic_block(self) -> Any:
        flowgraph.join_caller(self)
        return super().to_basic_block()

    def process(self, piece: Piece) -> Iterable[Piece]:
        """Return the output that this input completes. Its items are valid only during the call."""
        raise NotImplementedError

    def publish(self, port: str, make_message: Callable[[], Any]) -> None:
        """Send a message, without the cost of making it if nothing is connected."""
        name = symbol(port)
        if not pmt.is_null(self.message_subscribers(name)):
            self.message_port_pub(name, make_message())

    def publish_packet(self, info: Info, payload: bytes) -> None:
        """Send a decoded frame to `packets`, or to `rejected` if it is not to be trusted."""
        port = "rejected" if info["crc_ok"] is False or info.get("damaged") else "packets"
        self.publish(port, lambda: pdu(info, payload))

    def warn(self, count: int, what: str, cure: str = "") -> None:
        """Tell of something that may happen very often, each time that its count doubles."""
        if count.bit_count() == 1:
            self.say(f"{what} so far: {count}. {cure}".strip())

    def say(self, text: str) -> None:
        with suppress(OSError):
            print(f"{self.alias()}: {text}", file=sys.stderr)

    def raise_failure(self) -> None:
        """Raise the exception that ended this block, if one did. Call it after the run."""
        if self.failure is not None:
            failure.mark_handled(self)
            raise self.failure

    def enlarge_buffer(self, writer: Any, items: int) -> None:
        """Give a block's first output this much room, in every run that this block is part of."""
        writer.set_min_output_buffer(0, items)
        self._enlarged.append(writer)

    def start(self) -> bool:
        self.failure = None
        # GNU Radio has noted each buffer's size as a maximum, and with one it ignores the minimum.
        for writer in self._enlarged:
            writer.set_max_output_buffer(0, _NO_LIMIT)
        if not self._relays and (mismatch := self._mismatch()):
            self.say(f"{mismatch}.")
        if self._computes:
            self._running.enter_context(one_blas_thread())
        return True

    def stop(self) -> bool:
        self._running.close()
        return True

    def _mismatch(self) -> str | None:
        """Return what to tell the user if every block that feeds this one has another waveform."""
        senders = [each for each in flowgraph.senders_of(self) if "waveform" in vars(each)]
        if "waveform" not in vars(self) or not senders:
            return None
        if any(self.waveform.reads(each.waveform) for each in senders):
            return None
        sent, own = (
            f"{flowgraph.name_of(each)} has {each.waveform} ({each.waveform.frame_symbols} symbols)"
            for each in (senders[0], self)
        )
        return f"the waveforms differ: {sent} and {own}; give both the same Waveform"

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for a whole frame would end the flowgraph once frames outgrow the buffer.
        return [0 if self._pending or self.failure else 1] * ninputs

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Wrap the buffers as arrays. GNU Radio's own way makes a class for each, in every call."""
        arrived = [*map(view, inputs, self.in_sig(), counts)]
        return self.general_work(arrived, [*map(view, outputs, self.out_sig(), repeat(room))])

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            if not self._pending and (self.failure or not self._refill(input_items)):
                return _WORK_DONE
        except Exception as error:  # What was finished before it is still sent.
            self._fail(error)
        try:
            written = self._write(output_items) if output_items else 0
        except Exception as error:
            self._fail(error)
            return _WORK_DONE
        return _WORK_DONE if self.failure and not written else written

    def _refill(self, input_items: list[Array]) -> bool:
        """Make more output pending; False if there will never be any."""
        arrived = self._read(input_items)
        for piece in self.process(arrived):
            self._pending.append(piece)
        self.consume_each(len(arrived.items))
        return True

    def _read(self, input_items: list[Array]) -> Piece:
        """Return what has arrived on every input, with the tags of the first."""
        count = min(self._most_read, *map(len, input_items))
        streams = [items[:count] for items in input_items]
        items = streams[0] if len(streams) == 1 else np.stack(streams, axis=1)
        return Piece(items, self._read_tags(count))

    def _read_tags(self, count: int) -> list[Tag]:
        first = self.nitems_read(0)
        tags = [
            Tag(tag.offset - first, key, pmt.to_python(tag.value))
            for tag in self.get_tags_in_window(0, 0, count)
            if pmt.is_symbol(tag.key) and (key := pmt.symbol_to_string(tag.key)) in READ_TAGS
        ]
        return sorted(tags, key=lambda tag: tag.position)

    def _write(self, outputs: list[Array]) -> int:
        filled, room = 0, min(map(len, outputs))
        while self._pending and filled < room:
            items, tags = self._pending[0]
            part = items[self._written :][: room - filled]
            for port, output in enumerate(outputs):
                output[filled : filled + len(part)] = part if part.ndim == 1 else part[:, port]
                for position, key, value in tags:
                    if 0 <= position - self._written < len(part):
                        offset = self.nitems_written(port) + filled + position - self._written
                        self.add_item_tag(port, offset, symbol(key), to_pmt(value))
            filled += len(part)
            self._written += len(part)
            if self._written == len(items):
                self._pending.popleft()
                self._written = 0
        return filled

    def _fail(self, error: Exception) -> None:
        if isinstance(error, ValueError) and (mismatch := self._mismatch()):
            cause, error = error, ValueError(f"{mismatch} ({error})")
            error.__cause__ = cause
        self.failure = error
        failure.end_flowgraph(self)
        # Nothing may escape into the scheduler, not even from a closed standard error.
        with suppress(Exception):
            self.report_failure(self.alias(), error)


def _print_failure(name: str, error: Exception) -> None:
    traceback.print_exception(error)
    print(f"{name} failed, which ends the flowgraph: {error}", file=sys.stderr)


class SourceBlock(Block):
    """A source block sends `pieces`, which are made only as they are needed, and then ends."""

    def __init__(self, output_type: DTypeLike, pieces: Iterable[Piece], outputs: int = 1) -> None:
        super().__init__(None, output_type, outputs=outputs)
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
        inputs: int = 1,
        outputs: int = 1,
    ) -> None:
        super().__init__(input_type, output_type, ports, inputs, outputs)
        self.waveform = waveform
        self._cutter = FrameCutter(untagged_length)

    @property
    def cut_frames(self) -> int:
        """How many frames were dropped because part of them never came."""
        return self._cutter.cut_frames

    def stop(self) -> bool:
        if self.detail().done():  # and not only paused
            self._cutter.end()
        return super().stop()

    def convert(self, items: Array, info: Info) -> Array | None:
        """Return the output frame, if any. `info` goes on with it, and may be changed."""
        raise NotImplementedError

    def layout_of(self, info: Info) -> Layout:
        return tagged_layout(self.waveform, info)

    def process(self, piece: Piece) -> Iterable[Piece]:
        return self._converted(self._cutter.push(piece))

    def _converted(self, frames: Iterable[tuple[Array, Info]]) -> Iterable[Piece]:
        for items, info in frames:
            result = self.convert(items, info)
            if result is not None:
                yield tagged_frame(result, info)


def tagged_layout(waveform: Waveform, info: Info) -> Layout:
    """Return the layout that a frame's tag names; by default, the one that the waveform sends."""
    mode = info.get("mode", waveform.layout.mode)
    if not isinstance(mode, str):
        checks.refuse("a frame tag's mode", mode, "a string")
    fields = info.get("fields", {"sequence": info.get("sequence", 0)})
    if not isinstance(fields, dict):
        checks.refuse("a frame tag's fields", fields, "a dict")
    return waveform.layout_named(mode, fields)


def sent_layout(waveform: Waveform) -> Layout:
    """Return the mode that `waveform` sends, once it is known to be a waveform."""
    return checked_waveform(waveform).layout
