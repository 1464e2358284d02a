"""What the trellis equalizers are told, and ours is not."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...waveforms import Layout


class KnownLink(NamedTuple):
    """A frame of training and then data, through real taps with noise of variance `density`."""

    layout: Layout
    taps: Array
    density: float
    iterations: int

    def data_samples(self, received: Array) -> Array:
        """Return the data's samples, as if the training had ended in a trellis's state 0."""
        start, memory = self.layout.data_positions[0], len(self.taps) - 1
        change = self.layout.constellation.points[0] - self.layout.known[start - memory : start]
        samples = received[:, start : self.layout.frame_symbols].copy()
        samples[:, :memory] += np.convolve(change, self.taps)[memory:]
        return samples


def sent_order(layout: Layout) -> Array:
    """Return each sent bit's place in the encoder's output."""
    return layout.interleaver.interleave(np.arange(layout.coded_bits))
