"""A carrier offset and a time scaling, measured on known symbols through any channel.

The known symbols give a rough response for each chunk of time. An offset turns the responses from
chunk to chunk, so `at_all_offsets` tries every offset at once by a transform along the chunks.

`likeliest_drift` is the fine estimate. A response's component at the frequency f turns at the rate
offset - scale × f. The likeliest pair is the one along whose line the periodograms of all the
components add up highest. A grid finds it roughly, and Newton's method exactly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..kernels.fourier import places_for, power_of_two, transform, twiddles_for
from ..kernels.jit import inline, kernel
from ..kernels.multiply_accumulate import multiply_accumulate
from ..kernels.scalars import scaled, single, squared
from ..kernels.simd import LANES, load, store
from ..support.arrays import Array, Complex2D, Complex3D, Double1D, Float2D, Index1D, Samples
from .correlation import correlate

_CHUNK_TURNS = 0.25  # of the carrier within a chunk of known symbols, at most
_BAND_EDGE = 0.6  # in symbol rates; further out a component brings more noise than signal
_GRID = 4  # rates tried for each turn over the known symbols: enough for Newton to take over
_NEWTON_STEPS = 2


class Drift(NamedTuple):
    """A drift is how a signal's carrier and clock differ from those that were assumed."""

    offset: float
    """The carrier's offset, in symbol rates."""
    scale: float
    """The fraction of their length by which the symbols are too long."""


def chunk_for(max_offset: float) -> int:
    """Return how many symbols still add in phase at this offset, which is in symbol rates."""
    return max(1, int(_CHUNK_TURNS / max_offset))


