"""Samples so much larger than their neighbours that one of them would drown a whole burst."""

import math

import numpy as np

from ...kernels.jit import kernel
from ...kernels.ranks import ranked
from ...kernels.scalars import ONE, scaled, single, squared
from ...support.arrays import Array, Samples
from .levels import largest_part

_LOUDEST = 30  # times the size of an ordinary sample; less would cut into a strong burst
_CLIP = 8  # times the median power: noise passes it once in 250 samples, and loses nothing
_LEAST_CLIP = 2  # times the mean power, or a burst would be brought down to the noise beside it
_STRIDE = 7  # so many fewer samples tell the ordinary size well enough
_SEARCH_QUANTILE, _BURST_QUANTILE = 0.25, 0.9  # of the sizes: the one that counts as ordinary


def limited(samples: Samples) -> Samples:
    """For the search. Whatever is pressed down keeps its phase, as it may be a strong burst."""
    if _is_even(samples, _SEARCH_QUANTILE):
        return samples
    sizes = abs(samples)
    ceiling = _ceiling(sizes, _SEARCH_QUANTILE)
    if sizes.max() <= ceiling:
        return samples
    return (samples * (ceiling / np.maximum(sizes, ceiling, dtype=float))).astype(np.complex64)


def blank(samples: Samples) -> None:
    """For a burst that has been found, most of which may have faded. Impulses become lost: 0."""
    if not _is_even(samples, _BURST_QUANTILE):
        sizes = abs(samples)
        samples[sizes > _ceiling(sizes, _BURST_QUANTILE)] = 0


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


def _ceiling(sizes: Array, quantile: float) -> float:
    heard = sizes[::_STRIDE][sizes[::_STRIDE] > 0]
    rank = int(quantile * len(heard))
    return _LOUDEST * float(np.partition(heard, rank)[rank]) if len(heard) else math.inf


@kernel
def _is_even(samples: Array, quantile: float) -> bool:
    """A quick proof, which most signals allow, that no sample reaches the ceiling."""
    large_enough = 1.5 * largest_part(samples) / _LOUDEST  # a size is at most √2 times a part
    heard = small = 0
    for index in range(0, len(samples), _STRIDE):
        part = max(abs(samples[index].real), abs(samples[index].imag))
        heard += part > 0
        small += (part > 0) & (part < large_enough)
    return small <= int(quantile * heard)
