"""One BLAS thread while frames are decoded.

Our matrices are small, so more only spin, and take the cores from the other decoding threads.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  It may bring a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users_settings: list[list[int]] = []  # one entry for each caller that is inside


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The setting is the process's, so the last to leave restores it."""
    with _lock:
        if _users_settings:
            _users_settings.append(_users_settings[0])
        else:
            _users_settings.append([library.get_num_threads() for library in _libraries()])
            _change(_users_settings[0], [1] * len(_libraries()))
    try:
        yield
    finally:
        with _lock:
            settings = _users_settings.pop()
            if not _users_settings:
                _change([1] * len(settings), settings)


def _change(before: list[int], counts: list[int]) -> None:
    if counts == before:
        return
    for library, count in zip(_libraries(), counts, strict=True):
        # Newer threadpoolctl obeys only the thread that asked first, until that is released.
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers
