"""Decoding several frames at once. Nothing here depends on GNU Radio."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from ...support import checks

T = TypeVar("T")

MAX_THREADS = 64

_FRAMES_A_THREAD = 2  # one at work, and one ready for when it ends
_LIVE_FRAMES_A_THREAD = 8
_LIVE_SAMPLES = 2**17  # a radio hands over many short frames at once, even when it is slow
_EASY_LOAD, _HARD_LOAD = 0.25, 0.75  # between these, the effort falls from 1 to 0


class Backlog(Generic[T]):
    """Jobs that run in threads, and whose results are taken in the order given.

    One thread calls the methods. A job counts until its result has been taken.

    Args:
        live: The source cannot wait. Jobs are hurried as the backlog grows, and refused when it
            is full. Otherwise none is, and the caller holds back while `must_wait`.
    """

    def __init__(self, threads: int, live: bool) -> None:
        self._threads = checks.whole_number("threads", threads, 1, MAX_THREADS)
        self._is_live = checks.flag("live", live)
        is_alone = self._threads == 1 and not live  # Another thread would only take turns with it.
        self._submit = _at_once if is_alone else ThreadPoolExecutor(threads, "turboeq").submit
        self._jobs: deque[tuple[Future[T], int]] = deque()

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def must_wait(self) -> bool:
        return not self._is_live and len(self) >= _FRAMES_A_THREAD * self._threads

    def offer(self, job: Callable[[float], T], samples: int) -> bool:
        """Queue a job, to be called with the effort that it may spend, from 0 to 1.

        Returns False if it was dropped instead.
        """
        load = self._load() if self._is_live else 0.0
        if load >= 1:
            return False
        effort = min(max((_HARD_LOAD - load) / (_HARD_LOAD - _EASY_LOAD), 0.0), 1.0)
        self._jobs.append((self._submit(job, effort), samples))
        return True

    def take(self, timeout: float | None = 0.0) -> Iterator[T]:
        """The results that are ready, waiting `timeout` seconds for the first (None: for all).

        A job's exception is raised in its turn, and the jobs after it are given up.
        """
        if self._jobs and timeout:
            wait([self._jobs[0][0]], timeout)
        while self._jobs and (timeout is None or self._jobs[0][0].done()):
            future, _ = self._jobs.popleft()
            if future.exception():
                while self._jobs:
                    self._jobs.pop()[0].cancel()
            yield future.result()

    def _load(self) -> float:
        samples = sum(size for _, size in self._jobs)
        return min(len(self) / (_LIVE_FRAMES_A_THREAD * self._threads), samples / _LIVE_SAMPLES)


def _at_once(job: Callable[[float], T], effort: float) -> "Future[T]":
    future: Future[T] = Future()
    try:
        future.set_result(job(effort))
    except Exception as error:
        future.set_exception(error)
    return future
