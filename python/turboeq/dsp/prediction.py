"""Carrying a signal's tones on past its ends, where they would otherwise splatter."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import squared
from ..support.arrays import Complex1D

_ORDER = 32  # more tones can be carried on, at a cost in proportion
_FITTED = 384  # samples at each end; more would suit steady tones, and fewer those that move


def extended(signal: Complex1D, margin: int) -> Complex1D:
    """Return the signal with `margin` predicted samples at both ends."""
    before = _forecast(signal[:_FITTED][::-1].copy(), margin)[::-1]
    return np.concatenate([before, signal, _forecast(signal[-_FITTED:].copy(), margin)])


@kernel
def _forecast(past: Complex1D, count: int) -> Complex1D:
    """Run Burg's linear predictor (1975), which is stable, and exact for a pure tone.

    Each order takes the reflection k = -2 Σ f b* / Σ (|f|² + |b|²) of the forward and backward
    errors, and makes the taps a[i] + k a[order - i]*.
    """
    order = min(_ORDER, len(past) // 4)
    forward, backward = past.copy(), past.copy()
    taps = np.zeros(order + 1, np.complex128)
    taps[0] = 1
    for step in range(1, order + 1):
        later, product, energy = forward[step:], 0j, 1e-30
        for index in range(len(later)):
            product += later[index] * backward[index].conjugate()
            energy += squared(later[index]) + squared(backward[index])
        reflection = np.complex64(-2 * product / energy)
        for index in range(len(later)):
            ahead, behind = later[index], backward[index]
            later[index] = ahead + reflection * behind
            backward[index] = behind + reflection.conjugate() * ahead
        for low in range(step // 2 + 1):
            first, second = taps[low], taps[step - low]
            taps[low] = first + reflection * second.conjugate()
            taps[step - low] = second + reflection * first.conjugate()

    signal, result = np.zeros(order + count, np.complex128), np.empty(count, np.complex64)
    for index in range(order):
        signal[index] = past[len(past) - order + index]
    for index in range(count):
        value = 0j
        for lag in range(order):
            value -= taps[order - lag] * signal[index + lag]
        result[index] = signal[order + index] = value if squared(value) > 1e-30 else 0j
    return result
