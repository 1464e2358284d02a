"""A process that runs LLVM on one function while this one's Python translates the next.

Threads would not do, since llvmlite lets only one at a time into LLVM. Whatever goes wrong with
the process, its work is done here instead.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, cast

from .machine_code import Code, Unit, build
from .processes import has_spare_core, start

_IDLE_SECONDS = 10  # after which the process ends, and frees its memory

_waiting: list[Unit] = []


def submit(unit: Unit) -> None:
    """The unit is settled by the next `finish`."""
    _waiting.append(unit)
    _builder.ask(unit)


def finish(last: Unit | None = None) -> None:
    """Settle all that were submitted, and `last`, which nothing is left to overlap with."""
    early = build(last) if last and last.sources and last.is_entry else None
    built = _builder.ask(None) if _waiting else []
    try:
        for index, unit in enumerate(_waiting):
            unit.settle(built[index] if len(built) == len(_waiting) else build(unit))
    finally:
        _waiting[:] = (unit for unit in _waiting if unit.sources)
    if last and last.sources:
        last.settle(early or build(last))


class _Builder:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_useful = has_spare_core()

    def ask(self, unit: Unit | None) -> list[Code]:
        """Send it a unit, or None for the code of all since the last None."""
        try:
            if self._process and self._process.poll() is not None:
                self.close()
            if not self._process and self._is_useful and _waiting == [unit]:
                self._process = start(__name__)
                self._pickler = pickle.Pickler(cast(IO[bytes], self._process.stdin))
            if not self._process:
                return []
            assert self._process.stdin and self._process.stdout
            self._pickler.dump(unit)  # It remembers the earlier units, to which this one links.
            self._process.stdin.flush()
            return [] if unit else pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._is_useful = False
            self.close()
            return []
        except BaseException:  # Ctrl-C, in the middle of a message
            self.close()
            raise

    def close(self) -> None:
        if process := self._process:
            self._process = None
            del self._pickler
            with suppress(OSError), process:
                process.kill()

    def disown(self) -> None:
        """After a fork: the process is the parent's."""
        self._process, self._is_useful = None, False


def _serve() -> None:
    inbox: queue.SimpleQueue[Unit | None] = queue.SimpleQueue()

    def read() -> None:
        """In a thread, so that the sender never waits for room in the pipe."""
        unpickler = pickle.Unpickler(sys.stdin.buffer)
        try:
            while True:
                inbox.put(unpickler.load())
        finally:
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    built: list[Code] = []
    try:
        while True:
            if unit := inbox.get(timeout=None if built else _IDLE_SECONDS):
                unit.settle(build(unit))
                built.append(unit.code)
            else:
                pickle.dump(built, sys.stdout.buffer)
                sys.stdout.flush()
                built = []
    finally:
        os._exit(0)


_builder = _Builder()
atexit.register(_builder.close)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_builder.disown)
if __name__ == "__main__":
    _serve()
