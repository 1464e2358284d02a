"""The equalizer's view of the coded bits, for a decoder that is not ours."""

import numpy as np

from ..support.arrays import Array, Llrs
from ..waveforms import Layout


def log_odds(layout: Layout, coded_llrs: Llrs) -> Array:
    """Return ln P(1) / P(0) of each coded bit, in the encoder's order and unscrambled."""
    return (
        -coded_llrs
        if layout.whitening is None
        else np.where(layout.whitening, coded_llrs, -coded_llrs)
    )


def soft_bits(layout: Layout, coded_llrs: Llrs) -> Array:
    """Return the log odds at a mean magnitude of 1, where gr-fec's Viterbi decoders quantize."""
    odds = log_odds(layout, coded_llrs)
    return odds / np.float32(abs(odds).mean() or 1)
