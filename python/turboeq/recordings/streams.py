"""Bytes from a file or a pipe, and to one."""

import os
import stat
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import IO

from .recording import RecordingError

STANDARD = Path("-")
"""Stands for standard input or standard output."""

_PATIENCE = 0.1  # seconds to wait for a pipe before letting the caller look up


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror or error}") from error


class Input:
    """A file, which is opened anew for each reading, or a pipe, which can be read only once.

    Attributes:
        size: In bytes; None for a pipe.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._pipe: FileIO | None = None
        self._head = b""  # what has been taken from the pipe to tell its format
        with reading(path):
            file = FileIO(sys.stdin.fileno(), closefd=False) if path == STANDARD else FileIO(path)
            status = os.fstat(file.fileno())
        is_file = stat.S_ISREG(status.st_mode) and path != STANDARD
        self.size = status.st_size if is_file else None
        if is_file:
            file.close()
        else:
            self._pipe = file

    def __del__(self) -> None:
        if self._pipe:
            self._pipe.close()

    def peek(self, start: int, count: int) -> bytes:
        """Return `count` bytes, or fewer at the end. A pipe keeps all that it has shown."""
        if self._pipe is None:
            return b"".join(self.read(start, count, count))
        with reading(self.path):
            while (missing := start + count - len(self._head)) > 0 and (
                data := self._pipe.read(missing)
            ):
                self._head += data
        return self._head[start : start + count]

    def read(self, start: int, count: int | None, at_a_time: int) -> Iterator[bytes]:
        """Yield `count` bytes in pieces. A pipe is read to its end, and gives b"" as it waits."""
        with reading(self.path):
            if self._pipe is None:
                with self.path.open("rb") as file:
                    file.seek(start)
                    yield from read_pieces(file, count, at_a_time)
                return
            yield self._head[start:]
            while True:
                coming: Future[bytes] = Future()  # On Windows, `select` takes only sockets.
                threading.Thread(target=self._fetch, args=(at_a_time, coming), daemon=True).start()
                while not wait([coming], _PATIENCE).done:
                    yield b""
                if not (data := coming.result()):
                    return
                yield data

    def _fetch(self, count: int, coming: "Future[bytes]") -> None:
        try:
            # A pipe that another program has made non-blocking gives None while it is empty.
            while self._pipe and (data := self._pipe.read(count)) is None:
                time.sleep(_PATIENCE / 10)
            coming.set_result(data)
        except Exception as error:
            coming.set_exception(error)


def read_pieces(file: IO[bytes], count: int | None, at_a_time: int) -> Iterator[bytes]:
    left = sys.maxsize if count is None else count
    while left > 0 and (data := file.read(min(left, at_a_time))):
        left -= len(data)
        yield data


class Output(FileIO):
    """A new file, or standard output. Nothing is held back, so a failure loses nothing earlier."""

    def __init__(self, path: Path) -> None:
        self.path = path
        is_standard = path == STANDARD
        super().__init__(sys.stdout.fileno() if is_standard else path, "w", not is_standard)

    def write_all(self, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[FileIO.write(self, left) or 0 :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None


def find_same_file(outputs: Iterable[Path], inputs: Iterable[Path]) -> Path | None:
    """Find an output that would overwrite an input, under any name or through a redirection."""
    sources = {_identity(path, sys.stdin) for path in inputs} - {None}
    return next((path for path in outputs if _identity(path, sys.stdout) in sources), None)


def _identity(path: Path, standard: IO[str]) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = os.fstat(standard.fileno()) if path == STANDARD else path.stat()
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None
