"""Pressing interference down before anything is known of the signal, which may suffer too.

That is enough to find a burst and to measure its timing. The receiver gets the samples as they
came, and separates signal from interference by the symbols that it knows.
"""

import math

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, squared
from ..support.arrays import Array, Samples, power
from .excision import excise, is_coloured, white
from .spectrogram import spectra_of

_BANDS = 12  # with a covariance each; more follow longer echoes of an interferer, less exactly
_DEEPEST_NULL = 1e-5  # single precision holds no more
_SIGNIFICANCE = 5  # standard deviations of the coherence that chance gives
_FLOOR_WINDOW, _FLOOR_QUANTILE = 128, 0.4  # interference may fill the rest of the cells


def suppressed(samples: Samples) -> Samples:
    """Each row without what stands out in time and frequency. `samples` itself if nothing does."""
    rows = [_suppressed(row) for row in samples]
    return (
        samples
        if all(row is None for row in rows)
        else np.array([old if new is None else new for old, new in zip(samples, rows, strict=True)])
    )


def _suppressed(row: Array) -> Array | None:
    if not is_coloured(row, white(1.0)):
        return None
    cells = power(spectra_of(row, _FLOOR_WINDOW, _FLOOR_WINDOW))
    floor = np.quantile(cells[cells > 0], _FLOOR_QUANTILE) / -math.log1p(-_FLOOR_QUANTILE)
    found = excise(row, white(max(floor, _DEEPEST_NULL**2 * cells.max())))
    return None if found is None else found.cleaned / (1 + found.dilation)


@kernel
def is_shared(spectra: Samples) -> bool:
    """Whether antennas are coherent within the bands of `decorrelated`, beyond chance."""
    width, evidence, looks = spectra.shape[1] // _BANDS, 0.0, 0
    for start in range(0, _BANDS * width, width):
        for first in range(len(spectra)):
            for second in range(first):
                ours, theirs = spectra[first][start:], spectra[second][start:]
                product, chance = complex(ZERO, ZERO), ZERO
                for n in range(width):
                    product += ours[n] * theirs[n].conjugate()
                    chance += squared(ours[n]) * squared(theirs[n])
                evidence, looks = evidence + squared(product) / (chance + 1e-30), looks + 1
    return evidence > looks + _SIGNIFICANCE * math.sqrt(looks)


def decorrelated(spectra: Samples) -> tuple[Samples, int]:
    """The antennas' spectra with every direction as weak as the weakest, and how many are in use.

    This is power inversion (Compton, 1979): with the covariance U Λ Uᴴ of a band, the antennas are
    mixed by U √(min Λ / Λ) Uᴴ.
    """
    antennas, size = spectra.shape
    width = -(-size // _BANDS)
    bands = np.pad(spectra, ((0, 0), (0, _BANDS * width - size))).reshape(antennas, _BANDS, width)
    bands = bands.transpose(1, 0, 2)
    exact = bands.astype(complex)
    levels, directions = np.linalg.eigh(exact @ exact.conj().transpose(0, 2, 1))
    least = _DEEPEST_NULL * levels[:, -1:] + 1e-300
    rank = int(np.median(np.sum(levels > least, axis=1)))
    levels = np.maximum(levels, least)
    gains = np.sqrt(levels[:, :1] / levels)
    mixtures = (directions * gains[:, None]) @ directions.conj().transpose(0, 2, 1)
    mixed = (mixtures @ exact).transpose(1, 0, 2).reshape(antennas, -1)[:, :size]
    return mixed.astype(np.complex64), max(rank, 1)
