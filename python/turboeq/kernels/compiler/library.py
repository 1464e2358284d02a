"""A stand-in for the library that numba lowers a function into. It leaves LLVM's work for later."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from numba.core.environment import lookup_environment
from numba.core.registry import cpu_target

from . import llvm_process
from .machine_code import Code, Unit, address_of, for_linking, reachable
from .shortcuts import replacing


def standing_in() -> AbstractContextManager[None]:
    """Also for the functions of numba's own that a kernel needs. Hold the compiler's lock."""
    return replacing(cpu_target.target_context.codegen(), "_library_class", Library)


class Library:
    """Its methods are those of numba's `CodeLibrary`."""

    recorded_timings = None

    def __init__(self, _: Any, name: str) -> None:
        self.name, self.unit, self.codegen = name, Unit("", [], []), self
        self._environments: dict[str, Any] = {}  # the Python objects that the code reads
        self._defined: set[str] = set()
        self._reload_init: set[Any] = set()
        self._is_submitted = False

    @property
    def has_dynamic_globals(self) -> bool:
        return any(each.code.has_addresses for each in reachable([self.unit]))

    def create_ir_module(self, name: str) -> Any:
        return cpu_target.target_context.create_module(name)

    def add_ir_module(self, module: Any) -> None:
        defined = [each for each in module.functions if not each.is_declaration]
        for function in defined if self.unit.is_entry else ():
            function.attributes.update({"noinline", "optnone"})  # It only calls Python's API.
        source = str(module)
        self.unit.sources.append(source)
        self._defined |= {each.name for each in defined}
        for name in module.globals:
            if (environment := lookup_environment(name)) and source.count(name) > 1:
                self._environments[name] = environment

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        unit = library.unit if isinstance(library, Library) else _unit_of(library)
        if unit not in self.unit.links:
            self.unit.links.append(unit)
            self._environments.update(getattr(library, "_environments", {}))

    def get_pointer_to_function(self, name: str) -> int:
        """numba asks every library for its entry from Python. Most have none."""
        if name not in self._defined:
            return 0
        self.unit.name, self._is_submitted = name, True
        llvm_process.finish(self.unit)
        address, codegen = address_of(self.unit), cpu_target.target_context.codegen()
        for variable, environment in self._environments.items():
            if codegen._engine.get_global_value_address(variable):
                codegen.set_env(variable, environment)
        return address

    def set_env(self, name: str, environment: Any) -> None:
        """numba asks this of `codegen`, too early."""

    def enable_object_caching(self) -> None:
        pass

    def get_llvm_str(self) -> str:
        return str(self._whole("external"))

    def get_asm_str(self) -> str:
        return cpu_target.target_context.codegen()._tm.emit_assembly(self._whole("external"))

    def _ensure_finalized(self) -> None:
        if not self._is_submitted:
            self._is_submitted = True
            llvm_process.submit(self.unit)

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        return self._whole("linkonce_odr")

    def _whole(self, linkage: str) -> Any:
        """Its IR, with that of all that it calls."""
        self._ensure_finalized()
        llvm_process.finish()
        *callees, module = map(for_linking, reachable([self.unit]))
        for callee in reversed(callees):
            module.link_in(callee)
        if self.unit.name:
            module.get_function(self.unit.name).linkage = linkage
        return module


@cache
def _unit_of(library: Any) -> Unit:
    return Unit("", [], [], Code(library._get_module_for_linking().as_bitcode()))
