"""Attenuating interference before anything is known of the signal, which may suffer too.

That is enough to find a burst and to measure its timing. The receiver gets the samples as they
came, and separates signal from interference by the symbols that it knows.
"""

import math

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, squared
from ..support.arrays import Array, Complex2D, Samples, power
from .excision import excise, is_coloured, white
from .levels import LEAST_NOISE
from .significance import WASTEFUL, power_threshold
from .spectrogram import spectra_of

_BANDS = 12  # with a covariance each; more follow longer echoes of an interferer, less exactly
_FLOOR_WINDOW = 128  # samples


def suppressed(samples: Samples) -> Samples:
    """Return each row without what stands out in time and frequency, or else `samples` itself."""
    rows = [_suppressed(row) for row in samples]
    if all(row is None for row in rows):
        return samples
    pairs = zip(samples, rows, strict=True)
    return np.array([old if new is None else new for old, new in pairs], np.complex64)


def _suppressed(row: Array) -> Array | None:
    if not is_coloured(row, white(1.0)):
        return None
    cells = power(spectra_of(row, _FLOOR_WINDOW, _FLOOR_WINDOW))
    floor = np.median(cells[cells > 0]) / math.log(2)  # the mean, were all of them noise
    found = excise(row, white(max(floor, LEAST_NOISE**2 * cells.max())))
    return None if found is None else found.cleaned / (1 + found.dilation)


def is_shared(spectra: Complex2D) -> bool:
    """Say whether antennas are coherent beyond chance, within the bands of `decorrelated`."""
    looks = _BANDS * math.comb(len(spectra), 2)
    return looks > 0 and _coherence(spectra) > looks * power_threshold(WASTEFUL, looks)


@kernel
def _coherence(spectra: Complex2D) -> float:
    """Return the sum, over bands and pairs of antennas, of the cross power's square over chance."""
    width, total = spectra.shape[1] // _BANDS, 0.0
    for start in range(0, _BANDS * width, width):
        for first in range(len(spectra)):
            for second in range(first):
                ours, theirs = spectra[first][start:], spectra[second][start:]
                product, chance = complex(ZERO, ZERO), ZERO
                for n in range(width):
                    product += ours[n] * theirs[n].conjugate()
                    chance += squared(ours[n]) * squared(theirs[n])
                total += squared(product) / (chance + 1e-30)
    return total


def decorrelated(spectra: Complex2D) -> tuple[Complex2D, int]:
    """Return the antennas' spectra with every direction as weak as the weakest, and their rank.

    This is power inversion (Compton, 1979): with the covariance U Λ Uᴴ of a band, the antennas are
    mixed by U √(min Λ / Λ) Uᴴ.
    """
    antennas, size = spectra.shape
    width = -(-size // _BANDS)
    bands = np.pad(spectra, ((0, 0), (0, _BANDS * width - size))).reshape(antennas, _BANDS, width)
    bands = bands.transpose(1, 0, 2)
    exact = bands.astype(complex)
    levels, directions = np.linalg.eigh(exact @ exact.conj().transpose(0, 2, 1))
    least = LEAST_NOISE * levels[:, -1:] + 1e-300
    rank = int(np.median(np.sum(levels > least, axis=1)))
    levels = np.maximum(levels, least)
    gains = np.sqrt(levels[:, :1] / levels)
    mixtures = (directions * gains[:, None]) @ directions.conj().transpose(0, 2, 1)
    mixed = (mixtures @ exact).transpose(1, 0, 2).reshape(antennas, -1)[:, :size]
    return mixed.astype(np.complex64, order="C"), max(rank, 1)
