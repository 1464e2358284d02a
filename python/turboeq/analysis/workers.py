"""Where a sweep's frames are decoded: in this process, or on Dask workers."""

import importlib.util
import logging
import pickle
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import __version__
from ..channels import Channel
from ..support import checks
from .errors import ErrorCount
from .results import Point
from .scenario import Scenario, Simulation

_PATIENCE = 0.5  # seconds to wait for a batch before looking for new workers
_CONNECT_SECONDS = 10

_compiled: set[tuple[Scenario, str]] = set()


class Batch(NamedTuple):
    equalizer: str
    ebn0_db: float
    frames: range


def measure(scenario: Scenario, channel: Channel, batch: Batch, version: str) -> list[Point]:
    """Return a point for each frame, so that a sweep can stop on the very frame that ends it."""
    if version != __version__:
        raise RuntimeError(f"a worker has turboeq {__version__} and the sweep has {version}")
    simulation = Simulation(scenario, channel)
    if (scenario, batch.equalizer) not in _compiled:  # keep compiling out of the throughput
        _measure_frame(simulation, batch, batch.frames[0])
        _compiled.add((scenario, batch.equalizer))
    return [_measure_frame(simulation, batch, number) for number in batch.frames]


def _measure_frame(simulation: Simulation, batch: Batch, number: int) -> Point:
    bits, reception = simulation.frame(batch.ebn0_db, number)
    receiver, sent = simulation.receiver(batch.equalizer, reception), simulation.waveform.layout
    start = time.thread_time()
    layout = receiver.identify(reception.samples) or sent
    if (layout.mode, layout.payload_bits) != (sent.mode, sent.payload_bits):
        return Point(batch.equalizer, batch.ebn0_db, ErrorCount(lost=1))
    frame = receiver.decode(reception.samples, layout)
    seconds = time.thread_time() - start
    wrong = np.count_nonzero(frame.history != bits, axis=1)
    wrong = np.pad(wrong, (0, receiver.iterations - len(wrong)), "edge")
    errors = ErrorCount.between(bits, frame.bits)
    counts = tuple(wrong.tolist())
    return Point(batch.equalizer, batch.ebn0_db, errors, frame.iterations, counts, seconds)


class Workers(Protocol):
    def room(self) -> int:
        """Return how many more batches are worth submitting now."""

    def submit(self, batch: Batch) -> None: ...

    def collect(self) -> list[tuple[Batch, list[Point]]]:
        """Return the batches that have finished, in any order; perhaps none."""


class _ThisProcess:
    def __init__(self, simulation: Simulation) -> None:
        self._shared = simulation.scenario, simulation.channel
        self._waiting: list[Batch] = []

    def room(self) -> int:
        return 1 - len(self._waiting)

    def submit(self, batch: Batch) -> None:
        self._waiting.append(batch)

    def collect(self) -> list[tuple[Batch, list[Point]]]:
        batch = self._waiting.pop()
        return [(batch, measure(*self._shared, batch, __version__))]


class _Cluster:
    """Dask runs a lost worker's batches again, and they give the same counts anywhere."""

    def __init__(self, simulation: Simulation, client: Any) -> None:
        self._client, self._scenario = client, simulation.scenario
        # A task and not scattered data, which would be lost with the worker that held it.
        self._channel = client.submit(bytes, pickle.dumps(simulation.channel), pure=False)
        self._task = _self_contained_task()
        self._running: dict[Any, Batch] = {}

    def room(self) -> int:
        return 2 * max(sum(self._client.nthreads().values()), 1) - len(self._running)

    def submit(self, batch: Batch) -> None:
        job = pickle.dumps((measure, self._scenario, batch, __version__))
        self._running[self._client.submit(self._task, job, self._channel, pure=False)] = batch

    def collect(self) -> list[tuple[Batch, list[Point]]]:
        from asyncio import TimeoutError as Late  # its own class before Python 3.11

        from distributed import wait

        try:
            done = wait(list(self._running), _PATIENCE, "FIRST_COMPLETED").done
        except Late:
            return []
        return [(self._running.pop(future), pickle.loads(future.result())) for future in done]


def _self_contained_task() -> Callable[[bytes, bytes], bytes]:
    """Make a task that unpickles its own work: a worker that cannot do so leaves in silence.

    Dask sends a local function whole, and not by the name of its module.
    """

    def task(job: bytes, channel: bytes) -> bytes:
        import pickle
        import socket
        import sys

        try:
            work, scenario, batch, version = pickle.loads(job)
            return pickle.dumps(work(scenario, pickle.loads(channel), batch, version))
        except ImportError as error:
            worker = f"the Dask worker on {socket.gethostname()}, run by {sys.executable},"
            cure = "install the same release there, and check it with `turboeq doctor`"
            raise OSError(f"{worker} cannot import gr-turboeq ({error}); {cure}") from None

    return task


def has_dask() -> bool:
    return importlib.util.find_spec("distributed") is not None


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        checks.whole_number("workers", workers, 1, 1024)
    if scheduler is not None and workers not in (None, 1):
        checks.refuse("workers", workers, "left out with a scheduler, which has its own")
    if (scheduler is not None or (workers or 1) > 1) and not has_dask():
        raise ValueError("more than one process needs Dask: pip install 'dask[distributed]'")


@contextmanager
def open_workers(
    simulation: Simulation, workers: int | None, scheduler: str | None
) -> Iterator[Workers]:
    if scheduler is None and (workers == 1 or not has_dask()):
        yield _ThisProcess(simulation)
        return
    from concurrent.futures import CancelledError

    from distributed import Client

    with ExitStack() as stack:
        address = stack.enter_context(local_cluster(workers)) if scheduler is None else scheduler
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise OSError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        stack.callback(client.close)
        stack.enter_context(client.as_current())
        if scheduler is None:
            client.run(_ignore_interrupts)
        try:
            yield _Cluster(simulation, client)
        except CancelledError as error:
            raise OSError(f"lost the Dask scheduler at {scheduler or 'this machine'}") from error


def local_cluster(workers: int | None) -> Any:
    """Start workers, by default one a core, that only this machine can reach, with no dashboard."""
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers or CPU_COUNT,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # Dask's status server listens even with no dashboard
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


def _ignore_interrupts() -> None:
    """Ignore Ctrl-C, which reaches every process of the terminal: the sweep stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
