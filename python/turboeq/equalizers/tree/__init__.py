"""The context tree: a quantizer, an adaptive filter at each node, and their weighted mixture."""

from .context_tree import MAX_DEPTH, ContextTree, TreeOutput
from .updates import UPDATES

__all__ = ["MAX_DEPTH", "UPDATES", "ContextTree", "TreeOutput"]
