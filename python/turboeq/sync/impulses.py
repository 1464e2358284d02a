"""Samples so much larger than their neighbours that one of them would drown a whole burst."""

import math

import numpy as np

from ..support.arrays import Array, Samples

_LOUDEST = 30  # times the size of an ordinary sample
_STRIDE = 7  # so many fewer samples tell the ordinary size well enough


def limited(samples: Samples) -> Samples:
    """For the search. Whatever is pressed down keeps its phase, as it may be a strong burst."""
    sizes = abs(samples)
    ceiling = _ceiling(sizes, 0.25)
    if sizes.max() <= ceiling:
        return samples
    return (samples * (ceiling / np.maximum(sizes, ceiling, dtype=float))).astype(np.complex64)


def blank(samples: Samples) -> None:
    """For a burst that has been found, most of which may have faded. Impulses become lost: 0."""
    sizes = abs(samples)
    samples[sizes > _ceiling(sizes, 0.9)] = 0


def _ceiling(sizes: Array, quantile: float) -> float:
    heard = sizes[::_STRIDE][sizes[::_STRIDE] > 0]
    rank = int(quantile * len(heard))
    return _LOUDEST * float(np.partition(heard, rank)[rank]) if len(heard) else math.inf
