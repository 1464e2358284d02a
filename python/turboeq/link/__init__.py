"""Transmitter and Receiver: the one turbo loop."""

from .receiver import Frame, Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "Receiver", "Transmitter"]
