"""The paper's equalizers, which adapt their filters directly and never solve for them."""

from .equalizers import Lms, PaperCtw, Piecewise
from .trace import Trace

__all__ = ["Lms", "PaperCtw", "Piecewise", "Trace"]
