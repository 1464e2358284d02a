"""Rough channel estimates along a burst, from its known symbols: a row, or (streams, time).

Samples are as `Aligner.cut` gives them. They are longer than the known symbols by the range of
delays, which are counted in half symbols.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...dsp.blind import decorrelated, suppressed
from ...dsp.correlation import (
    as_streams,
    chunk_moments,
    correlate,
    profile_of,
    threshold_over_floor,
)
from ...dsp.levels import normalized
from ...dsp.significance import HARMLESS
from ...support.arrays import Array, Complex2D, Complex3D, Double1D, Samples
from ..tuner import OVERSAMPLING

STEADY_SYMBOLS = 256
"""Any channel is taken to hold roughly still over so many symbols."""

_AMPLE = 0.25  # of the power, in clear echoes: enough for timing. More would slow clean bursts.
_CLEARER = 1.3  # cleaning distorts the signal a little, so it must gain this much


class Soundings(NamedTuple):
    """Soundings are the correlations of a burst with its known symbols, chunk by chunk."""

    samples: Samples
    """The samples that were correlated: at a moderate level, and perhaps cleaned."""
    responses: Complex3D
    """Their shape is (chunks, links from a stream to an antenna, delays)."""
    times: Double1D
    """The mean position of each chunk's known symbols, from that of them all."""
    profile: Double1D
    """The power at each delay."""
    floor: float
    """The profile's level where there is no echo, from noise and unknown symbols."""
    least_echo: float
    """The power above which a delay holds more than noise."""
    explained: float
    """The fraction of the samples' power that all such delays explain."""
    strongest: float
    """The fraction that the strongest one explains."""
    is_cleaned: bool = False
    """Whether interference had to be attenuated."""


def sound(samples: Samples, known: Array, chunk: int, always_clean: bool = False) -> Soundings:
    """Correlate each chunk, after attenuating interference if that makes the paths clearer.

    Cleaning is tried only where the paths are unclear, or with `always_clean`.
    """
    streams = as_streams(known)
    best = _soundings(samples, streams, chunk)
    for clean in (suppressed, _nulled):
        if not always_clean and best.explained >= _AMPLE:
            break
        if (cleaned := clean(best.samples)) is not best.samples:
            other = _soundings(cleaned, streams, chunk)
            if other.strongest > _CLEARER * best.strongest:
                best = other._replace(is_cleaned=True)
    return best


def clearest(
    samples: Samples, known: Array, chunk: int | None = None, always_clean: bool = False
) -> Samples:
    """Return the samples that `sound` chooses. By default the known symbols are one chunk."""
    return sound(samples, known, chunk or known.shape[-1], always_clean).samples


def _soundings(samples: Samples, known: Complex2D, chunk: int) -> Soundings:
    samples = normalized(samples)
    counts, times = chunk_moments(known[0], chunk)
    responses, each = correlate(samples, known, chunk, OVERSAMPLING), counts.tolist()
    over_floor = threshold_over_floor(HARMLESS, (len(each) - each.count(0)) * responses.shape[1])
    profile, floor, excess = profile_of(responses, counts, over_floor)
    # One path with all the power would raise the profile by this much.
    power = float(np.vdot(samples, samples).real) / (OVERSAMPLING * samples.shape[1])
    whole = sum(each) * power + 1e-30
    fractions = excess / OVERSAMPLING / whole, (float(profile[profile.argmax()]) - floor) / whole
    return Soundings(samples, responses, times, profile, floor, over_floor * floor, *fractions)


def _nulled(samples: Samples) -> Samples:
    """Return the samples without what the antennas share most, or themselves for one antenna."""
    if len(samples) == OVERSAMPLING:
        return samples
    antennas = len(samples) // OVERSAMPLING
    rows = samples.reshape(antennas, OVERSAMPLING, -1).transpose(0, 2, 1).reshape(antennas, -1)
    spectra, _ = decorrelated(fft.fft(rows, fft.next_fast_len(rows.shape[1])))
    by_phase = fft.ifft(spectra)[:, : rows.shape[1]].reshape(antennas, -1, OVERSAMPLING)
    return by_phase.transpose(0, 2, 1).reshape(samples.shape).copy()
