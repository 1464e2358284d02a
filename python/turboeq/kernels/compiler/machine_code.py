"""From LLVM's intermediate representation (IR) to machine code.

numba copies all that a function calls into it, and optimizes and emits that again, so the time
grows with the square of the depth of the calls. Here a kernel is emitted once, and callers that
do not inline it refer to it by name. The passes and the target are numba's own.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

_INLINABLE_LINES = 300  # of IR; a longer kernel is far beyond what LLVM would inline

_loaded: set[str] = set()


class Code(NamedTuple):
    bitcode: bytes  # the optimized IR
    machine: bytes = b""  # an object file, which only a unit with a name has
    calls: frozenset[str] = frozenset()  # the names that it leaves to others to define
    is_inlinable: bool = True
    has_addresses: bool = False  # in this process, so that it cannot be cached


_NOTHING = Code(b"")


@dataclass(eq=False)
class Unit:
    """A kernel or an entry from Python, which have a `name`, or one of numba's functions."""

    name: str
    sources: list[str]
    links: list["Unit"]
    code: Code = _NOTHING
    is_kernel: bool = False
    is_entry: bool = False

    def settle(self, code: Code) -> None:
        """Take the result of `build`, and keep of the rest only the units that it calls."""
        self.code, self.sources = code, []
        self.links = [each for each in reachable(self.links) if each.name in code.calls]


def reachable(units: Iterable[Unit], seen: set[Any] | None = None) -> Iterator[Unit]:
    """These and all that they link to, each once."""
    seen = set() if seen is None else seen
    for unit in units:
        if (key := unit.name or unit) not in seen:
            seen.add(key)
            yield from reachable(unit.links, seen)
            yield unit


def build(unit: Unit) -> Code:
    """Its links must be settled, unless it is an entry: that only calls, and is not optimized."""
    codegen = cpu_target.target_context.codegen()
    library = JITCodeLibrary(codegen, unit.name)
    add = library._final_module.link_in if unit.is_entry else library.add_llvm_module
    for source in unit.sources:
        add(binding.parse_assembly(source))
    for link in unit.links:
        if link.code.is_inlinable and not (unit.is_entry and link.name):
            library._final_module.link_in(for_linking(link, "available_externally"))
    if not unit.is_entry:
        library._optimize_final_module()
    module = library._final_module
    module.verify()
    library._finalize_dynamic_globals()
    code = Code(
        bitcode=b"" if unit.is_entry else module.as_bitcode(),
        calls=frozenset(each.name for each in module.functions if each.is_declaration),
        has_addresses=bool(library._dynamic_globals),
    )
    if not unit.name:
        return code
    for function in module.functions:
        if not function.is_declaration and function.name != unit.name:
            function.linkage = "internal"
    is_large = unit.is_kernel and str(module.get_function(unit.name)).count("\n") > _INLINABLE_LINES
    return code._replace(machine=codegen._tm.emit_object(module), is_inlinable=not is_large)


def for_linking(unit: Unit, kernels_linkage: str = "linkonce_odr") -> Any:
    """Its IR, of which a caller keeps what it uses: if available externally, what it inlines."""
    module = binding.parse_bitcode(unit.code.bitcode)
    for function in module.functions:
        if not function.is_declaration:
            is_kernel = unit.is_kernel and function.name == unit.name
            function.linkage = kernels_linkage if is_kernel else "linkonce_odr"
    return module


def address_of(unit: Unit) -> int:
    """Load its machine code into this process, with all that it calls."""
    engine = cpu_target.target_context.codegen()._engine
    for each in reachable([unit], _loaded):
        engine._ee.add_object_file(binding.ObjectFileRef.from_data(each.code.machine))
    engine.finalize_object()
    return engine.get_function_address(unit.name)
