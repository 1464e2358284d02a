"""Reading the bytes to send, and writing those received."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from .streams import Input, Output

_READ_BYTES = 2**16
_NOT_PLAIN = re.compile(r"[^\n\t -~]")


def read_payloads(source: Input, size: int | None) -> Iterator[bytes]:
    """Yield runs of `size` bytes, or with None the whole.

    When a pipe pauses, it gives the shorter run that has come, which may be empty.
    """
    held = bytearray()
    for data in source.read(0, None, _READ_BYTES):
        held += data
        while size and len(held) >= size:
            yield bytes(held[:size])
            del held[:size]
        if not data:
            yield bytes(held) if size else b""
            del held[: size or 0]
    if held:
        yield bytes(held)


def visible(text: str) -> str:
    r"""Return the text in a form that cannot command a terminal.

    >>> print(visible("é\x1b[2J\x9b"))
    é\x1b[2J\x9b
    """
    return _NOT_PLAIN.sub(lambda c: c[0] if c[0].isprintable() else ascii(c[0])[1:-1], text)


class PayloadOutput(Output):
    """An output of bytes as they are, except that a terminal gets control codes spelled out."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write_payload(self, payload: bytes) -> None:
        if self.isatty():
            payload = visible(self._decoder.decode(payload).replace("\r\n", "\n")).encode()
        self.write_all(payload)
