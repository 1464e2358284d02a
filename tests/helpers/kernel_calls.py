"""Which kernels are loaded, and which are called with types that they did not declare."""

import gc
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from gnuradio.turboeq.kernels.jit import Kernel
from gnuradio.turboeq.kernels.loading.signatures import (
    annotations_of,
    declared_signatures,
    examples_of,
    signature_of,
)
from numba import typeof


def loaded():
    kernels = (each for each in gc.get_objects() if type(each) is Kernel)
    return {f"{each.__name__}{types}" for each in kernels for types in each.loaded}


@cache
def _is_declared(function, signature):
    """Where an annotation is open, any type will do for that argument."""
    if declared := declared_signatures(function):
        return signature in declared
    allowed = [[*map(typeof, examples_of(each))] for each in annotations_of(function).values()]
    return all(given in types for given, types in zip(signature, allowed, strict=True) if types)


@contextmanager
def watching_calls():
    """Yields the kernels that are called, and the calls that differ from their annotations."""
    called, undeclared, call = set(), set(), Kernel.__call__

    def watched(kernel, *arguments):
        called.add(kernel)
        function, given = kernel.function, signature_of(kernel.function, arguments)
        if not _is_declared(function, given):
            undeclared.add(f"{function.__module__}.{function.__name__}{given}")
        return call(kernel, *arguments)

    with patch.object(Kernel, "__call__", watched):
        yield called, undeclared
