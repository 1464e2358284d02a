"""Order statistics for kernels."""

from ..support.arrays import Array
from .jit import kernel


@kernel
def ranked(values: Array, rank: int) -> float:
    """Return `np.sort(values)[rank]`, by Hoare's selection. numba's own is slow to compile."""
    pool = values.copy()
    low, high = 0, len(pool) - 1
    while low < high:
        pivot, left, right = pool[rank], low, high
        while left <= right:
            while pool[left] < pivot:
                left += 1
            while pool[right] > pivot:
                right -= 1
            if left <= right:
                pool[left], pool[right] = pool[right], pool[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return float(pool[rank])


@kernel
def median(values: Array) -> float:
    return (ranked(values, (len(values) - 1) // 2) + ranked(values, len(values) // 2)) / 2
