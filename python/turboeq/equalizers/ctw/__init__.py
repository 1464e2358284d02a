"""The default equalizer: a context tree of Wiener filters, with expectation propagation."""

from .equalizer import Ctw

__all__ = ["Ctw"]
