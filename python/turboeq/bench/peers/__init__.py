"""Other people's receivers. Only the time inside their own compiled code counts."""

from . import gr_digital, gr_trellis, itpp
from .known_link import KnownLink

__all__ = ["KnownLink", "gr_digital", "gr_trellis", "itpp"]
