"""The paper's equalizers, which adapt their filters directly and never solve for them."""

from .trace import Trace
from .tree_shapes import Lms, PaperCtw, Piecewise

__all__ = ["Lms", "PaperCtw", "Piecewise", "Trace"]
