"""A checksum of all that is compiled into a kernel.

numba copies the functions that a kernel calls and the constants that it reads into its code, from
whichever module, but its cache watches only the kernel's own file.
"""

import zlib
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np
from numba.extending import _Intrinsic, is_jitted

_PACKAGE = __name__.rsplit(".", 3)[0]
_LIBRARIES = ("numba", "numpy", "llvmlite")

_checksums: dict[Any, int] = {}


def fingerprint(function: Callable[..., Any]) -> str:
    """It is of code and values, so comments and the rest of a module may change freely."""
    return f"{_checksum(function):08x}"


def _checksum(function: Any) -> int:
    if function not in _checksums:
        _checksums[function] = checksum = _compiler_checksum()  # for a call to itself
        names = _names(function.__code__)
        for part in (part for value in _read_by(function) for part in _parts(value, names)):
            checksum = zlib.crc32(
                part if isinstance(part, bytes) else repr(part).encode(), checksum
            )
        _checksums[function] = checksum
    return _checksums[function]


@cache
def _compiler_checksum() -> int:
    """Of the options, the back end and the vectors' operators, which no kernel names."""
    names = ("../jit.py", "../simd.py", "dispatcher.py", "library.py", "machine_code.py")
    files = (Path(__file__).parent / name for name in names)
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def _parts(value: Any, names: tuple[str, ...]) -> Iterator[Any]:
    """What describes `value` to code that uses these `names`. Libraries go by name."""
    inner: list[Any] = []
    if is_jitted(value):
        yield value.targetoptions.get("inline")
        inner = [value.py_func]
    elif isinstance(value, _Intrinsic):
        inner = [value._defn]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.startswith(_PACKAGE):
            inner = [vars(value)[name] for name in names if name in vars(value)]
            inner = [each for each in inner if each is not value]
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__name__
        if not value.__module__.startswith(_LIBRARIES):
            yield _checksum(value)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield value.co_names, value.co_varnames
        inner = list(value.co_consts)
    elif isinstance(value, type) and issubclass(value, Enum):
        inner = list(value)
    elif _is_named_tuple(value):
        yield _fields(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape
        yield value.tobytes()
    elif isinstance(value, tuple):
        inner = [type(value), len(value), *value]
    elif isinstance(value, frozenset):
        inner = sorted(value, key=repr)
    else:
        yield type(value), value
    for each in inner:
        yield from _parts(each, names)


@cache
def _fields(named_tuple: Any) -> bytes:
    """With those of the named tuples inside it."""
    kinds = getattr(named_tuple, "__annotations__", {}).values()
    inner = [k for kind in kinds for k in (kind, *get_args(kind)) if _is_named_tuple(k)]
    return b"".join([repr((named_tuple, named_tuple._fields)).encode(), *map(_fields, inner)])


def _read_by(function: FunctionType) -> list[Any]:
    code, namespace = function.__code__, function.__globals__
    if function.__doc__ and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=code.co_consts[1:])
    return [
        code,
        function.__defaults__,
        *(cell.cell_contents for cell in function.__closure__ or ()),
        *(namespace[name] for name in _names(code) if name in namespace),
        *filter(_is_named_tuple, list(namespace.values())),  # Arguments' fields go by position.
    ]


def _names(code: CodeType) -> tuple[str, ...]:
    nested = (each for each in code.co_consts if isinstance(each, CodeType))
    return sum(map(_names, nested), code.co_names)


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, type) and hasattr(value, "_fields")
