"""Filtering by FFT in overlapping blocks, whose response may differ from block to block."""

from functools import lru_cache

import numpy as np
import scipy.fft

from ..support.arrays import Array
from ..support.jit import kernel
from ..support.scalars import scaled


class Blocks:
    """Cuts a signal into stretches, each between two guards. One stretch may be the whole signal.

    With `is_real`, only the real part is filtered, and spectra hold half the frequencies.
    """

    def __init__(self, length: int, stretch: int, guard: int, is_real: bool) -> None:
        self.stretch, self.is_real = stretch, is_real
        self.count = -(-length // stretch)
        self.size = fast_size(stretch + (2 * guard if self.count > 1 else guard))
        self._length = length
        self._guard = (self.size - stretch) // 2 if self.count > 1 else 0

    def filter(self, signal: Array, responses: Array) -> Array:
        """Apply real `responses`: one spectrum for all the blocks, or one each."""
        blocks = np.zeros((self.count, self.size), np.float32 if self.is_real else np.complex64)
        taper = _taper(self.size, self._guard)
        if self.is_real:
            _cut_real(signal, self.stretch, self._guard, taper, blocks)
            spectra = scipy.fft.rfft(blocks)
        else:
            _cut(signal, self.stretch, self._guard, taper, blocks)
            spectra = scipy.fft.fft(blocks, overwrite_x=True)
        _weigh(spectra, responses)
        output = self.inverse(spectra)[:, self._guard : self._guard + self.stretch]
        return output.ravel()[: self._length]

    def inverse(self, spectra: Array) -> Array:
        return np.asarray((scipy.fft.irfft if self.is_real else scipy.fft.ifft)(spectra))


def fast_size(length: int) -> int:
    """The least multiple of 32 from `length` on that transforms quickly."""
    return 32 * int(scipy.fft.next_fast_len(-(-length // 32), real=True))


@lru_cache(maxsize=16)
def _taper(size: int, guard: int) -> Array:
    """The guards fade out, so that a sharp filter does not ring at a block's ends."""
    from_edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    risen = np.minimum(from_edge / max(0.75 * guard, 0.5), 1)
    return np.asarray(np.sin(np.pi / 2 * risen) ** 2, np.float32)


@kernel
def _overlap(signal: Array, start: int, taper: Array, block: Array) -> tuple[Array, Array, Array]:
    """The parts of the signal, the taper and a block from `start` on that lie on each other."""
    first, end = max(-start, 0), min(len(block), len(signal) - start)
    return signal[start + first : start + end], taper[first:end], block[first:end]


@kernel
def _cut(signal: Array, stretch: int, guard: int, taper: Array, blocks: Array) -> None:
    for row in range(len(blocks)):
        source, weights, target = _overlap(signal, row * stretch - guard, taper, blocks[row])
        for index in range(len(target)):
            target[index] = scaled(source[index], weights[index])


@kernel
def _cut_real(signal: Array, stretch: int, guard: int, taper: Array, blocks: Array) -> None:
    for row in range(len(blocks)):
        source, weights, target = _overlap(signal, row * stretch - guard, taper, blocks[row])
        for index in range(len(target)):
            target[index] = source[index].real * weights[index]


@kernel
def _weigh(spectra: Array, responses: Array) -> None:
    for row in range(len(spectra)):
        spectrum, response = spectra[row], responses[min(row, len(responses) - 1)]
        for index in range(len(spectrum)):
            spectrum[index] = scaled(spectrum[index], response[index])
