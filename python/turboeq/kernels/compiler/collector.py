"""Python's garbage collector, kept from walking the compiler's millions of objects many times."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_once() -> Iterator[None]:
    """What is made inside is looked at once, at the end. What is left then counts as old."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(0)
            if not gc.get_freeze_count():  # A program's own frozen objects stay so.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
