"""Finding a frame near where it is said to begin, at one sample a symbol."""

import numpy as np
from scipy import fft, special

from ..dsp.levels import typical_amplitude
from ..dsp.samples import padded_to
from ..support.arrays import Array, Samples, power
from ..waveforms import Waveform

_REACH = 512  # symbols either way: more than the delay of a sharp filter
_MAX_OFFSET = 0.004  # cycles a symbol, about the most that a receiver follows with no synchronizer
_SIGNIFICANT = 16.0  # times the noise's power: one lag of noise in 10⁷ passes
_WORTH_MOVING = 0.01  # of the channel's energy
_LOUDEST = 4  # times the typical size after the hint; less would distort the frame's own peaks
_MOST_PATHS = 64


class FrameLocator:
    """Estimates the paths around a hint from the preamble, by matching pursuit.

    Attributes:
        before: How many samples `locate` needs before the hint.
        after: How many it can use from the hint on.
    """

    def __init__(self, waveform: Waveform, channel_length: int) -> None:
        preamble = np.atleast_2d(waveform.preamble)
        self._window = channel_length
        self.before = min(_REACH, waveform.frame_symbols // 2)
        self.after = self.before + channel_length + preamble.shape[1]
        self._lags = 2 * self.before + channel_length
        self._size = fft.next_fast_len(self._lags + 2 * preamble.shape[1])
        spectra = fft.fft(preamble, self._size)
        self._matched = spectra.conj() / power(preamble).sum(axis=1, keepdims=True)
        self._sidelobes = fft.ifft(spectra[:, None] * self._matched)  # (sent, matched, lags)
        # Over the median. Each stream adds a look at the noise, which then scatters less.
        looks = len(preamble)
        self._significant = np.divide(*special.gammainccinv(looks, [np.exp(-_SIGNIFICANT), 0.5]))
        self._offset, self._peak = 0, np.inf  # in bins, and what the search found there

    def locate(self, samples: Samples) -> tuple[int, int]:
        """Where to cut, from the hint: the frame's start, and its first path.

        Both are 0 if the channel fits behind the hint, or if no preamble is seen.
        """
        paths = self._paths(padded_to(samples, self.before + self.after))
        energies = np.convolve(paths, np.ones(self._window), "valid")
        best = int(energies.argmax())
        if energies[self.before] >= (1 - _WORTH_MOVING) * energies[best]:
            return 0, 0
        first, last = best + np.flatnonzero(paths[best : best + self._window])[[0, -1]]
        start = first - (self._window - 1 - (last - first)) // 2  # room for weak paths on each side
        return int(start) - self.before, int(first) - self.before

    def _paths(self, samples: Samples) -> Array:
        """The power at each lag, with 0 for those that noise or a sidelobe explains."""
        # A far louder frame before this one must not drown it.
        sizes = abs(samples.astype(complex))
        ceiling = _LOUDEST * typical_amplitude(samples[:, self.before :].copy())
        residual = self._correlations((samples / np.maximum(sizes, ceiling)).astype(np.complex64))
        paths, lags = np.zeros_like(residual), np.arange(self._lags)
        for _ in range(_MOST_PATHS):
            powers = power(residual).sum(axis=(0, 1))
            lag = powers.argmax()
            # Lags before a stream's start hold less noise, so the median is of the later half.
            if not powers[lag] > self._significant * np.median(powers[self.before :]):
                break
            paths[..., lag] += residual[..., lag]
            residual -= np.tensordot(residual[..., lag], self._sidelobes[..., lags - lag], 1)
        return power(paths).sum(axis=(0, 1))

    def _correlations(self, samples: Samples) -> Array:
        """(branches, streams, lags), at the latest offset; if the peak has halved, at the best."""
        spectrum, bins = fft.fft(samples, self._size), round(_MAX_OFFSET * self._size)

        def at(offset: int) -> Array:
            shifted = np.roll(spectrum, offset, axis=1)[:, None]
            return fft.ifft(shifted * self._matched)[..., : self._lags]

        def peak(correlations: Array) -> float:
            powers = power(correlations).sum(axis=(0, 1))
            return float(powers.max() / powers.mean()) if powers.any() else 0.0

        latest = at(self._offset)
        if peak(latest) > max(self._peak / 2, _SIGNIFICANT):
            return latest
        self._peak, self._offset = max((peak(at(each)), each) for each in range(-bins, bins + 1))
        return at(self._offset)
