"""Decoding several frames at once. Nothing here depends on GNU Radio."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from ...support import checks

T = TypeVar("T")

MAX_THREADS = 64

_FRAMES_A_THREAD = 2  # one at work, and one ready for when it ends
_LIVE_FRAMES_A_THREAD = 8
_LIVE_SAMPLES = 2**17  # a radio hands over many short frames at once, even when it is slow
_EASY_LOAD, _HARD_LOAD = 0.25, 0.75  # between these, the effort falls from 1 to 0


@dataclass
class _Job(Generic[T]):
    run: Callable[[], T]
    samples: int
    future: "Future[T] | None" = None  # while a thread has it


class Backlog(Generic[T]):
    """A backlog runs jobs in threads, and gives their results in the order that they came.

    One thread calls the methods. A job counts until its result has been taken.

    Args:
        live: The source cannot wait. Jobs are hurried as the backlog grows, and refused when it
            is full. Otherwise none is, and the caller holds back while `must_wait`.
        read_ahead: Jobs of so many samples may wait in any case. It is for a caller that has work
            of its own to do meanwhile.
    """

    def __init__(self, threads: int, live: bool, read_ahead: int = 0) -> None:
        self._threads = checks.whole_number("threads", threads, 1, MAX_THREADS)
        self._is_live, self._read_ahead = checks.flag("live", live), read_ahead
        # One other thread would only take turns with the caller, so `take` runs the jobs instead.
        is_alone = self._threads == 1 and not live and not read_ahead
        self._pool = None if is_alone else ThreadPoolExecutor(threads, "turboeq")
        self._jobs: deque[_Job[T]] = deque()
        self._samples = 0

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def must_wait(self) -> bool:
        is_busy = len(self) >= _FRAMES_A_THREAD * self._threads
        return not self._is_live and is_busy and self._samples >= self._read_ahead

    def offer(self, job: Callable[[float], T], samples: int) -> bool:
        """Queue a job, to be called with the effort that it may spend, from 0 to 1.

        Returns False if it was dropped instead.
        """
        load = self._load() if self._is_live else 0.0
        if load >= 1:
            return False
        effort = min(max((_HARD_LOAD - load) / (_HARD_LOAD - _EASY_LOAD), 0.0), 1.0)
        self._jobs.append(queued := _Job(partial(job, effort), samples))
        self._samples += samples
        self._submit(queued)
        return True

    def take(self, timeout: float | None = 0.0) -> Iterator[T]:
        """Yield the results that are ready. Wait `timeout` seconds for the first; None for all.

        With no other thread it runs a job, and more until that time is up, so that the caller can
        be stopped between jobs. A job's exception is raised in its turn, and the jobs after it are
        given up.
        """
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        if timeout and self._jobs and (first := self._jobs[0].future):
            wait([first], timeout)
        while self._jobs:
            job = self._jobs[0]
            if job.future and timeout is not None and not job.future.done():
                return
            self._jobs.popleft()
            self._samples -= job.samples
            yield self._result(job)
            if job.future is None and time.monotonic() >= deadline:
                return

    def pause(self) -> None:
        """Take back the jobs that no thread has begun, so that none delays the process's exit."""
        for job in reversed(self._jobs):  # or a thread would begin the next to be taken back
            if job.future and job.future.cancel():
                job.future = None

    def resume(self) -> None:
        """Give the threads the jobs that `pause` took back."""
        for job in self._jobs:
            self._submit(job)

    def _submit(self, job: _Job[T]) -> None:
        if self._pool and job.future is None:
            job.future = self._pool.submit(job.run)

    def _result(self, job: _Job[T]) -> T:
        try:
            return job.future.result() if job.future else job.run()
        except Exception:
            self.pause()
            self._jobs.clear()
            self._samples = 0
            raise

    def _load(self) -> float:
        frames = len(self) / (_LIVE_FRAMES_A_THREAD * self._threads)
        return min(frames, self._samples / _LIVE_SAMPLES)
