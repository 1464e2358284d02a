"""Whatever a caller hands in, made into the samples that equalizers expect."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Samples

MAX_BRANCHES = 64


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


def fitted(branches: Samples, length: int) -> Samples:
    """A copy cut or padded to `length`, in which NaN and infinity are 0: samples that were lost."""
    result = np.zeros((len(branches), length), np.complex64)
    kept = branches[:, :length]
    with np.errstate(over="ignore", invalid="ignore"):
        result[:, : kept.shape[1]] = kept
    if not np.isfinite(result.view(np.float32)).all():
        result[~np.isfinite(result)] = 0
    return result
