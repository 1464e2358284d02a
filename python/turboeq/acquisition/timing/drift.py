"""A burst's carrier offset and time scaling, measured on its known symbols through any channel.

The known symbols give a rough channel estimate for each chunk of the burst. From chunk to chunk,
its component at the frequency f turns at the rate offset - scale × f. The likeliest pair is the one
along whose line the periodograms of all the components add up highest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.fourier import frequencies_for, power_of_two, twiddles_for
from ...kernels.jit import inline, kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.scalars import scaled, single, squared
from ...kernels.simd import LANES, load, store
from ...support.arrays import Array
from ..tuner import OVERSAMPLING
from .echoes import near_echoes
from .sounding import Soundings
from .training import spectrum_of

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
    responses, times, profile, _ = soundings
    span = float(times[-1] - times[0])
    echoes = near_echoes(responses, profile, OVERSAMPLING * (math.ceil(limit.scale * span) + 1))
    if span == 0 or echoes.size == 0:
        return Drift(0.0, 0.0)
    size = power_of_two(max(echoes.shape[2], LANES))
    tables = twiddles_for(size), frequencies_for(size)
    return Drift(*_likeliest(echoes, times, limit.offset, float(limit.scale), *tables))


@kernel
def _likeliest(
    echoes: Array,
    times: Array,
    most_offset: float,
    most_scale: float,
    twiddles: Array,
    order: Array,
) -> tuple[float, float]:
    spectra, spacing = _in_band(echoes, twiddles, order), OVERSAMPLING / len(order)
    step = 1 / (_GRID * (times[-1] - times[0]))
    offsets, scales = math.ceil(most_offset / step), int(most_scale / step)
    reach = offsets + math.ceil(_BAND_EDGE * scales) + LANES  # lines are read in whole vectors
    line = _best_line(_periodograms(spectra, times, step, reach), spacing, offsets, scales)

    offset, scale = step * line[0], step * line[1]
    for _ in range(_NEWTON_STEPS):
        change = _newton_step(spectra, times, spacing, offset, scale, most_scale > 0)
        offset, scale = offset + _within(change[0], 2 * step), scale + _within(change[1], 2 * step)
    return _within(offset, most_offset), _within(scale, most_scale)


@inline
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@inline
def _in_band(echoes: Array, twiddles: Array, order: Array) -> Array:
    """(components, links, chunks), at rising frequencies with 0 in the middle."""
    chunks, links, _ = echoes.shape
    middle = int(_BAND_EDGE / OVERSAMPLING * len(order))
    kept = np.empty((2 * middle + 1, links, chunks), np.complex64)
    spectrum = np.empty(len(order), np.complex64)
    for link in range(links):
        for chunk in range(chunks):
            spectrum_of(echoes[chunk, link], spectrum, twiddles)
            for place in range(len(order)):
                if abs(order[place]) <= middle:
                    kept[middle + order[place], link, chunk] = spectrum[place]
    return kept


@inline
def _periodograms(spectra: Array, times: Array, step: float, reach: int) -> Array:
    """Of each component over all the links, at the rates from `-reach` to `reach` steps."""
    rates = 2 * reach + 1
    turns = np.empty(len(times) * rates, np.complex64)
    for chunk in range(len(times)):
        phasor, turn = 1 + 0j, np.exp(-2j * np.pi * step * times[chunk])
        for n in range(reach + 1):
            turns[chunk * rates + reach + n] = phasor
            turns[chunk * rates + reach - n] = phasor.conjugate()
            phasor *= turn
    periodograms = np.zeros((len(spectra), rates), np.float32)
    for component in range(len(spectra)):
        for link in range(spectra.shape[1]):
            values = np.zeros(rates, np.complex64)
            multiply_accumulate(values, spectra[component, link], turns, rates)
            for n in range(rates):
                periodograms[component, n] += squared(values[n])
    return periodograms


@inline
def _best_line(periodograms: Array, spacing: float, offsets: int, scales: int) -> tuple[int, int]:
    """The offset and scale, in steps of the periodograms' rates, which are centred on 0."""
    best, line = single(-1), (0, 0)
    count, (components, rates) = 2 * offsets + 1, periodograms.shape
    sums = np.empty(count + LANES, np.float32)
    for scale in range(-scales, scales + 1):
        for n in range(len(sums)):
            sums[n] = 0
        for component in range(components):
            first = rates // 2 - offsets - scale * spacing * (component - components // 2)
            at, share = component * rates + int(first), first - int(first)
            for n in range(0, count, LANES):
                below, above = load(periodograms, at + n), load(periodograms, at + n + 1)
                store(sums, n, load(sums, n) + below + (above - below) * share)
        for n in range(count):
            if sums[n] > best:
                best, line = sums[n], (n - offsets, scale)
    return line


@inline
def _newton_step(
    spectra: Array, times: Array, spacing: float, offset: float, scale: float, scales: bool
) -> tuple[float, float]:
    """The change of offset, and of scale if it `scales`, to the top of the periodograms' sum."""
    frequency = -spacing * (len(spectra) // 2)
    phasors, turns = np.empty(len(times), np.complex128), np.empty(len(times), np.complex128)
    for chunk in range(len(times)):
        phasors[chunk] = np.exp(-2j * np.pi * times[chunk] * (offset - scale * frequency))
        turns[chunk] = np.exp(2j * np.pi * times[chunk] * scale * spacing)
    by_offset = by_scale = offset_bend = mixed_bend = scale_bend = 0.0
    for component in range(len(spectra)):
        for link in range(spectra.shape[1]):
            slope, bend = _derivatives(spectra[component, link], phasors, times)
            by_offset, by_scale = by_offset + slope, by_scale - frequency * slope
            offset_bend, mixed_bend = offset_bend - bend, mixed_bend + frequency * bend
            scale_bend -= frequency * frequency * bend
        frequency += spacing
        for chunk in range(len(times)):
            phasors[chunk] *= turns[chunk]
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
def _derivatives(values: Array, phasors: Array, times: Array) -> tuple[float, float]:
    """Half the first and second derivative of a periodogram, at the rate that `phasors` undo."""
    value = first = second = 0j
    for chunk in range(len(times)):
        angle, term = -2 * np.pi * times[chunk], values[chunk] * phasors[chunk]
        value += term
        first += scaled(term, angle)
        second -= scaled(term, angle * angle)
    return -(value.conjugate() * first).imag, (value.conjugate() * second).real + squared(first)
