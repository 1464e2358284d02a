"""Whatever a caller hands in, made into the samples that equalizers expect."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import kernel
from ..support import checks
from ..support.arrays import Array, Samples, as_complex64

MAX_BRANCHES = 64

SAMPLE_ERRORS = (ArithmeticError, ValueError, np.linalg.LinAlgError)
"""What bad samples may cause: a singular matrix, an overflow, a header that cannot be obeyed."""

_LONGEST_CANCELLATION = 32


def as_branches(samples: ArrayLike) -> Samples:
    """A view of shape (branches, time)."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iufc":
        checks.refuse("the type of samples", str(array.dtype), "numeric")
    branches = array[None] if array.ndim == 1 else array
    if branches.ndim != 2 or not 1 <= len(branches) <= MAX_BRANCHES:
        allowed = f"(time,) or (branches, time) with 1 to {MAX_BRANCHES} branches"
        checks.refuse("the shape of samples", array.shape, allowed)
    return branches


def padded_to(branches: Samples, length: int) -> Samples:
    """A copy cut or padded to `length`, in which exactly the samples that were lost are 0.

    Those are NaN, infinity, and zeros at either end or in a long run.
    """
    return _padded_to(as_complex64(branches[:, :length]), length)


@kernel
def _padded_to(branches: Samples, length: int) -> Samples:
    result = np.zeros((len(branches), length), np.complex64)
    for branch in range(len(branches)):
        row = result[branch, : branches.shape[1]]
        for index in range(len(row)):
            row[index] = branches[branch, index]
        _mark_lost(row)
    return result


@kernel
def _count_unusual(samples: Array) -> int:
    unusual = 0
    for index in range(len(samples)):
        size = abs(samples[index].real) + abs(samples[index].imag)
        unusual += not ((size > 0) & (size < math.inf))
    return unusual


@kernel
def _mark_lost(samples: Array) -> None:
    if not _count_unusual(samples):  # as vector code, which the loop below cannot be
        return
    previous = -1  # the latest ordinary sample
    for index in range(len(samples)):
        sample = samples[index]
        if not (math.isfinite(sample.real) and math.isfinite(sample.imag)):
            samples[index], previous = 0, -1
        elif sample != 0:
            # Echoes can cancel exactly in a signal with no noise: keep such zeros just off 0.
            if previous >= 0 and 1 < index - previous <= _LONGEST_CANCELLATION:
                samples[previous + 1 : index] = 1e-7 * min(abs(sample), abs(samples[previous]))
            previous = index
