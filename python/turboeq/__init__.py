"""Turbo equalization with context trees, for GNU Radio.

Names are imported on first use, so that the command line starts quickly and the signal
processing runs where GNU Radio is not installed.
"""

import importlib
from typing import Any

__version__ = "0.3.0"

_NAMES_BY_MODULE = {
    "coding": ("ConvolutionalCode", "Interleaver", "SisoDecoder"),
    "modulation": ("Constellation", "constellation"),
    "waveforms": (
        "FrameCheck",
        "Layout",
        "UnsupportedModeError",
        "Waveform",
        "waveform",
        "custom_waveform",
    ),
    "equalizers": ("Diagnostics", "Equalizer", "FrameEqualizer"),
    "link": ("Burst", "Frame", "Receiver", "Scanner", "Synchronizer", "Transmitter", "pulse_shape"),
    "analysis": ("ErrorCount",),
    "recordings": ("open_recording",),
    "blocks": (
        *("frame_source", "channel_model_source", "recording_source", "ber_sink"),
        *("encoder", "interleaver", "modulator", "deinterleaver", "siso_decoder"),
        *("burst_synchronizer", "turbo_ctw_equalizer", "equalizer_monitor"),
        *("burst_transmitter", "burst_receiver", "payload_file_source", "payload_file_sink"),
        *("ctw_equalizer", "loop_deinterleaver", "loop_siso_decoder", "loop_interleaver"),
    ),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
    except ImportError as error:
        if "turboeq doctor" not in str(error):
            error.msg = f"{error.msg}; `turboeq doctor` names the cure"
        raise


def __dir__() -> list[str]:
    return __all__
