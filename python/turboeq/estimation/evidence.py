"""What is known of a frame's symbols, laid out over its samples.

What is unknown about a symbol acts as interference, so training, probes and decoded data are one
case: they differ only in their variance.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import squared
from ..modulation import SoftSymbols
from ..support.arrays import Complex2D, Float2D, Symbols
from ..waveforms import Layout
from ..waveforms.placement import assemble, spread


class Source(Enum):
    """This says where the knowledge of the data symbols comes from."""

    TRAINING = auto()
    """Nothing is known of the data yet, so only training and probes count."""
    EQUALIZER = auto()
    """They are an equalizer's own decisions, which make the noise look weaker than it is."""
    DECODER = auto()


class Evidence(NamedTuple):
    """The arrays are (streams, time), over whole segments.

    Attributes:
        energies: These are |means|².
        end: Nothing is known from this position on.
        decisions: These best guesses of the data symbols may lean on the samples, unlike `means`.
        data_variance: This is the mean variance of the data symbols.
    """

    means: Complex2D
    variances: Float2D
    energies: Float2D
    end: int
    source: Source
    decisions: Symbols
    data_variance: float

    def until(self, length: int) -> "Evidence":
        """Return the evidence for the first `length` samples."""
        if length >= self.means.shape[1]:
            return self
        arrays = (np.ascontiguousarray(each[:, :length]) for each in self[:3])
        return Evidence._make((*arrays, min(self.end, length), *self[4:]))


def training_evidence(layout: Layout, length: int) -> Evidence:
    """Return what is known before any data symbol is decoded, for so many samples."""
    count = layout.data_symbols
    nothing = SoftSymbols(np.zeros(count, np.complex64), np.ones(count, np.float32))
    return evidence_of(layout, length, nothing, Source.TRAINING, layout.known_until)


def evidence_of(
    layout: Layout, length: int, data: SoftSymbols, source: Source, end: int
) -> Evidence:
    """Put soft data symbols among the known ones. Only those before `end` count."""
    means = assemble(layout.placement, data.means, length)
    variances = spread(layout.placement, data.variances, length)
    energies = _confine(means, variances, layout.lead_in, end)
    return Evidence(means, variances, energies, end, source, data.means, data.mean_variance)


@kernel
def _confine(means: Complex2D, variances: Float2D, first: int, end: int) -> Float2D:
    """Forget the symbols before `first` and from `end` on, and return the energies."""
    energies = np.empty(means.shape, np.float32)
    for stream in range(len(means)):
        for index in range(first):
            means[stream, index], variances[stream, index] = 0, 1
        for index in range(np.uintp(end), np.uintp(means.shape[1])):
            means[stream, index], variances[stream, index] = 0, 1
        for index in range(means.shape[1]):
            energies[stream, index] = squared(means[stream, index])
    return energies
