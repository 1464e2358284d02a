"""A receiver's DC offset, which is a steady tone once the signal is tuned."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.ranks import ranked
from ..kernels.scalars import squared
from ..support.arrays import Array

_SIGNIFICANCE = 20  # times what white noise has at any one frequency
_PARTS = 6
_SIMILAR_POWER = 2
_RUN = 256  # samples that share one table of phases

_double = cast(Callable[[Any], float], np.float64)  # in a kernel, `float` does not widen


def phases_of(frequency: float) -> Array:
    """The table that `remove_tone` needs for a frequency, in cycles a sample."""
    angles = 2 * np.pi * frequency * np.arange(_RUN + 1)
    return np.array([np.cos(angles), -np.sin(angles)])


@kernel
def remove_tone(samples: Array, frequency: float, phases: Array, after: int) -> None:
    """Subtract the tone if it stands out from the position `after` on. Lost samples stay 0."""
    tone, turn = _amplitude(samples, frequency, phases, after), np.exp(2j * np.pi * frequency)
    for index in range(len(samples) if tone else 0):
        if samples[index] != 0:
            samples[index] -= tone
        tone *= turn


@inline
def _amplitude(samples: Array, frequency: float, phases: Array, after: int) -> complex:
    """The tone's value at the first sample, or 0 if it does not stand out.

    It is measured in the quietest parts, since a far stronger burst may reach into either end.
    """
    sums, energies = np.empty(_PARTS, np.complex128), np.empty(_PARTS)
    counts, variances = np.empty(_PARTS), np.empty(_PARTS)
    size, least = max(len(samples) - after, 0) // _PARTS, _SIGNIFICANCE / _PARTS
    for part in range(_PARTS):
        first = after + part * size
        total, energies[part], counts[part] = _moments(samples[first : first + size], phases)
        sums[part] = total * np.exp(-2j * np.pi * frequency * first)
        least = max(least, counts[part] / 2)

    held = 0
    for part in range(_PARTS):
        variance = (energies[part] - squared(sums[part]) / counts[part]) / counts[part]
        variances[part] = variance if counts[part] > least else np.inf
        held += counts[part] > least
    if held == 0:
        return 0j
    # The middle one, not the least: beside a short burst there may be next to nothing.
    typical = ranked(variances, (held - 1) // 2)
    total, energy, count = 0j, 0.0, 0.0
    for part in range(_PARTS):
        if variances[part] <= _SIMILAR_POWER * abs(typical):
            total, energy, count = total + sums[part], energy + energies[part], count + counts[part]
    return total * (1 / count) if squared(total) > _SIGNIFICANCE * energy else 0j


@inline
def _moments(samples: Array, phases: Array) -> tuple[complex, float, int]:
    """The sum against the tone, the energy, and the number of samples that are not lost."""
    total, phasor, energy, count = 0j, 1 + 0j, 0.0, 0
    for first in range(0, len(samples), _RUN):
        run, real_sum, imag_sum = samples[first : first + _RUN], 0.0, 0.0
        for n in range(len(run)):
            real, imag = _double(run[n].real), _double(run[n].imag)
            real_sum += real * phases[0, n] - imag * phases[1, n]
            imag_sum += real * phases[1, n] + imag * phases[0, n]
            power = real * real + imag * imag
            energy += power
            count += power > 0
        total += phasor * complex(real_sum, imag_sum)
        phasor *= complex(phases[0, _RUN], phases[1, _RUN])
    return total, energy, count
