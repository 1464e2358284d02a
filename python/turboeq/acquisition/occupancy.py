"""Which channels of a wide band hold more than noise."""

import numpy as np
from scipy import fft, ndimage

from ..coding.sequences import seeded_bits
from ..support.arrays import Array, Samples, Symbols, power
from .timing.sounding import clearest
from .tuner import OVERSAMPLING

_BINS_A_SYMBOL_RATE = 48
_FLOOR_BINS, _FLOOR_QUANTILE = 7, 0.1  # few bins, so that the gaps between signals show it
_OVER_FLOOR = 1.3  # a signal 7 dB below the noise reaches this; noise does once in 1000 or so
_UNDER_NEIGHBOUR = 0.1  # a channel this much weaker than the next holds only that one's skirt
_PASSBAND = 0.38  # of the sample rate, on either side: a receiver's filter lowers the floor beyond
_CENTRE = 0.3  # of the symbol rate, on either side
_LEAST_IN_CENTRE = 0.08  # of what lies outside it; a notch in the middle still leaves 0.3
_OVER_CHANCE = 0.25  # three times its scatter; the weakest signal that is found has twice this
_CHUNK = 256  # symbols over which the channel is taken to hold still
_SKIRTS, _DYNAMIC_RANGE = 3e-4, 1e-7  # of the highest density


def occupied(samples: Samples, carriers: Array, symbol_rate: float) -> Array:
    """For each of these neighbouring carriers, whether a signal may lie there.

    Frequencies are in cycles a sample. The measure is the median density over half a symbol rate,
    which tones and narrow signals hardly move.
    """
    size = fft.next_fast_len(round(_BINS_A_SYMBOL_RATE / symbol_rate))
    if samples.shape[1] < size:
        return np.zeros(len(carriers), bool)
    rows = np.lib.stride_tricks.sliding_window_view(samples, size, axis=1)[:, :: size // 2]
    density = power(fft.fft(rows * np.hanning(size))).sum(axis=(0, 1))
    density /= density.max() + 1e-300
    smooth = ndimage.uniform_filter1d(density, _FLOOR_BINS, mode="wrap")
    inside = abs(fft.fftfreq(size)) < _PASSBAND
    floor = np.quantile(smooth[inside], _FLOOR_QUANTILE)
    centres, sweep = np.round(carriers * size).astype(int)[:, None], np.arange(_BINS_A_SYMBOL_RATE)
    around = centres + (sweep - len(sweep) // 2) // 2
    levels = np.median(density.take(around, mode="wrap"), axis=1)
    # Far below the strongest signal, a skirt may lie above the floor. It has no dip on one side.
    dips = np.max([smooth.take(centres + s * sweep, mode="wrap").min(axis=1) for s in (-1, 1)], 0)
    floors = np.where(levels < _SKIRTS, np.maximum(dips, floor), floor)
    least = np.maximum(_UNDER_NEIGHBOUR * ndimage.maximum_filter1d(levels, 3), _DYNAMIC_RANGE)
    return np.asarray(levels > np.maximum(least, _OVER_FLOOR * floors))


def fills_band(rows: Samples, known: Symbols) -> bool:
    """Whether the samples of a burst have the known symbols in the middle of their band.

    A pulse's roll-off repeats the spectrum, so a signal also decodes one symbol rate away.
    """
    samples = clearest(rows[:1].repeat(OVERSAMPLING, axis=0), known, _CHUNK)[0]
    spectrum = fft.fft(samples.astype(np.complex128), fft.next_fast_len(len(samples)))
    is_central = abs(fft.fftfreq(len(spectrum))) < _CENTRE
    parts = fft.ifft([spectrum * is_central, spectrum * ~is_central])[:, : len(samples)]
    length = len(known) // _CHUNK * _CHUNK
    delayed = np.lib.stride_tricks.sliding_window_view(parts, len(known), axis=1)[..., :length]
    chunks = delayed.reshape(2, delayed.shape[1], -1, _CHUNK)
    # The same symbols with random signs show what chance gives.
    both = known[:length].conj() * np.array([np.ones(length), 1.0 - 2 * seeded_bits(length, 0)])
    energies = power(np.einsum("pdcn,kcn->pkdc", chunks, both.reshape(2, -1, _CHUNK))).sum((2, 3))
    central, outer = energies[:, 0] - energies[:, 1]
    return bool(central > max(_LEAST_IN_CENTRE * outer, _OVER_CHANCE * energies[0, 1]))
