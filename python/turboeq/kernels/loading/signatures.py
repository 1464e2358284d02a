"""numba's types for a kernel's arguments, from its annotations or from a call."""

import inspect
from collections.abc import Callable
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numba
import numpy as np

Signature = tuple[Any, ...]


def declared_signatures(function: Callable[..., Any]) -> list[Signature]:
    """Return the signatures that the annotations give, or none if one leaves its type open.

    `A | B` gives two. Where several arguments have alternatives, the first ones go together, then
    the second ones, and so on.
    """
    examples = _in_step([examples_of(each) for each in annotations_of(function).values()])
    return list(dict.fromkeys(tuple(map(numba.typeof, each)) for each in examples))


def signature_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Signature:
    """Return the signature for a call. Any real number serves where `float` is declared."""
    annotations = annotations_of(function).values()
    if len(arguments) != len(annotations):
        raise TypeError(f"{function.__name__} takes {len(annotations)} arguments")
    return tuple(
        numba.float64 if annotation is float and isinstance(value, Real) else numba.typeof(value)
        for annotation, value in zip(annotations, arguments, strict=True)
    )


def signature_like(function: Callable[..., Any], given: dict[str, Any]) -> Signature:
    """Return the signature for a call with some arguments given, and the others as declared."""
    return tuple(
        numba.typeof(given[name] if name in given else examples_of(annotation)[0])
        for name, annotation in annotations_of(function).items()
    )


@cache
def annotations_of(function: Callable[..., Any]) -> dict[str, Any]:
    hints = get_type_hints(function, include_extras=True)
    return {name: hints.get(name) for name in inspect.signature(function).parameters}


def examples_of(annotation: Any) -> list[Any]:
    """Return a value of each type that an annotation stands for; none if it is open."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:  # as in support/arrays.py
        _, element, axes = parts
        return [np.empty((1,) * axes, element)]
    if origin in (Union, UnionType):
        return [example for part in parts for example in examples_of(part)]
    if origin is tuple:
        return _in_step([examples_of(part) for part in parts])
    if origin or not isinstance(annotation, type):
        return []
    if issubclass(annotation, tuple):
        fields = get_type_hints(annotation, include_extras=True).values()
        return [annotation(*each) for each in _in_step([*map(examples_of, fields)])]
    is_scalar = issubclass(annotation, int | float | complex | np.generic | NoneType)
    return [annotation()] if is_scalar else []


def _in_step(alternatives: list[list[Any]]) -> list[tuple[Any, ...]]:
    if not all(alternatives):
        return []
    count = max(map(len, alternatives), default=1)
    return [tuple(each[index % len(each)] for each in alternatives) for index in range(count)]
