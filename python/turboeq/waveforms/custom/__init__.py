"""A frame of the user's own, described by plain values and kept in a file."""

from .description import CustomWaveform, custom_waveform, load_waveform
from .dialog import CustomDialog

__all__ = ["CustomDialog", "CustomWaveform", "custom_waveform", "load_waveform"]
