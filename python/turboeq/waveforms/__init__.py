"""Frames described as data, and the presets, one file each."""

from .layout import FrameCheck, Layout
from .presets import WAVEFORMS, waveform
from .waveform import UnsupportedModeError, Waveform

__all__ = ["WAVEFORMS", "FrameCheck", "Layout", "UnsupportedModeError", "Waveform", "waveform"]
