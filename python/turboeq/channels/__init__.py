"""Simulated and replayed channels."""

from ..recordings.tap_files import read_taps
from .channel import Channel, Reception, add_noise, noise_density
from .fading import WATTERSON_PRESETS, UnderwaterChannel, WattersonChannel
from .parse import parse_channel
from .static import NAMED_TAPS, RandomChannel, ReplayChannel, StaticChannel

__all__ = [
    "NAMED_TAPS",
    "WATTERSON_PRESETS",
    "Channel",
    "RandomChannel",
    "Reception",
    "ReplayChannel",
    "StaticChannel",
    "UnderwaterChannel",
    "WattersonChannel",
    "add_noise",
    "noise_density",
    "parse_channel",
    "read_taps",
]
