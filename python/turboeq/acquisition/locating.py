"""Finding a frame near where it is said to begin, at one sample a symbol."""

import math

import numpy as np

from ..dsp.carrier import at_all_offsets, chunk_for
from ..dsp.correlation import as_streams, sidelobes_of, take_paths, threshold_over_floor
from ..dsp.impulses import limit
from ..dsp.levels import normalized, typical_amplitude
from ..dsp.samples import padded_to
from ..dsp.significance import WASTEFUL, power_threshold
from ..support.arrays import Array, Samples, power
from ..waveforms import Waveform

_REACH = 512  # symbols either way: more than the delay of a sharp filter
_MAX_OFFSET = 0.004  # cycles a symbol, about the most that a receiver follows with no synchronizer
_WORTH_MOVING = 0.01  # of the channel's energy


class FrameLocator:
    """A frame locator finds the paths around a hint by the preamble, and so the frame's start.

    Attributes:
        before: How many samples `locate` needs before the hint.
        after: How many it can use from the hint on.
    """

    def __init__(self, waveform: Waveform, channel_length: int) -> None:
        self._preamble, self._window = as_streams(waveform.preamble), channel_length
        self.before = min(_REACH, waveform.frame_symbols // 2)
        self.after = self.before + channel_length + self._preamble.shape[1]
        lags = 2 * self.before + channel_length + 1
        self._sidelobes = sidelobes_of(self._preamble, self._preamble.shape[1], lags)

    def locate(self, samples: Samples) -> tuple[int, int]:
        """Return the frame's start and its first path, both counted from the hint.

        Both are 0 if the channel fits behind the hint, or if no preamble is seen.
        """
        paths = self._paths(padded_to(samples, self.before + self.after))[:-1]
        energies = np.convolve(paths, np.ones(self._window), "valid")
        best = int(energies.argmax())
        if energies[self.before] >= (1 - _WORTH_MOVING) * energies[best]:
            return 0, 0
        first, last = best + np.flatnonzero(paths[best : best + self._window])[[0, -1]]
        start = first - (self._window - 1 - (last - first)) // 2  # room for weak paths on each side
        return int(start) - self.before, int(first) - self.before

    def _paths(self, samples: Samples) -> Array:
        """Return the power at each lag, with 0 for those that noise or a sidelobe explains."""
        # A far louder frame before this one must not drown it, but its own peaks must stay.
        own_level = typical_amplitude(samples[:, self.before :].copy())
        limit(samples, own_level * math.sqrt(power_threshold(WASTEFUL)))
        chunk = chunk_for(_MAX_OFFSET)
        offsets, responses = at_all_offsets(normalized(samples), self._preamble, chunk)
        responses = responses[abs(offsets) <= _MAX_OFFSET]
        profiles = power(responses).sum(axis=1)
        best = int(profiles.max(axis=1).argmax())
        # Lags before a stream's start hold less noise, so the floor is that of the later half.
        floor = float(np.median(profiles[best, self.before :]))
        least = floor * threshold_over_floor(WASTEFUL / len(responses), len(self._preamble))
        paths = take_paths(responses[best : best + 1], self._sidelobes, least)
        return power(paths[0]).sum(axis=0)
