"""Compiling kernels side by side, in processes that leave them in the cache.

The workers are plain subprocesses: `multiprocessing` would run the user's script again in each,
and flowgraphs seldom guard against that.
"""

import gc
import multiprocessing
import os
import pickle
import queue
import random
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from . import folders, progress

if TYPE_CHECKING:
    from ..jit import Kernel

_MAX_WORKERS = 8  # Each takes a quarter of a gigabyte, and seconds to start.
_POLL_S = 0.05
_YOUNG_OBJECTS = 100_000  # With Python's 700, the collector searches numba's objects over and over.
_DONE = b"compiled\n"

_refusal = threading.Event()


def compile_missing(kernels: Iterable["Kernel"]) -> None:
    """Compile those of these kernels that are neither loaded nor cached, and show the progress."""
    missing = [each for each in dict.fromkeys(kernels) if not each.is_compiled()]
    if not missing:
        return
    # Programs that start together then do different kernels, and each finds the other's cached.
    random.Random().shuffle(missing)
    with progress.showing(len(missing)) as show:
        if folders.lasting_root():
            _compile_in_workers(missing, show)
        left = [each for each in missing if not each.is_compiled()]
        for done, each in enumerate(left, len(missing) - len(left)):
            _check_refusal()
            show(done)
            each.load()


@contextmanager
def refusing() -> Iterator[None]:
    """Make any thread fail that waits for the compiler, so that Ctrl-C need not wait too."""
    _refusal.set()
    try:
        yield
    finally:
        _refusal.clear()


def _check_refusal() -> None:
    if _refusal.is_set():
        raise RuntimeError("interrupted while compiling")


def _compile_in_workers(kernels: list["Kernel"], show: Callable[[int], None]) -> None:
    """Compile as many as the workers can. One that fails at a kernel is given no other."""
    pending, finished = deque(kernels), list["Kernel"]()
    with ExitStack() as processes:
        feeders = []
        with suppress(OSError):
            for _ in range(min(_usable_cores(), _MAX_WORKERS, len(kernels))):
                work = processes.enter_context(_worker()), pending, finished
                feeders.append(threading.Thread(target=_feed, args=work, daemon=True))
                feeders[-1].start()
        for feeder in feeders:
            while feeder.is_alive():
                _check_refusal()
                show(len(finished))
                feeder.join(_POLL_S)


def _usable_cores() -> int:
    if multiprocessing.parent_process():  # Its siblings, as in a sweep, take the other cores.
        return 1
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def _worker() -> Iterator["subprocess.Popen[bytes]"]:
    path = [str(each) for each in sys.path]
    program = f"import sys; sys.path[:] = {path!a}; from {__name__} import serve; serve()"
    settings = {
        "OPENBLAS_NUM_THREADS": "1",
        "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1",  # Typing makes and drops thousands.
    }
    process = subprocess.Popen(
        [sys.executable or "", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # A kernel that fails there is compiled here, and says why.
        env=os.environ | settings,
        start_new_session=True,  # Ctrl-C goes to this process alone, which then ends the workers.
    )
    try:
        yield process
    finally:
        with suppress(OSError), process:
            process.kill()


def _feed(
    worker: "subprocess.Popen[bytes]", pending: "deque[Kernel]", finished: list["Kernel"]
) -> None:
    assert worker.stdin and worker.stdout
    with suppress(Exception):  # No kernel is left, the worker has ended, or it cannot be told.
        while True:
            kernel = pending.popleft()
            if not kernel.is_compiled():
                worker.stdin.write(pickle.dumps(pickle.dumps((kernel, kernel.wanted))))
                worker.stdin.flush()
                if not any(line.endswith(_DONE) for line in worker.stdout):
                    return
            if not kernel.is_compiled():
                return
            finished.append(kernel)


def serve() -> None:
    """Be a worker: compile each kernel that comes on standard input, until that is closed."""
    gc.set_threshold(_YOUNG_OBJECTS)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # The parent has gone, however it ended.

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            kernel, signatures = pickle.loads(requests.get())
            kernel.wanted = signatures
            kernel.load()
            os.write(sys.stdout.fileno(), _DONE)
    finally:
        os._exit(1)  # An ordinary exit would wait for the other thread to leave standard input.
