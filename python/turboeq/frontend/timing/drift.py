"""A burst's carrier offset and time scaling, measured on its known symbols through any channel.

The known symbols give a rough channel estimate for each chunk of the burst. From chunk to chunk,
its component at the frequency f turns at the rate offset - scale × f. The likeliest pair is the one
along whose line the periodograms of all the components add up highest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...kernels.jit import inline, kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import single, squared
from ...kernels.simd import LANES, load, store
from ...support.arrays import Array
from ..tuner import OVERSAMPLING
from .echoes import near_echoes
from .sounding import Soundings

_BAND_EDGE = 0.6  # in symbol rates; further out a component brings more noise than signal
_GRID = 6  # rates tried for each turn over the known symbols: enough for Newton to take over
_NEWTON_STEPS = 2


class Drift(NamedTuple):
    offset: float
    """Of the carrier, in symbol rates."""
    scale: float
    """By what share of their length the symbols are too long."""


def measure_drift(soundings: Soundings, limit: Drift) -> Drift:
    """The likeliest drift within ±`limit`."""
    responses, times, profile = soundings
    span = float(times[-1] - times[0])
    echoes = near_echoes(responses, profile, OVERSAMPLING * (math.ceil(limit.scale * span) + 1))
    if span == 0 or echoes.size == 0:
        return Drift(0.0, 0.0)
    spectra, frequencies = _in_band(fft.fft(echoes, fft.next_fast_len(echoes.shape[2])))

    step = 1 / (_GRID * span)
    offsets, scales = math.ceil(limit.offset / step), int(limit.scale / step)
    reach = offsets + math.ceil(_BAND_EDGE * scales) + LANES  # lines are read in whole vectors
    line = _best_line(_periodograms(spectra, times, step, reach), frequencies, offsets, scales)

    offset, scale = step * line[0], step * line[1]
    for _ in range(_NEWTON_STEPS):
        change = _newton_step(spectra, times, frequencies, offset, scale, limit.scale > 0)
        offset, scale = offset + _within(change[0], 2 * step), scale + _within(change[1], 2 * step)
    return Drift(_within(offset, limit.offset), _within(scale, limit.scale))


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _in_band(spectra: Array) -> tuple[Array, Array]:
    """The components that the signal has, (components, chunks), and their frequencies."""
    chunks, antennas, size = spectra.shape
    kept, frequencies = np.empty((antennas * size, chunks), np.complex64), np.empty(antennas * size)
    count = 0
    for antenna in range(antennas):
        for index in range(size):
            frequencies[count] = OVERSAMPLING * (index if 2 * index < size else index - size) / size
            if abs(frequencies[count]) < _BAND_EDGE:
                for chunk in range(chunks):
                    kept[count, chunk] = spectra[chunk, antenna, index]
                count += 1
    return kept[:count], frequencies[:count]


@kernel
def _periodograms(spectra: Array, times: Array, step: float, reach: int) -> Array:
    """Of each component, at the rates from `-reach` to `reach` steps."""
    rates = 2 * reach + 1
    turns = np.empty(len(times) * rates, np.complex64)
    for chunk in range(len(times)):
        phasor, turn = 1 + 0j, np.exp(-2j * np.pi * step * times[chunk])
        for n in range(reach + 1):
            turns[chunk * rates + reach + n] = phasor
            turns[chunk * rates + reach - n] = phasor.conjugate()
            phasor *= turn
    periodograms = np.empty((len(spectra), rates), np.float32)
    for component in range(len(spectra)):
        values = np.zeros(rates, np.complex64)
        multiply_accumulate(values, spectra[component], turns, rates)
        for n in range(rates):
            periodograms[component, n] = squared(values[n])
    return periodograms


@kernel
def _best_line(
    periodograms: Array, frequencies: Array, offsets: int, scales: int
) -> tuple[int, int]:
    """The offset and scale, in steps of the periodograms' rates, which are centred on 0."""
    best, line = single(-1), (0, 0)
    count, rates = 2 * offsets + 1, periodograms.shape[1]
    sums = np.empty(count + LANES, np.float32)
    for scale in range(-scales, scales + 1):
        for n in range(len(sums)):
            sums[n] = 0
        for component in range(len(frequencies)):
            first = rates // 2 - offsets - scale * frequencies[component]
            at, share = component * rates + int(first), first - int(first)
            for n in range(0, count, LANES):
                below, above = load(periodograms, at + n), load(periodograms, at + n + 1)
                store(sums, n, load(sums, n) + below + (above - below) * share)
        for n in range(count):
            if sums[n] > best:
                best, line = sums[n], (n - offsets, scale)
    return line


@kernel
def _newton_step(
    spectra: Array, times: Array, frequencies: Array, offset: float, scale: float, scales: bool
) -> tuple[float, float]:
    """The change of offset, and of scale if it `scales`, to the top of the periodograms' sum."""
    by_offset = by_scale = offset_bend = mixed_bend = scale_bend = 0.0
    for component, frequency in enumerate(frequencies):
        slope, bend = _derivatives(spectra[component], times, offset - scale * frequency)
        by_offset, by_scale = by_offset + slope, by_scale - frequency * slope
        offset_bend, mixed_bend = offset_bend - bend, mixed_bend + frequency * bend
        scale_bend -= frequency * frequency * bend
    if not scales:
        by_scale, mixed_bend, scale_bend = 0.0, 0.0, 1.0
    determinant = offset_bend * scale_bend - mixed_bend * mixed_bend
    if not (offset_bend > 0 and determinant > 0):
        return 0.0, 0.0
    return (
        (scale_bend * by_offset - mixed_bend * by_scale) / determinant,
        (offset_bend * by_scale - mixed_bend * by_offset) / determinant,
    )


@inline
def _derivatives(values: Array, times: Array, rate: float) -> tuple[float, float]:
    """Half the first and second derivative of a component's periodogram."""
    value = first = second = 0j
    for chunk in range(len(times)):
        angle = -2 * np.pi * times[chunk]
        term = values[chunk] * complex(np.cos(angle * rate), np.sin(angle * rate))
        value += term
        first += 1j * angle * term
        second -= angle * angle * term
    return (value.conjugate() * first).real, (value.conjugate() * second).real + squared(first)
