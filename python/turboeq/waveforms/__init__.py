"""Frames described as data, and the presets, one file each."""

from .custom import custom_waveform
from .layout import FrameCheck, Layout
from .presets import WAVEFORMS, waveform
from .waveform import UnsupportedModeError, Waveform

__all__ = [
    "WAVEFORMS",
    "FrameCheck",
    "Layout",
    "UnsupportedModeError",
    "Waveform",
    "custom_waveform",
    "waveform",
]
