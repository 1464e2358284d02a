"""Removing a receiver's DC offset from a burst."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..kernels.jit import kernel
from ..kernels.ranks import ranked
from ..kernels.scalars import squared
from ..support.arrays import Samples
from .significance import HARMFUL, power_threshold

_PARTS = 6  # that are weighted separately, since a far stronger burst may reach into either end

_double = cast(Callable[[Any], float], np.float64)  # in a kernel, `float` does not widen


def remove_dc(samples: Samples, start: int = 0) -> None:
    """Subtract from one antenna's samples their mean from `start` on, if that is significant.

    It works in place, and lost samples stay 0.
    """
    mean, power_over_chance = _weighted_mean(samples, start)
    if power_over_chance > power_threshold(HARMFUL):
        np.subtract(samples, np.complex64(mean), out=samples, where=samples != 0)


@kernel
def _weighted_mean(samples: Samples, start: int) -> tuple[complex, float]:
    """Return the first row's mean, and the mean's power over that which white noise would give.

    Parts that are louder than the middle one count by the inverse of their variance. Quieter ones
    count no more than it, because beside a short burst there may be next to nothing.
    """
    sums, energies = np.empty(_PARTS, np.complex128), np.empty(_PARTS)
    counts, variances = np.empty(_PARTS), np.empty(_PARTS)
    size, held = max(samples.shape[1] - start, 0) // _PARTS, 0
    for part in range(_PARTS):
        run, real_sum, imag_sum, energy, count = samples[0][start + part * size :], 0.0, 0.0, 0.0, 0
        for n in range(size):
            real, imag = _double(run[n].real), _double(run[n].imag)  # for any level
            real_sum, imag_sum = real_sum + real, imag_sum + imag
            energy += real * real + imag * imag
            count += real * real + imag * imag > 0
        if count:
            sums[held], energies[held], counts[held] = complex(real_sum, imag_sum), energy, count
            variances[held] = (energy - squared(sums[held]) / count) / count
            held += 1
    if held == 0:
        return 0j, 0.0
    middle = max(ranked(variances[:held], (held - 1) // 2), 1e-300)
    total, chance, weights = 0j, 0.0, 0.0
    for part in range(held):
        weight = middle / max(variances[part], middle)
        total += weight * sums[part]
        chance, weights = chance + weight * weight * energies[part], weights + weight * counts[part]
    return total * (1 / weights), squared(total) / chance
