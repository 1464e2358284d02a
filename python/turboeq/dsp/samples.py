"""Whatever a caller hands in, made into the samples that equalizers expect."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, scaled, single
from ..support import checks
from ..support.arrays import Complex1D, Samples, as_complex64

MAX_BRANCHES = 64

SAMPLE_ERRORS = (ArithmeticError, ValueError, np.linalg.LinAlgError)
"""Bad samples may cause a singular matrix, an overflow, or a header that cannot be obeyed."""

_LONGEST_CANCELLATION = 32  # samples; a longer run of zeros was lost
_LOUDEST = single(1e4)  # times the typical amplitude; its square must survive in float32


def as_branches(samples: ArrayLike) -> Samples:
    """Return a view of shape (branches, time)."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iufc":
        checks.refuse("the type of samples", str(array.dtype), "numeric")
    branches = array[None] if array.ndim == 1 else array
    if branches.ndim != 2 or not 1 <= len(branches) <= MAX_BRANCHES:
        allowed = f"(time,) or (branches, time) with 1 to {MAX_BRANCHES} branches"
        checks.refuse("the shape of samples", array.shape, allowed)
    return branches


def padded_to(branches: Samples, length: int) -> Samples:
    """Return a copy cut or padded to `length`, in which exactly the samples that were lost are 0.

    Those are NaN, infinity, and zeros at either end or in a long run.
    """
    result = np.zeros((len(branches), length), np.complex64)
    given = result[:, : branches.shape[1]]
    given[:] = as_complex64(branches[:, :length])
    for row in given:
        _mark_lost(row)
    return result


def resized(branches: Samples, length: int, delay: int = 0) -> Samples:
    """Return a copy that is delayed, and cut or padded to `length`. What is added is lost."""
    result, kept = np.zeros((len(branches), length), np.complex64), branches[:, : length - delay]
    result[:, delay : delay + kept.shape[1]] = kept
    return result


@kernel
def scaled_down(samples: Samples, gain: float, length: int) -> Samples:
    """Divide by `gain` and pad to `length`. A sample too loud to compute with is lost."""
    result = np.zeros((len(samples), length), np.complex64)
    root = single(1 / math.sqrt(gain))  # in two steps, since 1 / gain may not fit
    for branch in range(len(samples)):
        for index in range(samples.shape[1]):
            value = scaled(scaled(samples[branch, index], root), root)
            is_usable = (abs(value.real) < _LOUDEST) & (abs(value.imag) < _LOUDEST)
            real, imag = value.real if is_usable else ZERO, value.imag if is_usable else ZERO
            result[branch, index] = complex(real, imag)
    return result


@kernel
def _mark_lost(samples: Complex1D) -> None:
    unusual = 0
    for index in range(len(samples)):  # as vector code, which the loop below cannot be
        size = abs(samples[index].real) + abs(samples[index].imag)
        unusual += not ((size > 0) & (size < math.inf))
    if not unusual:
        return
    previous = -1  # the latest ordinary sample
    for index in range(len(samples)):
        sample = samples[index]
        if not (math.isfinite(sample.real) and math.isfinite(sample.imag)):
            samples[index], previous = 0, -1
        elif sample != 0:
            # Echoes can cancel exactly in a signal with no noise: keep such zeros just off 0.
            if previous >= 0 and 1 < index - previous <= _LONGEST_CANCELLATION:
                least = min(abs(sample), abs(samples[previous]))
                for zero in range(previous + 1, index):
                    samples[zero] = 1e-7 * least
            previous = index
