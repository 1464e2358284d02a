"""The default equalizer: a Wiener filter, a context tree and expectation propagation."""

from .equalizer import Ctw, ctw

__all__ = ["Ctw", "ctw"]
