"""Transmitter and Receiver: the one turbo loop."""

from .acquisition import Synchronizer
from .bursts import Burst
from .receiver import Frame, Receiver
from .shaping import pulse_shape
from .transmitter import Transmitter

__all__ = ["Burst", "Frame", "Receiver", "Synchronizer", "Transmitter", "pulse_shape"]
