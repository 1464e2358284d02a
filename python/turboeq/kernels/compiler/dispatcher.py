"""numba's front end on the back end of machine_code.py, which compiles and loads far sooner.

It rests on numba's internals, so jit.py uses it only with the releases that it was tested on.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core.compiler import Compiler, compile_result
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.pythonapi import PythonAPI
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from . import llvm_process, plans
from .cache import KernelCache
from .library import Library, standing_in
from .shortcuts import taking_shortcuts

_unsaved: dict[Any, Callable[[], None]] = {}  # until their machine code is there
_depth = 0


class Kernel(CPUDispatcher):
    """It gets an entry, which unpacks Python's objects, only if Python calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(
            function, locals={}, targetoptions=options | bare, pipeline_class=_Pipeline
        )
        self._cache = _Cache(function)
        self.entries: dict[tuple[Any, ...], Any] = {}

    def compile(self, signature: Any) -> Any:
        with _compiling():
            return super().compile(signature)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result
        result.library.unit.name, result.library.unit.is_kernel = result.fndesc.llvm_func_name, True
        result.library._ensure_finalized()

    def entry_for(self, types: tuple[Any, ...]) -> Any:
        """The function that Python calls with arguments of these types."""
        with _compiling():
            if types not in self.entries:
                self.compile(types)
                result = self.overloads[types]
                if "entry" not in result.metadata:
                    result.metadata["entry"] = _entry(result)
                    self._cache.save_overload(types, result)
                self.entries[types] = self.targetctx.get_executable(*result.metadata["entry"])
                self._insert([each._code for each in types], self.entries[types], False)
            return self.entries[types]

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this when Python brings new types, and then calls what it returns."""
        with _compiling():
            key = super()._compile_for_args(*arguments)
            (types,) = (each for each, made in self.overloads.items() if made.entry_point is key)
            return self.entry_for(types)

    def _compilation_chain_init_hook(self) -> None:
        """It searches every installed package for extensions, which only compiling needs."""


class _Pipeline(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with standing_in(), taking_shortcuts():
            return super().compile_extra(function)


class _Cache(KernelCache):
    """It loads a kernel without importing the compiler, and without parsing any IR."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        if not found and self.cache_path:
            plans.note_missing(self._function.__module__, self._function.__name__)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        save = super().save_overload
        _unsaved[result.entry_point] = lambda: save(signature, result)

    def pack(self, result: Any) -> Any:
        entry = {key: result.metadata[key] for key in {"entry"} & result.metadata.keys()}
        return result.signature, _slim(result.fndesc), result.library, entry

    def unpack(self, context: Any, packed: Any) -> Any:
        rtsys.initialize(context)
        fields = dict(zip(("signature", "fndesc", "library", "metadata"), packed, strict=True))
        return compile_result(entry_point=object(), objectmode=False, **fields)


def _entry(result: Any) -> tuple[Library, Any, Any]:
    cpu_target.target_context.refresh()
    description = _slim(result.fndesc)
    description.env_name += ".entry"
    library, environment = Library(None, "entry"), Environment.from_fndesc(description)
    context = cpu_target.target_context.subtarget(
        enable_nrt=True, environment=environment, fndesc=description
    )
    context.get_python_api = cache(lambda builder: _PythonApi(context, builder))
    library.unit.is_entry = True
    with taking_shortcuts(), context.push_code_library(library):
        context.add_linking_libs([result.library, rtsys.library])
        context.create_cpython_wrapper(library, description, environment, None, release_gil=True)
    return library, description, environment


class _PythonApi(PythonAPI):
    """numba calls Python to unpickle the class of each array and named tuple that it returns."""

    def serialize_object(self, value: Any) -> Any:
        return value if isinstance(value, type) else super().serialize_object(value)

    def unserialize(self, value: Any) -> Any:
        if not isinstance(value, type):
            return super().unserialize(value)
        found = self._constants.read_const(self._constants.add_const(value))
        self.incref(found)
        return found

    def get_env_manager(self, *arguments: Any) -> Any:
        self._constants = super().get_env_manager(*arguments)
        return self._constants


def _slim(description: Any) -> Any:
    description = copy.copy(description)
    description.typemap = description.calltypes = None
    return description


@contextmanager
def _compiling() -> Iterator[None]:
    """The outermost one waits for the machine code, and saves it."""
    global _depth
    with global_compiler_lock:
        _depth += 1
        try:
            yield
            if _depth == 1:
                llvm_process.finish()
                while _unsaved:
                    _unsaved.popitem()[1]()
        finally:
            _depth -= 1
