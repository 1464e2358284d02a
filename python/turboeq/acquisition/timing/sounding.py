"""Rough channel estimates along a burst, from its known symbols: a row, or (streams, time)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...dsp.blind import decorrelated, suppressed
from ...dsp.levels import normalized, normalizing_gain
from ...kernels.jit import inline, kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.ranks import median
from ...kernels.scalars import ZERO, scaled, squared
from ...support.arrays import Array, Samples, Symbols
from ..tuner import OVERSAMPLING

# Shares of the power that are ample for timing: of the strongest path, or of all the clear ones.
# Asking for more would slow clean bursts.
_CLEAR_PATH, _CLEAR_ECHOES = 0.15, 0.4
_CLEARER = 1.3  # cleaning distorts the signal a little, so it must gain this much
_SIGNIFICANCE = 7  # nats: a delay with no echo passes for a clear one about once in 1000


class Soundings(NamedTuple):
    """The correlations of a burst with its known symbols, chunk by chunk."""

    responses: Array
    """(chunks, links from a stream to an antenna, delays in half symbols)"""
    times: Array
    """The mean position of each chunk's known symbols, from that of them all."""
    profile: Array
    """The power at each delay. It has a floor, from noise and unknown symbols."""
    is_cleaned: bool = False
    """Whether interference had to be pressed down."""


class _Trial(NamedTuple):
    samples: Samples
    soundings: Soundings
    clarity: float  # the strongest path's share of the power
    is_clear: bool


def sound(samples: Samples, known: Symbols, chunk: int, always_clean: bool = False) -> Soundings:
    """`samples` are as `Aligner.cut` gives them; their excess length is the range of delays.

    With `always_clean`, interference is pressed down even where the paths stand out clearly.
    """
    return _clearest(samples, known, chunk, always_clean).soundings


def clearest(
    samples: Samples, known: Symbols, chunk: int | None = None, always_clean: bool = False
) -> Samples:
    """The samples at a moderate level, with interference pressed down if that helps."""
    return normalized(_clearest(samples, known, chunk or known.shape[-1], always_clean).samples)


def _clearest(samples: Samples, known: Symbols, chunk: int, always_clean: bool) -> _Trial:
    streams = np.ascontiguousarray(known.reshape(-1, known.shape[-1]))

    def trial(rows: Samples) -> _Trial:
        responses, times, profile, clarity, echoes = _sounded(rows, streams, chunk)
        is_clear = not always_clean and (clarity >= _CLEAR_PATH or echoes >= _CLEAR_ECHOES)
        return _Trial(
            rows, Soundings(responses, times, profile, rows is not samples), clarity, is_clear
        )

    best = trial(samples)
    for clean in (suppressed, _nulled):
        if not best.is_clear and (cleaned := clean(rows := normalized(best.samples))) is not rows:
            other = trial(cleaned)
            best = other if other.clarity > _CLEARER * best.clarity else best
    return best


def _nulled(samples: Samples) -> Samples:
    """Without what the antennas share most. `samples` itself if there is only one."""
    if len(samples) == OVERSAMPLING:
        return samples
    antennas = len(samples) // OVERSAMPLING
    rows = samples.reshape(antennas, OVERSAMPLING, -1).transpose(0, 2, 1).reshape(antennas, -1)
    spectra, _ = decorrelated(fft.fft(rows, fft.next_fast_len(rows.shape[1])))
    by_phase = fft.ifft(spectra)[:, : rows.shape[1]].reshape(antennas, -1, OVERSAMPLING)
    return by_phase.transpose(0, 2, 1).reshape(samples.shape).copy()


@kernel
def _sounded(
    samples: Samples, known: Symbols, chunk: int
) -> tuple[Array, Array, Array, float, float]:
    """The soundings; the strongest path's share of the power, and that of all the clear ones."""
    starts, times, counts = _chunks(known[0], chunk)
    gain, floats = normalizing_gain(samples), samples.reshape(samples.size).view(np.float32)
    energy = ZERO
    for n in range(len(floats)):
        energy += squared(complex(floats[n] * gain, ZERO))
    responses = _correlate(samples, known, gain, starts, chunk)
    chunks, links, delays = responses.shape
    profile = np.zeros(delays)
    for index in range(chunks):
        for link in range(links):
            for delay in range(delays):
                profile[delay] += squared(responses[index, link, delay]) / counts[index]

    floor, doubt = median(profile), _SIGNIFICANCE / (chunks * links)
    least, top, echoes, symbols = floor * (1 + doubt + math.sqrt(2 * doubt)), 0.0, 0.0, 0.0
    for power in profile:
        top, echoes = max(top, power), echoes + (power > least) * (power - floor) / OVERSAMPLING
    for count in counts:
        symbols += count
    whole = symbols * (energy / (OVERSAMPLING * samples.shape[1]) + 1e-30)
    return responses, times, profile, (top - floor) / whole, echoes / whole


@inline
def _chunks(known: Symbols, chunk: int) -> tuple[Array, Array, Array]:
    """Of those with known symbols: where each starts, its time, and the number of such symbols."""
    most = len(known) // chunk + 1
    starts, times, counts = np.empty(most, np.intp), np.empty(most), np.empty(most)
    used = all_positions = all_count = 0
    for start in range(0, len(known), chunk):
        symbols, positions, count = known[start : start + chunk], 0, 0
        for n in range(len(symbols)):
            is_known = (symbols[n].real != 0) | (symbols[n].imag != 0)
            positions, count = positions + is_known * (start + n), count + is_known
        if count:
            starts[used], times[used], counts[used] = start, positions / count, count
            used, all_positions, all_count = used + 1, all_positions + positions, all_count + count
    for index in range(used):
        times[index] -= all_positions / all_count
    return starts[:used], times[:used], counts[:used]


@inline
def _correlate(samples: Samples, known: Symbols, gain: float, starts: Array, chunk: int) -> Array:
    streams, delays = len(known), samples.shape[1] - known.shape[1] + 1
    links = len(samples) // OVERSAMPLING * streams
    responses = np.empty((len(starts), links, OVERSAMPLING * delays), np.complex64)
    for index, start in enumerate(starts):
        for stream in range(streams):
            factors = known[stream, start : start + chunk].copy()
            for n in range(len(factors)):
                factors[n] = scaled(factors[n].conjugate(), gain)
            for row in range(len(samples)):
                taps = np.zeros(delays, np.complex64)
                multiply_accumulate(taps, factors, samples[row][start:], 1)
                response = responses[index, row // OVERSAMPLING * streams + stream]
                for delay in range(delays):
                    response[OVERSAMPLING * delay + row % OVERSAMPLING] = taps[delay]
    return responses
