"""The context tree: a quantizer, an adaptive filter at each node, and their weighted mixture."""

from .context_tree import DECIDE, MAX_DEPTH, NO_TARGET, ContextTree
from .mixture import TreeOutput
from .updates import UPDATES

__all__ = ["DECIDE", "MAX_DEPTH", "NO_TARGET", "UPDATES", "ContextTree", "TreeOutput"]
