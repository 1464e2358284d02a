"""The level of the noise: overall, and where it is locally higher."""

import numpy as np

from ..dsp.levels import LEAST_NOISE
from ..dsp.significance import HARMLESS, NEGLIGIBLE_LOSS, power_threshold
from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, single
from ..kernels.simd import LANES, filled, load, total
from ..support.arrays import Float1D

IMPULSE_THRESHOLD = single(power_threshold(HARMLESS))
"""A sample whose error has this many times the expected power is an impulse."""


@kernel
def likeliest_noise(errors: Float1D, explained: Float1D, noise: float) -> float:
    """Return the variance to add to `explained` to account for the squared `errors`.

    `noise` is a first guess. Samples with little else in them count most, and impulses are clipped.
    An error of 0 is a sample that was lost.
    """
    for _ in range(8):
        excess = weights = ZERO
        level = single(noise)
        for index in range(len(errors)):
            expected = level + explained[index]
            purity = (level / expected) * (level / expected)
            weight = purity * purity if errors[index] > 0 else ZERO
            excess += weight * (min(errors[index], IMPULSE_THRESHOLD * expected) - expected)
            weights += weight
        change = excess / (weights + 1e-30)
        noise = max(noise + change, noise / 8, LEAST_NOISE)
        if abs(change) < NEGLIGIBLE_LOSS * noise:
            break
    return noise


@kernel
def local_excess(ratios: Float1D, window: int, threshold: float) -> Float1D:
    """Return the mean of `ratios` over each window where that passes `threshold`, and 1 elsewhere.

    Windows are an even number of vectors long and overlap by half; a position takes the larger
    of its two.
    """
    factors = np.empty(len(ratios), np.float32)
    for index in range(len(ratios)):
        factors[index] = ONE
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
