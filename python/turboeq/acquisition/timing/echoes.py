"""Where the echoes lie in a profile: the power at each delay, in half symbols."""

import math

import numpy as np

from ...kernels.jit import inline, kernel
from ...support.arrays import Array, Double1D, Index1D
from ..tuner import OVERSAMPLING

WEAKEST_ECHO = 0.03
"""A delay with less than this fraction of the strongest one's power is not used for timing."""


def interpolated_peak(profile: Array) -> float:
    """Return the top of the parabola through the largest amplitude and its neighbours."""
    index = int(profile.argmax())
    if not 0 < index < len(profile) - 1:
        return float(index)
    before, top, after = map(math.sqrt, profile[index - 1 : index + 2].tolist())
    bend = (top - before) + (top - after)
    return index + (after - before) / (2 * bend) if bend else float(index)


def echoes_in(profile: Array, least: float) -> Index1D:
    """Return the delays that hold an echo, or none if there is no power at all.

    The strongest delay does, and so does any that reaches both `least` and `WEAKEST_ECHO`.
    """
    top = float(profile[profile.argmax()])
    return (profile >= (min(max(least, WEAKEST_ECHO * top), top) or math.inf)).nonzero()[0]


@kernel
def best_delay(profile: Double1D, floor: float, peak: float, channel_length: int) -> int:
    """Return the peak's delay in the window with the most energy, or amid those that noise ties."""
    length, floor = OVERSAMPLING * channel_length, floor + 1e-30
    running = np.zeros(len(profile) + 1)
    for n, power in enumerate(profile):
        # Taps near the floor count for little, or their number would outweigh one clear echo.
        running[n + 1] = running[n] + power * power / (power + 8 * floor)
    energies, most = np.empty(channel_length), 0.0
    for delay in range(channel_length):
        # Each window is judged as if centred on its whole symbols, which favours neither end.
        start = peak - 0.5 - OVERSAMPLING * delay
        energies[delay] = _value_at(running, start + length) - _value_at(running, start)
        most = max(most, energies[delay])
    moment = total = 0.0
    for delay in range(channel_length):
        merit = max(floor * math.sqrt(length) - (most - energies[delay]), 1e-40)
        moment, total = moment + delay * merit, total + merit
    return round(moment / total)


@inline
def _value_at(values: Double1D, position: float) -> float:
    """Interpolate linearly between the values, and hold the first and last beyond them."""
    inside = min(max(position, 0.0), len(values) - 1.0)
    index = min(int(inside), len(values) - 2)
    return float(values[index] + (inside - index) * (values[index + 1] - values[index]))
