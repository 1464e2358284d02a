"""A burst's carrier offset and time scaling, measured on its known symbols through any channel.

The known symbols give a rough channel estimate for each chunk of the burst. From chunk to chunk,
its component at the frequency f turns at the rate offset - scale × f. The likeliest pair is the one
along whose line the periodograms of all the components add up highest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Array, Samples, Symbols, power
from ..support.jit import kernel
from .tuner import OVERSAMPLING

_BAND_EDGE = 0.6  # in symbol rates
_GRID = 6  # rates tried for each turn over the known symbols
_NEWTON_STEPS = 2
_ABOVE_FLOOR, _BELOW_TOP = 2.5, 0.03  # what a delay's power must reach to count as an echo


class Drift(NamedTuple):
    offset: float
    """Of the carrier, in symbol rates."""
    scale: float
    """By what share of their length the symbols are too long."""


class Soundings(NamedTuple):
    """The correlations of a burst with its known symbols, chunk by chunk."""

    responses: Array
    """(chunks, antennas, delays in half symbols)"""
    times: Array
    """The mean position of each chunk's known symbols."""
    counts: Array
    """Their number."""

    def profile(self) -> Array:
        """The power at each delay. It has a floor, from noise and unknown symbols."""
        return np.sum(power(self.responses).sum(axis=1) / self.counts[:, None], axis=0)


def sound(samples: Samples, known: Symbols, chunk: int) -> Soundings:
    """`samples` are as `Aligner.cut` gives them; their excess length is the range of delays."""
    sums, times, counts = _correlate(normalized(samples), known, chunk)
    used = counts > 0
    chunks, delays = np.count_nonzero(used), sums.shape[2]
    by_antenna = sums[used].reshape(chunks, -1, OVERSAMPLING, delays).transpose(0, 1, 3, 2)
    responses = by_antenna.reshape(chunks, -1, OVERSAMPLING * delays)
    return Soundings(responses, times[used] / counts[used], counts[used])


def normalized(samples: Samples) -> Samples:
    """Scaled so that powers fit single precision at any level."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    return (parts / np.float32(max(parts.max(), -parts.min(), 1e-36))).view(np.complex64)


def measure_drift(soundings: Soundings, limit: Drift) -> Drift:
    """The likeliest drift within ±`limit`."""
    times = soundings.times - np.average(soundings.times, weights=soundings.counts)
    span = float(times[-1] - times[0])
    if span == 0 or not soundings.responses.any():
        return Drift(0.0, 0.0)
    spectra, frequencies = _echo_spectra(soundings, math.ceil(limit.scale * span) + 1)

    step = 1 / (_GRID * span)
    offsets, scales = math.ceil(limit.offset / step), int(limit.scale / step)
    reach = offsets + math.ceil(_BAND_EDGE * scales) + 1
    turns = np.exp(-2j * np.pi * step * np.outer(times, np.arange(-reach, reach + 1)))
    periodograms = power(spectra.T @ turns.astype(np.complex64))
    offset, scale = _best_line(periodograms, frequencies, offsets, scales)

    drift = step * np.array([offset, scale], float)
    for _ in range(_NEWTON_STEPS):
        slopes, bends = _derivatives(spectra, times, drift[0] - drift[1] * frequencies)
        directions = np.array([np.ones_like(frequencies), -frequencies])[: 2 if limit.scale else 1]
        curvature = -(directions * bends) @ directions.T
        if not (curvature[0, 0] > 0 and np.linalg.det(curvature) > 0):
            break
        change = np.linalg.solve(curvature, directions @ slopes)
        drift[: len(change)] += change.clip(-2 * step, 2 * step)
    return Drift(*np.clip(drift, np.negative(limit), limit).tolist())


def _echo_spectra(soundings: Soundings, slack: int) -> tuple[Array, Array]:
    """Of delays within `slack` symbols of an echo: (chunks, components), and their frequencies."""
    profile = soundings.profile()
    top = profile.max()
    is_echo = profile >= min(max(_ABOVE_FLOOR * np.median(profile), _BELOW_TOP * top), top)
    width = OVERSAMPLING * slack
    is_near = np.convolve(is_echo, np.ones(2 * width + 1))[width:-width] > 0
    first, last = np.flatnonzero(is_near)[[0, -1]]
    size = fft.next_fast_len(last + 1 - first + width)
    spectra = fft.fft((soundings.responses * is_near)[..., first : last + 1], size)
    frequencies = fft.fftfreq(size, 1 / OVERSAMPLING)
    in_band = abs(frequencies) < _BAND_EDGE
    chunks, antennas, _ = spectra.shape
    return spectra[..., in_band].reshape(chunks, -1), np.tile(frequencies[in_band], antennas)


@kernel
def _correlate(samples: Samples, known: Symbols, chunk: int) -> tuple[Array, Array, Array]:
    chunks, delays = -(-len(known) // chunk), samples.shape[1] - len(known) + 1
    sums = np.zeros((chunks, len(samples), delays), np.complex64)
    times, counts = np.zeros(chunks), np.zeros(chunks)
    for position, symbol in enumerate(known):
        if symbol != 0:
            index, factor = position // chunk, symbol.conjugate()
            times[index] += position
            counts[index] += 1
            for branch in range(len(samples)):
                total, echoes = sums[index, branch], samples[branch, position:]
                for delay in range(delays):
                    total[delay] += echoes[delay] * factor
    return sums, times, counts


@kernel
def _best_line(
    periodograms: Array, frequencies: Array, offsets: int, scales: int
) -> tuple[int, int]:
    """The offset and scale, in steps of the periodograms' rates, which are centred on 0."""
    best, line = np.float32(-1), (0, 0)
    sums = np.empty(2 * offsets + 1, np.float32)
    for scale in range(-scales, scales + 1):
        sums[:] = 0
        for component, frequency in enumerate(frequencies):
            first = periodograms.shape[1] // 2 - offsets - scale * frequency
            values, share = periodograms[component, int(first) :], np.float32(first % 1)
            for n in range(len(sums)):
                sums[n] += values[n] + share * (values[n + 1] - values[n])
        if sums.max() > best:
            best, line = sums.max(), (int(sums.argmax()) - offsets, scale)
    return line


@kernel
def _derivatives(spectra: Array, times: Array, rates: Array) -> tuple[Array, Array]:
    """Half the first and second derivative of each component's periodogram, at its own rate."""
    slopes, bends = np.empty(len(rates)), np.empty(len(rates))
    for component, rate in enumerate(rates):
        value = first = second = 0j
        for chunk, time in enumerate(times):
            angle = -2 * np.pi * time
            term = spectra[chunk, component] * complex(np.cos(angle * rate), np.sin(angle * rate))
            value += term
            first += 1j * angle * term
            second -= angle**2 * term
        slopes[component] = (value.conjugate() * first).real
        bends[component] = (value.conjugate() * second + first.conjugate() * first).real
    return slopes, bends
