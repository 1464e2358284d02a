"""The complex multiply-accumulate behind correlations and matrix products."""

import numpy as np

from ..support.arrays import Array
from .jit import kernel
from .simd import LANES, filled, load, store, times_minus_j

_RUN = 2 * LANES  # sums that stay in registers: four vectors


@kernel
def multiply_accumulate(total: Array, factors: Array, source: Array, stride: int) -> None:
    """Add `factors[n] * source[n * stride:][:len(total)]` to `total`, for every n.

    With a stride of 1 that is a correlation, and with `len(total)` a row times a matrix. The
    arrays are contiguous rows of complex64, and no index is checked. Zero factors cost little.
    """
    used, count = np.empty(len(factors) + 1, np.uintp), 0
    for n in range(len(factors)):
        used[count] = n
        count += (factors[n].real != 0) | (factors[n].imag != 0)
    if len(total) < _RUN:
        for index in range(len(total)):
            for term in range(count):
                total[index] += factors[used[term]] * source[np.intp(used[term]) * stride + index]
        return
    run = np.empty(_RUN, np.complex64)
    sums, floats = run.view(np.float32), source.view(np.float32)
    for first in range(0, len(total), _RUN):
        start = min(first, len(total) - _RUN)  # the last run overlaps the one before
        a = b = c = d = ja = jb = jc = jd = filled(sums, 0)
        for term in range(count):
            factor, at = factors[used[term]], 2 * (np.intp(used[term]) * stride + start)
            w, x = load(floats, at), load(floats, at + LANES)
            y, z = load(floats, at + 2 * LANES), load(floats, at + 3 * LANES)
            real, imag = filled(sums, factor.real), filled(sums, factor.imag)
            a, b, c, d = a + w * real, b + x * real, c + y * real, d + z * real
            ja, jb, jc, jd = ja + w * imag, jb + x * imag, jc + y * imag, jd + z * imag
        store(sums, 0, a - times_minus_j(ja))
        store(sums, LANES, b - times_minus_j(jb))
        store(sums, 2 * LANES, c - times_minus_j(jc))
        store(sums, 3 * LANES, d - times_minus_j(jd))
        for index in range(np.uintp(first - start), np.uintp(_RUN)):
            total[np.uintp(start) + index] += run[index]
