"""Equalizers behind one interface."""

from .interface import Diagnostics, Equalizer, FrameEqualizer
from .presets import EQUALIZERS, make_equalizer

__all__ = ["EQUALIZERS", "Diagnostics", "Equalizer", "FrameEqualizer", "make_equalizer"]
