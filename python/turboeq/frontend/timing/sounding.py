"""Rough channel estimates along a burst, from its known symbols."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...kernels.jit import kernel
from ...kernels.multiply_accumulate import multiply_accumulate
from ...kernels.ranks import median
from ...kernels.scalars import squared
from ...support.arrays import Array, Samples, Symbols
from ..cleaning.blind import decorrelated, suppressed
from ..cleaning.levels import normalized
from ..tuner import OVERSAMPLING

_CLEAR = 0.15  # a clarity that is ample for timing; asking for more would slow clean bursts
_CLEARER = 1.3  # cleaning distorts the signal a little, so it must gain this much


class Soundings(NamedTuple):
    """The correlations of a burst with its known symbols, chunk by chunk."""

    responses: Array
    """(chunks, antennas, delays in half symbols)"""
    times: Array
    """The mean position of each chunk's known symbols, from that of them all."""
    profile: Array
    """The power at each delay. It has a floor, from noise and unknown symbols."""


class _Trial(NamedTuple):
    samples: Samples
    soundings: Soundings
    clarity: float  # the strongest path's share of the power


def sound(samples: Samples, known: Symbols, chunk: int, is_exacting: bool = False) -> Soundings:
    """`samples` are as `Aligner.cut` gives them; their excess length is the range of delays.

    With `is_exacting`, interference is pressed down even where the paths stand out clearly.
    """
    return _clearest(samples, known, chunk, is_exacting).soundings


def clearest(
    samples: Samples, known: Symbols, chunk: int | None = None, is_exacting: bool = False
) -> Samples:
    """The samples at an arbitrary level, with interference pressed down if that helps."""
    return _clearest(samples, known, chunk or len(known), is_exacting).samples


def _clearest(samples: Samples, known: Symbols, chunk: int, is_exacting: bool) -> _Trial:
    starts, times, counts = _chunks(known, chunk)

    def trial(rows: Samples) -> _Trial:
        rows = normalized(rows)
        responses = _correlate(_in_time_order(rows), known, starts, chunk)
        profile = _profile(responses, counts)
        level = float(np.vdot(rows, rows).real) / (OVERSAMPLING * rows.shape[1]) + 1e-30
        clarity = (profile.max() - median(profile)) / (level * counts.sum())
        return _Trial(rows, Soundings(responses, times, profile), clarity)

    best = trial(samples)
    for clean in (suppressed, _nulled):
        if (is_exacting or best.clarity < _CLEAR) and (
            cleaned := clean(best.samples)
        ) is not best.samples:
            other = trial(cleaned)
            best = other if other.clarity > _CLEARER * best.clarity else best
    return best


def _nulled(samples: Samples) -> Samples:
    """Without what the antennas share most. `samples` itself if there is only one."""
    if len(samples) == OVERSAMPLING:
        return samples
    rows = _in_time_order(samples)
    spectra, _ = decorrelated(fft.fft(rows, fft.next_fast_len(rows.shape[1])))
    by_phase = fft.ifft(spectra)[:, : rows.shape[1]].reshape(len(rows), -1, OVERSAMPLING)
    return by_phase.transpose(0, 2, 1).reshape(samples.shape).copy()


@kernel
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


@kernel
def _in_time_order(samples: Samples) -> Samples:
    """One row an antenna."""
    result = np.empty((len(samples) // OVERSAMPLING, OVERSAMPLING * samples.shape[1]), np.complex64)
    for antenna in range(len(result)):
        for n in range(samples.shape[1]):
            for phase in range(OVERSAMPLING):
                result[antenna, OVERSAMPLING * n + phase] = samples[
                    OVERSAMPLING * antenna + phase, n
                ]
    return result


@kernel
def _correlate(samples: Samples, known: Symbols, starts: Array, chunk: int) -> Array:
    delays = samples.shape[1] - OVERSAMPLING * (len(known) - 1)
    responses = np.zeros((len(starts), len(samples), delays), np.complex64)
    factors = np.empty(len(known), np.complex64)
    for n in range(len(known)):
        factors[n] = known[n].conjugate()
    for index, start in enumerate(starts):
        for antenna in range(len(samples)):
            echoes = samples[antenna][OVERSAMPLING * start :]
            multiply_accumulate(
                responses[index, antenna], factors[start : start + chunk], echoes, OVERSAMPLING
            )
    return responses


@kernel
def _profile(responses: Array, counts: Array) -> Array:
    chunks, antennas, delays = responses.shape
    profile = np.zeros(delays)
    for chunk in range(chunks):
        for antenna in range(antennas):
            for delay in range(delays):
                profile[delay] += squared(responses[chunk, antenna, delay]) / counts[chunk]
    return profile
