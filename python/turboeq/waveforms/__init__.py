"""Frames described as data, and the presets, one file each."""

from .layout import FrameCheck, Layout
from .presets import WAVEFORMS, waveform
from .waveform import Waveform

__all__ = ["WAVEFORMS", "FrameCheck", "Layout", "Waveform", "waveform"]
