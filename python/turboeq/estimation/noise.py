"""The level of the noise: overall, and where it is locally higher."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, single
from ..kernels.simd import LANES, filled, load, total
from ..support.arrays import Array

LEAST_NOISE = 1e-5
"""Relative to the received power. Single precision cannot show a cleaner signal than this."""

CLICK = single(9)
"""Times the expected power: Gaussian noise gets there once in 8,000 samples."""


@kernel
def likeliest_noise(errors: Array, explained: Array, noise: float) -> float:
    """The variance to add to `explained` to account for the squared `errors`, from a first guess.

    Samples with little else in them count most, and clicks are clipped. An error of 0 is a
    sample that was lost.
    """
    for _ in range(8):
        excess = weights = ZERO
        level = single(noise)
        for index in range(len(errors)):
            expected = level + explained[index]
            purity = (level / expected) * (level / expected)
            weight = purity * purity if errors[index] > 0 else ZERO
            excess += weight * (min(errors[index], CLICK * expected) - expected)
            weights += weight
        change = excess / (weights + 1e-30)
        noise = max(noise + change, noise / 8, LEAST_NOISE)
        if abs(change) < 0.02 * noise:
            break
    return noise


@kernel
def local_excess(ratios: Array, window: int, threshold: float) -> Array:
    """The mean of `ratios` over each window where that passes `threshold`, and 1 elsewhere.

    Windows are an even number of vectors long and overlap by half; a position takes the larger
    of its two.
    """
    factors = np.full(len(ratios), ONE)
    for step in range(0, len(ratios) if len(ratios) >= window else 0, window // 2):
        start = min(step, len(ratios) - window)
        sums = filled(ratios, 0.0)
        for at in range(start, start + window, LANES):
            sums += load(ratios, at)
        mean = total(sums) / single(window)
        if mean > threshold:
            for index in range(start, start + window):
                factors[index] = max(factors[index], mean)
    return factors
