"""The level of the noise: overall, and where it is locally higher."""

import numpy as np

from ...support.arrays import Array
from ...support.jit import kernel

LEAST_NOISE = 1e-5
"""Relative to the received power. Single precision cannot show a cleaner signal than this."""

_CLICK = 9.0  # times the expected power: Gaussian noise gets there once in 8,000 samples


@kernel
def likeliest_noise(errors: Array, explained: Array, noise: float) -> float:
    """The variance to add to `explained` to account for the squared `errors`, from a first guess.

    Samples with little else in them count most, and clicks are clipped. An error of 0 is a
    sample that was lost.
    """
    for _ in range(8):
        excess = weights = np.float32(0)
        level = np.float32(noise)
        for index in range(len(errors)):
            expected = level + explained[index]
            weight = (level / expected) ** 4 * np.float32(errors[index] > 0)
            excess += weight * (min(errors[index], np.float32(_CLICK) * expected) - expected)
            weights += weight
        change = excess / (weights + 1e-30)
        noise = max(noise + change, noise / 8, LEAST_NOISE)
        if abs(change) < 0.02 * noise:
            break
    return noise


@kernel
def clicks(errors: Array, expected: Array, wrong_symbol: float) -> Array:
    """The excess power of each sample that neither noise nor a wrong symbol can explain."""
    excess = np.empty_like(errors)
    for index in range(len(errors)):
        is_click = errors[index] > np.float32(_CLICK) * expected[index] + np.float32(wrong_symbol)
        excess[index] = errors[index] if is_click else np.float32(0)
    return excess


@kernel
def local_excess(ratios: Array, window: int, threshold: float) -> Array:
    """The mean of `ratios` over each window where that passes `threshold`, and 1 elsewhere.

    Windows overlap by half, and a position takes the larger of its two.
    """
    factors = np.ones(len(ratios), np.float32)
    for start in range(0, len(ratios), window // 2):
        end = min(start + window, len(ratios))
        mean = np.float32(0)
        for index in range(np.uintp(start), np.uintp(end)):
            mean += ratios[index]
        mean /= np.float32(window)
        if mean > threshold:
            for index in range(start, end):
                factors[index] = max(factors[index], mean)
    return factors
