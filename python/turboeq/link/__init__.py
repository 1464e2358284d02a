"""Transmitter and Receiver: the one turbo loop."""

from .burst_reader import Burst
from .receiver import Frame, Receiver
from .shaping import pulse_shape
from .synchronizer import Synchronizer
from .transmitter import Transmitter

__all__ = ["Burst", "Frame", "Receiver", "Synchronizer", "Transmitter", "pulse_shape"]
