"""The two ends of a file transfer."""

import os
import sys
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..link.numbering import MissingFrames, NumberingTransmitter
from ..recordings.payloads import PayloadOutput, read_payloads
from ..recordings.streams import Input, find_same_file
from ..support import checks
from ..waveforms import Waveform
from ..waveforms.layout import to_bits
from .runtime.base import Block, SourceBlock
from .runtime.framing import tagged_frame, with_end_tag
from .runtime.pmts import PDUS, read_bytes

_sources: "weakref.WeakSet[payload_file_source]" = weakref.WeakSet()


class payload_file_source(SourceBlock):
    """The Payload File Source sends a file as frames of payload bits, and then ends.

    The last frame is as short as it needs to be. A Burst Transmitter takes the output.

    Args:
        waveform: It gives the size of a frame, and the order of the bits in a byte.
        path: The file to send.
    """

    def __init__(self, waveform: Waveform, path: str | os.PathLike[str]) -> None:
        payloads = read_payloads(Input(Path(path)), NumberingTransmitter(waveform).frame_bytes)
        order = waveform.layout.check.bit_order
        frames = (tagged_frame(to_bits(payload, order=order), {}) for payload in payloads)
        super().__init__(np.uint8, with_end_tag(frames))
        self.waveform, self.path = waveform, Path(path)
        _sources.add(self)


class payload_file_sink(Block):
    """The Payload File Sink writes the bytes of each PDU on its port `pdus` to a file.

    When it stops, it names the numbered frames that never came.

    Args:
        path: The file, which is made or emptied when the flowgraph starts.

    Attributes:
        missing_frames: How many numbered frames have been skipped.
        malformed_pdus: How many messages were left out.

    Raises:
        ValueError: If the file's folder does not exist.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(None, None)
        self._missing = MissingFrames()
        self._path = Path(path)
        self._output: PayloadOutput | None = None
        if not (self._path.parent.is_dir() and not self._path.is_dir()):
            checks.refuse("path", str(path), "a file in a folder that exists")
        self.malformed_pdus = 0
        self.message_port_register_in(PDUS)
        self.set_msg_handler(PDUS, self._receive)

    @property
    def missing_frames(self) -> int:
        return self._missing.count

    def start(self) -> bool:
        # The file is made only now, when every source of the flowgraph is known.
        super().start()
        try:
            if find_same_file([self._path], [each.path for each in _sources]):
                checks.refuse("path", str(self._path), "another file than the one that is sent")
            self._output = self._output or PayloadOutput(self._path)
        except Exception as error:
            self._fail(error)
        return True

    def _receive(self, message: Any) -> None:
        try:
            payload = read_bytes(message)
        except ValueError as error:
            self.malformed_pdus += 1
            self.warn(self.malformed_pdus, f"{error}; PDUs left out")
            return
        try:
            if self._output and not self.failure:
                self._missing.add(_header_fields(pmt.car(message)), True, payload)
                self._output.write_payload(payload)
        except Exception as error:
            self._fail(error)

    def stop(self) -> bool:
        while not self.empty_p(PDUS):  # The scheduler may see the end before the last message.
            self._receive(self.delete_head_nowait(PDUS))
        if self._missing.count:
            with suppress(OSError):  # An exception here would abort the process.
                print(f"{self.alias()}: {self._missing}.", file=sys.stderr)
        return True


def _header_fields(metadata: Any) -> dict[str, int]:
    with suppress(Exception):  # The metadata of other blocks' PDUs can be anything.
        return {"sequence": int(pmt.to_python(metadata)["fields"]["sequence"])}
    return {}
