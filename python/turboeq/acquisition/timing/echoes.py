"""Where the echoes lie in a profile: the power at each delay, in half symbols."""

import math

import numpy as np

from ...kernels.jit import inline, kernel
from ...kernels.ranks import median
from ...kernels.scalars import squared
from ...support.arrays import Array
from ..tuner import OVERSAMPLING

_ABOVE_FLOOR, _BELOW_TOP = 2.5, 0.03  # what a delay's power must reach to count as an echo


@kernel
def power_profile(taps: Array) -> Array:
    """Of taps in rows as `Aligner.cut` gives them, summed over the antennas and the streams."""
    rows, streams, delays = taps.shape
    profile = np.zeros(OVERSAMPLING * delays)
    for row in range(rows):
        for stream in range(streams):
            for delay in range(delays):
                at = OVERSAMPLING * delay + row % OVERSAMPLING
                profile[at] += squared(taps[row, stream, delay])
    return profile


def interpolated_peak(profile: Array) -> float:
    """The top of the parabola through the largest amplitude and its neighbours."""
    index = int(profile.argmax())
    if not 0 < index < len(profile) - 1:
        return float(index)
    before, top, after = map(math.sqrt, profile[index - 1 : index + 2].tolist())
    bend = (top - before) + (top - after)
    return index + (after - before) / (2 * bend) if bend else float(index)


@kernel
def best_delay(profile: Array, peak: float, channel_length: int) -> int:
    """The peak's delay in the window with the most energy, or amid those that noise ties."""
    length = OVERSAMPLING * channel_length
    floor = median(profile) + 1e-30  # echoes fill a third of the profile at most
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
def _value_at(values: Array, position: float) -> float:
    """Linear between the values, and level beyond them."""
    inside = min(max(position, 0.0), len(values) - 1.0)
    index = min(int(inside), len(values) - 2)
    return float(values[index] + (inside - index) * (values[index + 1] - values[index]))


@kernel
def near_echoes(responses: Array, profile: Array, width: int) -> Array:
    """The responses within `width` of an echo, with 0 between them and `width` zeros after them.

    They start at the first such delay. If there is no power at all, the result is empty.
    """
    is_near = _is_near_echo(profile, width)
    first, end = len(profile), 0
    for delay in range(len(profile)):
        if is_near[delay]:
            first, end = min(first, delay), delay + 1
    chunks, links, _ = responses.shape
    kept = np.zeros((chunks, links, end - first + width if end else 0), np.complex64)
    for chunk in range(chunks):
        for link in range(links):
            for delay in range(first, end):
                if is_near[delay]:
                    kept[chunk, link, delay - first] = responses[chunk, link, delay]
    return kept


@inline
def _is_near_echo(profile: Array, width: int) -> Array:
    top = 0.0
    for power in profile:
        top = max(top, power)
    least = min(max(_ABOVE_FLOOR * median(profile), _BELOW_TOP * top), top)
    is_near = np.zeros(len(profile))
    for delay, power in enumerate(profile):
        if power >= least > 0:
            for neighbour in range(max(delay - width, 0), min(delay + width + 1, len(profile))):
                is_near[neighbour] = True
    return is_near
