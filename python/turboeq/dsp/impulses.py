"""Samples so much larger than their neighbours that one of them would drown a whole burst."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.ranks import ranked
from ..kernels.scalars import ONE, scaled, single, squared
from ..support.arrays import Array
from .levels import largest_part

_LOUDEST = 30  # times the size of an ordinary sample; less would cut into a strong burst
_CLIP = 8  # times the median power: noise passes it once in 250 samples, and loses nothing
_LEAST_CLIP = 2  # times the mean power, or a burst would be brought down to the noise beside it
_STRIDE = 7  # so many fewer samples tell the ordinary size well enough
_SEARCH_QUANTILE, _BURST_QUANTILE = 0.25, 0.9  # of the sizes: the one that counts as ordinary


@kernel
def limit(samples: Array) -> None:
    """For the search. Whatever is pressed down keeps its phase, as it may be a strong burst."""
    ceiling = _ceiling(samples, _SEARCH_QUANTILE)
    for index in range(len(samples) if ceiling < math.inf else 0):
        if _size(samples[index]) > ceiling:
            samples[index] = scaled(samples[index], ceiling / _size(samples[index]))


@kernel
def blank(samples: Array) -> None:
    """For a burst that has been found, most of which may have faded. Impulses become lost: 0."""
    ceiling = _ceiling(samples, _BURST_QUANTILE)
    for index in range(len(samples) if ceiling < math.inf else 0):
        if _size(samples[index]) > ceiling:
            samples[index] = 0


@kernel
def clip(samples: Array) -> None:
    """For whitened samples, in which a keyed carrier has become a click at each edge."""
    powers = np.empty(len(samples) // _STRIDE, np.float32)
    for index in range(len(powers)):
        powers[index] = squared(samples[index * _STRIDE])
    ceiling = single(max(_CLIP * ranked(powers, len(powers) // 2), _LEAST_CLIP * powers.mean()))
    for index in range(len(samples)):
        excess = max(squared(samples[index]) / (ceiling + single(1e-30)), ONE)
        samples[index] = scaled(samples[index], ONE / np.sqrt(excess))


@inline
def _size(sample: complex) -> float:
    return math.sqrt(squared(sample * 1.0))  # in double precision


@kernel
def _ceiling(samples: Array, quantile: float) -> float:
    """Infinite if a quick proof, which most signals allow, shows that no sample reaches it."""
    large_enough = 1.5 * largest_part(samples) / _LOUDEST  # a size is at most √2 times a part
    heard = small = 0
    for index in range(np.uintp(0), np.uintp(len(samples)), np.uintp(_STRIDE)):
        part = max(abs(samples[index].real), abs(samples[index].imag))
        heard += part > 0
        small += (part > 0) & (part < large_enough)
    if small <= int(quantile * heard):
        return math.inf
    sizes = np.empty(-(-len(samples) // _STRIDE), np.float32)
    for index in range(len(sizes)):
        sizes[index] = _size(samples[index * _STRIDE])
    return _LOUDEST * ranked(sizes, len(sizes) - heard + int(quantile * heard))
