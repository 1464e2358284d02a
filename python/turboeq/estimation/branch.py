"""One branch's samples, with the taps and the noise level that were fitted to them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ONE, ZERO, single, squared
from ..support.arrays import Complex1D, Complex2D, Float1D, Float2D
from .taps import Paths, one_stream

STATIC = 0
"""This is the speed of taps that do not move."""


class Taps(NamedTuple):
    """The taps are (segments, paths), or one row if they are static.

    Attributes:
        variances: These are the variances of the taps' errors.
        powers: These are |values|² + variances.
        gain: This is the energy of a row of values, on average.
        errors: This is the sum of each row's variances.
    """

    values: Complex2D
    variances: Float2D
    paths: Paths
    speed: int
    powers: Float2D
    gain: float
    errors: Float1D

    @classmethod
    def of(cls, values: Complex2D, variances: Float2D, paths: Paths, speed: int) -> "Taps":
        return cls(values, variances, paths, speed, *_energies(values, variances))


_NOTHING = np.zeros((1, 1), np.float32)
NO_TAPS = Taps(
    _NOTHING.astype("F"),
    _NOTHING,
    one_stream(np.zeros(1, np.intp)),
    STATIC,
    _NOTHING,
    0.0,
    _NOTHING[0],
)


class Notches(NamedTuple):
    """Excision disturbs each sample by these amounts; `dsp.excision.Excision` describes them."""

    dilation: Float1D
    cost: Float1D
    signal: Float1D


class Branch(NamedTuple):
    """A branch is one antenna at one sampling phase, scaled to a power of about 1.

    Attributes:
        received: These are the samples as they came.
        heard: This is 1 for each sample, or 0 if it was lost.
        samples: The taps are fitted to these: `received` less all that is `subtracted`, with the
            carrier's phase taken out.
        subtracted: Each canceller keeps its estimate here, under its name.
        raw_noise: This was the noise level before anything was subtracted.
    """

    received: Complex1D
    heard: Float1D
    samples: Complex1D
    subtracted: Mapping[str, Complex1D]
    notches: Notches | None
    taps: Taps
    noise: float
    raw_noise: float

    @classmethod
    def of(cls, samples: Complex1D) -> "Branch":
        """Return a branch of which nothing is known, so that all of it counts as noise."""
        return cls(samples, _heard(samples), samples, MappingProxyType({}), None, NO_TAPS, 1.0, 1.0)

    @property
    def snr(self) -> float:
        """This is the ratio of signal to noise, less what excision costs."""
        cost = float(self.notches.cost.mean()) if self.notches else 0.0
        return self.taps.gain / self.noise / (1 + cost) + 1e-9

    def subtracting(self, name: str, values: Complex1D, rotation: Complex1D | None) -> "Branch":
        """Take `values` out of the received samples, in place of any earlier ones of that name."""
        return self._cleaned({**self.subtracted, name: values}, rotation)

    def without_taps(self, gain: float = 1.0) -> "Branch":
        """Divide the branch by `gain`, and forget its taps, its noise and the carrier's phase."""
        notches, inverse = self.notches, single(1 / gain)
        return self._replace(
            received=self.received * inverse,
            notches=notches and notches._replace(signal=notches.signal * inverse**2),
            taps=NO_TAPS,
            noise=1.0,
            raw_noise=self.raw_noise / gain**2,
        )._cleaned({name: values * inverse for name, values in self.subtracted.items()}, None)

    def _cleaned(self, subtracted: Mapping[str, Complex1D], rotation: Complex1D | None) -> "Branch":
        samples = (self.received - sum(subtracted.values())) * self.heard
        samples = samples if rotation is None else samples * rotation
        return self._replace(samples=samples, subtracted=subtracted)


@kernel
def _heard(samples: Complex1D) -> Float1D:
    heard = np.empty(len(samples), np.float32)
    for index in range(len(samples)):
        heard[index] = ONE if squared(samples[index]) > 0 else ZERO
    return heard


@kernel
def _energies(values: Complex2D, variances: Float2D) -> tuple[Float2D, float, Float1D]:
    powers, errors = np.empty(values.shape, np.float32), np.empty(len(values), np.float32)
    gain = 0.0
    for row in range(len(values)):
        energy = error = ZERO
        for index in range(values.shape[1]):
            powers[row, index] = squared(values[row, index]) + variances[row, index]
            energy, error = energy + squared(values[row, index]), error + variances[row, index]
        gain, errors[row] = gain + energy, error
    return powers, gain / len(values), errors
