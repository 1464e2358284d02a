"""Textbook channels and white noise."""

import numpy as np

from ..support.arrays import Array
from ..waveforms import Layout

# Proakis, Digital Communications, chapter 10.
NAMED_TAPS = {
    "awgn": (1.0,),
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0.0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
}


def noise_density(ebn0_db: float, layout: Layout) -> float:
    """N0 for symbols of unit power, leaving training and tail out of Eb."""
    return float(10 ** (-ebn0_db / 10) / layout.bits_per_symbol)


def add_noise(signal: Array, density: float, rng: np.random.Generator) -> Array:
    """`signal` plus circular white Gaussian noise of variance `density`."""
    noise = rng.standard_normal((*signal.shape, 2), np.float32).view(np.complex64)[..., 0]
    return (signal + np.float32(np.sqrt(density / 2)) * noise).astype(np.complex64)
