"""Transmitter and Receiver: the one turbo loop."""

from .burst_reader import Burst
from .receiver import Frame, Receiver
from .scanner import Scanner
from .shaping import pulse_shape
from .synchronizer import Synchronizer
from .transmitter import Transmitter

__all__ = ["Burst", "Frame", "Receiver", "Scanner", "Synchronizer", "Transmitter", "pulse_shape"]
