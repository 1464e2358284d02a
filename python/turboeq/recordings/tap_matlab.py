"""The numeric variables of MATLAB files: by SciPy up to version 7, and by h5py for 7.3."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..support.arrays import Array
from ..support.requirements import install_commands

_HDF5, _BANNER_BYTES = b"\x89HDF", 512
HEAD_BYTES = _BANNER_BYTES + len(_HDF5)
_NOT_NUMBERS = (b"char", b"logical", b"string")


def is_matlab(head: bytes) -> bool:
    """Tell a MAT file by its first `HEAD_BYTES`. Python's writers of 7.3 may omit the banner."""
    return head.startswith(b"MATLAB 5") or _is_hdf5(head)


def _is_hdf5(head: bytes) -> bool:
    return head.startswith((b"MATLAB 7.3", _HDF5)) or head.startswith(_HDF5, _BANNER_BYTES)


def matlab_arrays(file: IO[bytes]) -> dict[str, Array]:
    """Read the arrays, with axes as MATLAB shows them. A struct's fields are `struct.field`."""
    is_hdf5 = _is_hdf5(file.read(HEAD_BYTES))
    file.seek(0)
    try:
        found = dict(_hdf5_variables(file) if is_hdf5 else _version_5_variables(file))
    except ImportError as error:
        cure = " && ".join(install_commands(["h5py"]))
        raise ValueError(f"MATLAB's version 7.3 files need h5py ({error}): {cure}") from error
    except Exception as error:  # the loaders raise many kinds for a damaged file
        raise ValueError(f"it is a MATLAB file that is damaged or cut short ({error})") from error
    return {name: array for name, array in found.items() if array.dtype.kind in "iufc"}


def _version_5_variables(file: IO[bytes]) -> Iterator[tuple[str, Array]]:
    from scipy.io import loadmat

    for name, value in loadmat(file).items():
        if not isinstance(value, np.ndarray) or name.startswith("__"):
            continue
        if value.dtype.names and value.size == 1:
            for field, content in zip(value.dtype.names, value.item(), strict=True):
                yield f"{name}.{field}", np.asarray(content)
        else:
            yield name, value


def _hdf5_variables(file: IO[bytes]) -> Iterator[tuple[str, Array]]:
    import h5py

    names: list[str] = []
    with h5py.File(file, "r") as root:
        root.visit(names.append)  # follows no link to another file
        for name in names:
            item = root[name]
            if name.startswith("#") or not _holds_numbers(item.attrs):  # cells are under #refs#
                continue
            is_group = isinstance(item, h5py.Group)
            if set(item if is_group else item.dtype.names or ()) == {"real", "imag"}:
                values = item["real"][()] + np.complex64(1j) * item["imag"][()]
            elif is_group:
                continue
            else:
                values = item[()]
            yield name.replace("/", "."), np.asarray(values).T


def _holds_numbers(attributes: Any) -> bool:
    """Tell numbers from text and from the shape of an empty array, which are stored as integers."""
    return "MATLAB_empty" not in attributes and attributes.get("MATLAB_class") not in _NOT_NUMBERS