def at_all_offsets(samples: Samples, known: Complex2D, chunk: int) -> tuple[Array, Complex3D]:
    """Return a grid of offsets within ±1 / (2 `chunk`), and the responses at each.

    The responses are (offsets, links, delays), with a link from each stream to each row of samples.
    """
    responses = correlate(samples, known, chunk, 1)
    size = fft.next_fast_len(5 * len(responses) // 2)  # the worst offset loses 0.6 dB
    return fft.fftfreq(size, chunk), fft.fft(responses, size, axis=0)


def likeliest_drift(
    responses: Complex3D, times: Double1D, echoes: Index1D, phases: int, limit: Drift
) -> Drift:
    """Return the likeliest drift within ±`limit`.

    Args:
        responses: The result of `correlate`, with `phases` delays a symbol.
        times: When each chunk was, in symbols from the middle of them all.
        echoes: The delays that hold an echo, in rising order. Those far from any are left out.
    """
    span = float(times[times.argmax()] - times[times.argmin()])
    if span == 0 or len(echoes) == 0:
        return Drift(0.0, 0.0)
    slide = phases * (math.ceil(limit.scale * span) + 1)  # how far from its delay an echo may get
    size = power_of_two(max(int(echoes[-1]) - int(echoes[0]) + 1 + 3 * slide, LANES))
    spectra = _components(responses, echoes, slide, twiddles_for(size), _band(size, phases))
    spacing = phases / size

    step = 1 / (_GRID * span)
    offsets, scales = math.ceil(limit.offset / step), int(limit.scale / step)
    line = _best_line(spectra, step * times, spacing, offsets, scales)
    offset, scale = step * line[0], step * line[1]
    for _ in range(_NEWTON_STEPS):
        derivatives = _derivatives(spectra, times, spacing, offset, scale)
        change = _newton_step(*derivatives, is_scaled=limit.scale > 0)
        offset += _within(change.offset, 2 * step)
        scale += _within(change.scale, 2 * step)
    return Drift(_within(offset, limit.offset), _within(scale, limit.scale))


@lru_cache(maxsize=16)
def _band(size: int, phases: int) -> Index1D:
    """Return where `transform` leaves the frequencies of the signal's band, in rising order."""
    edge = int(_BAND_EDGE / phases * size)
    return places_for(size)[np.arange(-edge, edge + 1)]


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _newton_step(
    slopes: tuple[float, float], bends: tuple[float, float, float], is_scaled: bool
) -> Drift:
    """Return the way to the top of a paraboloid, or no change if it has no top."""
    (by_offset, by_scale), (offset_bend, mixed_bend, scale_bend) = slopes, bends
    if not is_scaled:
        by_scale, mixed_bend, scale_bend = 0.0, 0.0, 1.0
    determinant = offset_bend * scale_bend - mixed_bend * mixed_bend
    if not (offset_bend > 0 and determinant > 0):
        return Drift(0.0, 0.0)
    return Drift(
        (scale_bend * by_offset - mixed_bend * by_scale) / determinant,
        (offset_bend * by_scale - mixed_bend * by_offset) / determinant,
    )


@kernel
def _components(
    responses: Complex3D, echoes: Index1D, width: int, twiddles: Float2D, places: Index1D
) -> Complex3D:
    """Return the spectra of what lies within `width` of an echo: (places, links, chunks)."""
    chunks, links, delays = responses.shape
    components = np.empty((len(places), links, chunks), np.complex64)
    spectrum = np.empty(twiddles.shape[1] // 2, np.complex64)
    for link in range(links):
        for chunk in range(chunks):
            for n in range(len(spectrum)):
                spectrum[n] = 0
            first = end = max(echoes[0] - width, 0)
            for echo in echoes:
                start, end = max(echo - width, end), min(echo + width + 1, delays)
                for delay in range(start, end):
                    spectrum[delay - first] = responses[chunk, link, delay]
            transform(spectrum, twiddles)
            for n in range(len(places)):
                components[n, link, chunk] = spectrum[places[n]]
    return components


@kernel
def _best_line(
    spectra: Complex3D, times: Double1D, spacing: float, offsets: int, scales: int
) -> tuple[int, int]:
    """Return the whole offset and scale, within ±`offsets` and ±`scales`, whose line is highest.

    The components lie `spacing` apart in frequency, with 0 in the middle.
    """
    components = len(spectra)
    reach = offsets + math.ceil(spacing * (components // 2) * scales) + LANES  # for whole vectors
    periodograms = _periodograms(spectra, times, reach)
    best, line, count = single(-1), (0, 0), 2 * offsets + 1
    sums = np.empty(count + LANES, np.float32)
    for scale in range(-scales, scales + 1):
        for n in range(len(sums)):
            sums[n] = 0
        for component in range(components):
            first = reach - offsets - scale * spacing * (component - components // 2)
            at, fraction = component * (2 * reach + 1) + int(first), first - int(first)
            for n in range(0, count, LANES):
                below, above = load(periodograms, at + n), load(periodograms, at + n + 1)
                store(sums, n, load(sums, n) + below + (above - below) * fraction)
        for n in range(count):
            if sums[n] > best:
                best, line = sums[n], (n - offsets, scale)
    return line


@inline
def _periodograms(spectra: Complex3D, times: Double1D, reach: int) -> Float2D:
    """Return each component's power over all the links, at the whole rates within ±`reach`."""
    rates = 2 * reach + 1
    turns = np.empty(len(times) * rates, np.complex64)
    for chunk in range(len(times)):
        phasor, turn = 1 + 0j, np.exp(-2j * np.pi * times[chunk])
        for n in range(reach + 1):
            turns[chunk * rates + reach + n] = phasor
            turns[chunk * rates + reach - n] = phasor.conjugate()
            phasor *= turn
    periodograms = np.zeros((len(spectra), rates), np.float32)
    values = np.zeros(rates, np.complex64)
    for component in range(len(spectra)):
        for link in range(spectra.shape[1]):
            multiply_accumulate(values, spectra[component, link], turns, rates)
            for n in range(rates):
                periodograms[component, n] += squared(values[n])
                values[n] = 0
    return periodograms


@kernel
def _derivatives(
    spectra: Complex3D, times: Double1D, spacing: float, offset: float, scale: float
) -> tuple[tuple[float, float], tuple[float, float, float]]:
    """Return half the gradient of the periodograms' sum, and minus half its Hessian."""
    frequency = -spacing * (len(spectra) // 2)
    phasors, turns = np.empty(len(times), np.complex128), np.empty(len(times), np.complex128)
    for chunk in range(len(times)):
        phasors[chunk] = np.exp(-2j * np.pi * times[chunk] * (offset - scale * frequency))
        turns[chunk] = np.exp(2j * np.pi * times[chunk] * scale * spacing)
    by_offset = by_scale = offset_bend = mixed_bend = scale_bend = 0.0
    for component in range(len(spectra)):
        for link in range(spectra.shape[1]):
            value = first = second = 0j  # the transform along the chunks, and its derivatives
            for chunk in range(len(times)):
                angle = -2 * np.pi * times[chunk]
                term = spectra[component, link, chunk] * phasors[chunk]
                value += term
                first += scaled(term, angle)
                second -= scaled(term, angle * angle)
            slope = -(value.conjugate() * first).imag
            bend = (value.conjugate() * second).real + squared(first)
            by_offset, by_scale = by_offset + slope, by_scale - frequency * slope
            offset_bend, mixed_bend = offset_bend - bend, mixed_bend + frequency * bend
            scale_bend -= frequency * frequency * bend
        frequency += spacing
        for chunk in range(len(times)):
            phasors[chunk] *= turns[chunk]
    return (by_offset, by_scale), (offset_bend, mixed_bend, scale_bend)
