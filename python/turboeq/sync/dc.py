"""A receiver's DC offset, which is a steady tone once the signal is tuned."""

import numpy as np

from ..support.arrays import Array
from ..support.jit import kernel
from ..support.scalars import squared

_SIGNIFICANCE = 20  # times what white noise has at any one frequency
_PARTS = 6
_SIMILAR_POWER = 2


@kernel
def remove_tone(samples: Array, frequency: float, after: int) -> None:
    """Subtract the tone if it stands out from the position `after` on. Lost samples stay 0.

    It is measured in the quietest parts, since a far stronger burst may reach into either end.
    """
    sums, energies, counts = np.zeros(_PARTS, np.complex128), np.zeros(_PARTS), np.zeros(_PARTS)
    size = (len(samples) - after) // _PARTS
    turn = np.exp(-2j * np.pi * frequency)
    for part in range(_PARTS):
        first = after + part * size
        phasor, total, energy, count = np.exp(-2j * np.pi * frequency * first), 0j, 0.0, 0
        for sample in samples[first : first + size]:
            value = sample * phasor
            total, energy, count = total + value, energy + squared(value), count + (sample != 0)
            phasor *= turn
        sums[part], energies[part], counts[part] = total, energy, count

    is_held = counts > max(counts.max() / 2, _SIGNIFICANCE / _PARTS)
    if not is_held.any():
        return
    variances = energies / counts - (np.abs(sums) / counts) ** 2
    # The middle one, not the least: beside a short burst there may be next to nothing.
    typical = np.sort(variances[is_held])[(is_held.sum() - 1) // 2]
    used = is_held & (variances <= _SIMILAR_POWER * abs(typical))
    if squared(sums[used].sum()) > _SIGNIFICANCE * energies[used].sum():
        tone = sums[used].sum() / counts[used].sum()
        for index, sample in enumerate(samples):
            samples[index] = sample - tone if sample != 0 else 0
            tone *= turn.conjugate()
