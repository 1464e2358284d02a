"""Long static filters by overlap-save (Stockham, 1966), at a cost that hardly grows with them.

Signals are (streams, time), and 0 beyond their ends. Tap a takes `streams[a]` at `delays[a]`.
"""

import numpy as np

from ..support.arrays import Array
from .fourier import transform, transform_back, twiddles_for
from .jit import kernel
from .scalars import scaled, single

_SIZE = 4096
_TWIDDLES = twiddles_for(_SIZE)
_TAPS_A_TRANSFORM = 64  # that cost as much as it does, when each is applied by itself


@kernel
def is_faster(delays: Array, streams: int) -> bool:
    first, last = _extent(delays)
    return len(delays) > _TAPS_A_TRANSFORM * (streams + 1) and last - first < _SIZE // 2


@kernel
def convolve(taps: Array, streams: Array, delays: Array, signals: Array) -> Array:
    """Σ taps[a] × signals[streams[a], t - delays[a]]."""
    (first, last), twiddles = _extent(delays), _TWIDDLES.copy()
    responses = np.zeros((len(signals), _SIZE), np.complex64)
    for index, delay in enumerate(delays):
        responses[streams[index], (delay - last) & (_SIZE - 1)] = scaled(
            taps[index], single(1 / _SIZE)
        )
    for stream in range(len(signals)):
        transform(responses[stream], twiddles)
    result, hop = np.empty(signals.shape[1], np.complex64), _SIZE - (last - first)
    for start in range(0, len(result), hop):
        block = np.zeros(_SIZE, np.complex64)
        for stream in range(len(signals)):
            spectrum = _spectrum(signals[stream], start - last, twiddles)
            for index in range(_SIZE):
                block[index] += spectrum[index] * responses[stream, index]
        transform_back(block, twiddles)
        target = result[start : start + hop]
        for index in range(len(target)):
            target[index] = block[index]
    return result


@kernel
def correlate(signals: Array, streams: Array, delays: Array, other: Array) -> Array:
    """Σ conj(signals[streams[a], t - delays[a]]) × other[t] over all time: (1, taps)."""
    (first, last), twiddles = _extent(delays), _TWIDDLES.copy()
    sums, hop = np.zeros((len(signals), _SIZE), np.complex64), _SIZE - (last - first)
    for start in range(0, len(other), hop):
        later = _spectrum(other[: start + hop], start, twiddles)
        for stream in range(len(signals)):
            earlier = _spectrum(signals[stream], start - last, twiddles)
            for index in range(_SIZE):
                sums[stream, index] += earlier[index].conjugate() * later[index]
    for stream in range(len(signals)):
        transform_back(sums[stream], twiddles)
    result = np.empty((1, len(delays)), np.complex64)
    for index, delay in enumerate(delays):
        result[0, index] = scaled(
            sums[streams[index], (delay - last) & (_SIZE - 1)], single(1 / _SIZE)
        )
    return result


@kernel
def _extent(delays: Array) -> tuple[int, int]:
    first, last = _SIZE, -_SIZE
    for delay in delays:
        first, last = min(first, delay), max(last, delay)
    return first, last


@kernel
def _spectrum(signal: Array, start: int, twiddles: Array) -> Array:
    block = np.zeros(_SIZE, np.complex64)
    source, target = signal[max(start, 0) :], block[max(-start, 0) :]
    for index in range(min(len(source), len(target))):
        target[index] = source[index]
    transform(block, twiddles)
    return block
