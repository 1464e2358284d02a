"""The complex multiply-accumulate behind correlations and matrix products."""

import numpy as np

from ..support.arrays import Array
from .jit import kernel
from .simd import LANES, load, store, times_minus_j


@kernel
def multiply_accumulate(total: Array, factors: Array, source: Array, stride: int) -> None:
    """Add `factors[n] * source[n * stride:][:len(total)]` to `total`, for every n.

    With a stride of 1 that is a correlation, and with `len(total)` a row times a matrix. The
    arrays are contiguous rows of complex64, and no index is checked.
    """
    sums, floats = total.view(np.float32), source.view(np.float32)
    vectors = len(sums) // LANES
    for n in range(len(factors)):
        factor, first = factors[n], n * stride
        if factor.real == 0 and factor.imag == 0:
            continue
        for vector in range(vectors):
            at = vector * LANES
            run = load(floats, 2 * first + at)
            store(sums, at, load(sums, at) + run * factor.real - times_minus_j(run) * factor.imag)
        for index in range(vectors * LANES // 2, len(total)):
            total[index] += factor * source[first + index]
