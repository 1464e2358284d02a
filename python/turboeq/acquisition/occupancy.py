"""Which channels of a wide band hold more than noise."""

import numpy as np
from scipy import fft, ndimage

from ..coding.sequences import seeded_bits
from ..dsp.correlation import as_streams, correlate
from ..dsp.levels import normalized
from ..dsp.spectrogram import noise_floor, power_density
from ..kernels.fourier import power_of_two
from ..support.arrays import Array, Samples, Symbols, power
from .timing.sounding import STEADY_SYMBOLS, clearest
from .tuner import OVERSAMPLING

_LEAST_BINS = 42  # in a symbol rate
_FLOOR_WIDTH = 0.15  # symbol rates that are averaged: few, so that the gaps between signals show
_OVER_FLOOR = 1.3  # a signal 7 dB below the noise reaches this; noise does once in 1000 or so
_UNDER_NEIGHBOUR = 0.1  # a channel this much weaker than the next holds only that one's skirt
_PASSBAND = 0.38  # of the sample rate, on either side: a receiver's filter lowers the floor beyond
_CENTRE = 0.3  # of the symbol rate, on either side
_LEAST_IN_CENTRE = 0.08  # of what lies outside it; a notch in the middle still leaves 0.3
_SKIRTS, _DYNAMIC_RANGE = 3e-4, 1e-7  # of the highest density


def occupied(samples: Samples, carriers: Array, symbol_rate: float) -> Array:
    """Say for each of these neighbouring carriers whether a signal may lie there.

    Frequencies are in cycles a sample. The measure is the median density over half a symbol rate,
    which tones and narrow signals hardly move.
    """
    size = power_of_two(round(_LEAST_BINS / symbol_rate))
    if samples.shape[1] < size:
        return np.zeros(len(carriers), bool)
    density = power_density(normalized(samples), size, size // 3)
    density /= density.max() + 1e-300
    bins = round(symbol_rate * size)
    smooth = ndimage.uniform_filter1d(density, round(_FLOOR_WIDTH * bins), mode="wrap")
    floor = noise_floor(smooth[abs(fft.fftfreq(size)) < _PASSBAND])
    centres, sweep = np.round(carriers * size).astype(int)[:, None], np.arange(bins)
    around = centres + np.arange(-(bins // 4), bins // 4 + 1)
    levels = np.median(density.take(around, mode="wrap"), axis=1)
    # Far below the strongest signal, a skirt may lie above the floor. It has no dip on one side.
    dips = np.max([smooth.take(centres + s * sweep, mode="wrap").min(axis=1) for s in (-1, 1)], 0)
    floors = np.where(levels < _SKIRTS, np.maximum(dips, floor), floor)
    least = np.maximum(_UNDER_NEIGHBOUR * ndimage.maximum_filter1d(levels, 3), _DYNAMIC_RANGE)
    return np.asarray(levels > np.maximum(least, _OVER_FLOOR * floors))


def fills_band(rows: Samples, known: Symbols) -> bool:
    """Say whether the samples of a burst have the known symbols in the middle of their band.

    A pulse's roll-off repeats the spectrum, so a signal also decodes one symbol rate away.
    """
    samples = clearest(rows[:1].repeat(OVERSAMPLING, axis=0), known, STEADY_SYMBOLS)[0]
    spectrum = fft.fft(samples, fft.next_fast_len(len(samples)))
    is_central = abs(fft.fftfreq(len(spectrum))) < _CENTRE
    parts = fft.ifft([spectrum * is_central, spectrum * ~is_central])[:, : len(samples)].copy()
    # The same symbols with random signs show what chance gives.
    both = as_streams(np.array([known, known * (1.0 - 2 * seeded_bits(len(known), 0))]))
    responses = correlate(parts, both, STEADY_SYMBOLS, 1)
    energies = power(responses).sum(axis=(0, 2), dtype=float).reshape(2, 2)
    central, outer = energies[:, 0] - energies[:, 1]
    return bool(central > _LEAST_IN_CENTRE * max(outer, 0))
