"""Constellations; LLRs to symbol means and variances, and back."""

from .constellation import MODULATIONS, Constellation, constellation, gray_psk
from .soft import Prior, SoftSymbols

__all__ = ["MODULATIONS", "Constellation", "Prior", "SoftSymbols", "constellation", "gray_psk"]
