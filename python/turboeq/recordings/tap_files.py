"""Taps, training and responses from text, .npy, .npz and .mat files. No pickle is ever loaded."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..support import checks
from ..support.arrays import Array
from ..support.text import decoded
from .tap_columns import taps_of_table
from .tap_matlab import is_matlab, matlab_arrays
from .typed_taps import parse_taps

_MAX_TEXT_BYTES = 2**20


def read_taps(path: str | PathLike[str], key: str | None = None) -> Array:
    """Read one impulse response from a file.

    Args:
        path: A text, .npy, .npz or .mat file. Its content tells the format.
        key: The name of the array, where a .npz or .mat file holds several.

    Returns:
        The complex taps, as one row.

    Raises:
        ValueError: If the file cannot be read, or holds no single response. The message names it.
    """
    with _reading(path) as content:
        array = _array_in(content, key)
        if array is None:
            return parse_taps(_decode(content))
        if not array.size or array.squeeze().ndim > 2:
            checks.refuse("the array's shape", array.shape, "(taps,) or (taps, 2)")
        return taps_of_table(np.atleast_2d(array.squeeze()), [])


def read_floats(path: str | PathLike[str]) -> Array:
    """Read complex float32, as GNU Radio's File Sink writes it."""
    with _reading(path) as content:
        if len(content) % 8:
            checks.refuse("its length in bytes", len(content), "a multiple of 8")
        return np.frombuffer(content, "<c8")


def read_responses(path: str | PathLike[str], key: str | None = None) -> Array:
    """Read measured responses, one a row."""
    with _reading(path) as content:
        array = _array_in(content, key)
        if array is None:
            raise ValueError("responses must be in a .npy, .npz or .mat file")
        if array.ndim not in (1, 2) or not array.size:
            checks.refuse("the array's shape", array.shape, "(responses, taps)")
        return np.atleast_2d(array)


@contextmanager
def _reading(path: str | PathLike[str]) -> Iterator[bytes]:
    with naming_faults(path):
        yield Path(path).expanduser().read_bytes()


@contextmanager
def naming_faults(path: str | PathLike[str]) -> Iterator[None]:
    """Turn whatever is wrong with this file into a `ValueError` that names it."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _array_in(content: bytes, key: str | None) -> Array | None:
    """Return the array, or None for text. The content tells the format: endings are often wrong."""
    if is_matlab(content):
        arrays: Mapping[str, Any] = matlab_arrays(io.BytesIO(content))
    elif content.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        arrays = _numpy_arrays(content)
    else:
        if key is not None:
            checks.refuse("key", key, "left out for a text file")
        return None
    numeric = [
        name
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc"
    ]
    if not numeric:
        raise ValueError("it holds no array of numbers; save a spreadsheet as CSV")
    if key is None:  # a struct beside the array holds its settings
        numeric = [name for name in numeric if "." not in name] or numeric
    if key is None and len(numeric) > 1:
        raise ValueError(f"it holds {', '.join(numeric)}; choose one with key=NAME")
    return np.asarray(arrays[numeric[0] if key is None else checks.choice("key", key, numeric)])


def _numpy_arrays(content: bytes) -> Mapping[str, Any]:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        return {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # the loader raises many kinds for a damaged file
        raise ValueError(f"it is damaged, or holds objects and not numbers ({error})") from error


def _decode(content: bytes) -> str:
    if len(content) > _MAX_TEXT_BYTES:
        raise ValueError(f"it has {len(content)} bytes, too many for a list of taps")
    text = decoded(content)
    if "\0" in text:
        raise ValueError("it is neither text nor a .npy, .npz or .mat file")
    return text
