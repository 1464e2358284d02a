"""Transmitter and Receiver, the one turbo loop, and the stream receiver around it."""

from .burst import Burst
from .receiver import Frame, Receiver
from .shaping import pulse_shape
from .synchronizer import Scanner, Synchronizer
from .transmitter import Transmitter

__all__ = ["Burst", "Frame", "Receiver", "Scanner", "Synchronizer", "Transmitter", "pulse_shape"]
