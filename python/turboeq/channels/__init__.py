"""Simulated and replayed channels."""

from .static import NAMED_TAPS, add_noise, noise_density

__all__ = ["NAMED_TAPS", "add_noise", "noise_density"]
