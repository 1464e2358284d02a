"""The decorators that compile kernels, and the loading of kernels at their first call."""

import inspect
import threading
from collections.abc import Callable, Iterable
from functools import cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from .loading import groups, workers
from .loading.cache import KernelCache
from .loading.signatures import Signature, declared_signatures, signature_like, signature_of

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning: kernels test for them.
OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}

_loading = threading.RLock()


class Kernel:
    """A function that runs as machine code, with one variant for each signature.

    Attributes:
        function: The function in Python.
        loaded: The signatures that are ready to be called.
        dispatcher: What numba made of those. It refuses other types, and never compiles.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.loaded: list[Signature] = []
        self.dispatcher: Callable[..., Any] = _refuse
        self._cache = KernelCache(function)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.dispatcher(*arguments)
        except TypeError:
            pass
        self._load_for(arguments)
        return self.dispatcher(*arguments)

    def __repr__(self) -> str:
        return f"<kernel {self.function.__module__}.{self.function.__name__}>"

    def __reduce__(self) -> str:
        """Pickle it by name, as a function is."""
        return self.function.__qualname__

    @cached_property
    def wanted(self) -> list[Signature]:
        """The signatures that are declared, expected or have been called."""
        return declared_signatures(self.function)

    def is_compiled(self) -> bool:
        """Return whether every wanted variant is loaded, or can be without compiling."""
        return self.loaded == self.wanted or self._cache.holds(self.wanted)

    def load(self) -> None:
        """Make every wanted variant ready to be called. Compile those that are not cached."""
        wanted = list(self.wanted)
        if wanted != self.loaded:
            jit = partial(numba.njit, nogil=True, **OPTIONS)
            self.dispatcher, self.loaded = self._cache.load(wanted, jit), wanted

    def want(self, signature: Signature) -> None:
        """Add a variant to those that `load` makes ready."""
        if signature not in self.wanted:
            with _loading:
                self.wanted = list(dict.fromkeys([*self.wanted, signature]))

    def _load_for(self, arguments: tuple[Any, ...]) -> None:
        with _loading:
            before = self.wanted
            self.want(signature_of(self.function, arguments))
            try:
                if not self.is_compiled():
                    group = groups.group_of(self.function.__module__)
                    workers.compile_missing([self, *kernels_of([group] if group else [])])
                self.load()
            except BaseException:  # Types that do not compile must not spoil later calls.
                self.wanted = before
                raise


def kernel(function: F) -> F:
    """Compile a function that Python calls, for the types that its annotations give."""
    compiled = Kernel(function)
    overload(compiled, jit_options=OPTIONS, strict=False)(lambda *_: function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a step that only kernels call into its callers, so that it costs no call."""
    options = {**OPTIONS, "forceinline": True}
    overload(function, jit_options=options, strict=False)(lambda *_: function)
    return function


def expect(function: Callable[..., Any], **arguments: Any) -> None:
    """Announce a call of a kernel, so that its variant is compiled and loaded with its group.

    Give the arguments whose annotations leave a type open, such as the length of a tuple.
    """
    compiled = cast(Kernel, function)
    compiled.want(signature_like(compiled.function, arguments))


def kernels_of(names: Iterable[str]) -> list[Kernel]:
    """Return the kernels of these groups."""
    return [
        each
        for name in names
        for module in groups.modules_of(name)
        for each in vars(module).values()
        if isinstance(each, Kernel) and inspect.getmodule(each.function) is module
    ]


def compile_groups(names: Iterable[str]) -> None:
    """Compile those kernels of these groups that are not in the cache."""
    with _loading:
        workers.compile_missing(kernels_of(names))


def load_groups(names: Iterable[str]) -> None:
    """Make the kernels of these groups ready, so that no later call waits for one."""
    with _loading:
        kernels = kernels_of(names)
        workers.compile_missing(kernels)
        for each in kernels:
            each.load()


def _refuse(*_: Any) -> None:
    raise TypeError("no variant is loaded")
