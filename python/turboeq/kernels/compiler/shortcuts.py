"""Work that numba's front end is spared while it compiles a kernel. None changes the result."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import errors
from numba.core.runtime.context import NRTContext


class _Plain:
    code = errmsg = filename = indicate = highlight = reset = str


@contextmanager
def taking_shortcuts() -> Iterator[None]:
    """Hold the compiler's lock."""
    with (
        _collecting_once(),
        replacing(NRTContext, "get_meminfos", _counted_parts),
        # Typing makes and drops thousands of errors, and sets the terminal up to colour each.
        replacing(errors, "_termcolor_inst", _Plain()),
    ):
        yield


@contextmanager
def replacing(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextmanager
def _collecting_once() -> Iterator[None]:
    """Python's collector looks at the millions of new objects once. What is left counts as old."""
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


def _counted_parts(runtime: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The parts of a value that count references. numba extracts all, in a third of its IR."""
    models = runtime._context.data_model_manager
    model = models[kind]
    found = [(kind, model.get_nrt_meminfo(builder, value))] if model.has_nrt_meminfo() else []
    for part, extract in model.traverse(builder):
        if _is_counted(models, part):
            found += _counted_parts(runtime, builder, part, extract(value))
    return found


@cache
def _is_counted(models: Any, kind: Any) -> bool:
    return bool(models[kind].contains_nrt_meminfo())
