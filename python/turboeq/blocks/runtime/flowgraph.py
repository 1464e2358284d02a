"""What a block can learn of the flowgraph that it is connected in.

GNU Radio holds only the C++ half of a Python block, crashes once Python collects the other half,
and tells a block nothing of where it is connected. So a block finds the flowgraph that is
connecting it, and has that keep it.
"""

import re
import sys
import weakref
from collections.abc import Iterator
from functools import partial
from types import FrameType
from typing import Any

from gnuradio import gr

_HELD = "_turboeq_blocks"

_holders: "weakref.WeakKeyDictionary[Any, weakref.ref[Any]]" = weakref.WeakKeyDictionary()


def join_caller(block: Any) -> None:
    """Have the flowgraph that is connecting a block keep it. Every `connect` comes through here."""
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_globals["__name__"] == gr.hier_block2.__module__:
        holder, frame = frame.f_locals.get("self"), frame.f_back
        if isinstance(holder, gr.hier_block2) and holder is not block:
            vars(holder).setdefault(_HELD, set()).add(block)
            _holders[block] = weakref.ref(holder)
            if not isinstance(holder, gr.top_block):  # It must now be kept in its turn.
                holder.to_basic_block = partial(_join_and_unwrap, weakref.ref(holder))
            return


def _join_and_unwrap(reference: "weakref.ref[Any]") -> Any:
    hierarchy: Any = reference()
    join_caller(hierarchy)
    return hierarchy._impl.to_basic_block()


def top_of(block: Any) -> Any:
    """Return the `gr.top_block` that it was last connected in, or None."""
    top = _outwards(block)[-1]
    return top if isinstance(top, gr.top_block) else None


def name_of(block: Any) -> str:
    """Return the ID that Companion, or a flowgraph class, gives to it or to what holds it."""
    *holders, top = _outwards(block)
    outermost = holders[-1] if holders else block
    names = (name for name, value in vars(top).copy().items() if value is outermost)
    return next(names, outermost.alias())


def senders_of(block: Any) -> list[Any]:
    """Return the nearest of our blocks upstream in a running flowgraph.

    It follows streams, or messages for a block with no stream input.
    """
    if (top := top_of(block)) is None:
        return []
    ours = {each.alias(): each for each in _held_by(top)}
    edges = _edges(top.edge_list() if list(block.in_sig()) else top.msg_edge_list())
    reached = [block.alias()]
    for alias in reached:
        if alias == block.alias() or alias not in ours:
            sources = dict.fromkeys(source for source, sink in edges if sink == alias)
            reached += [source for source in sources if source not in reached]
    return [ours[alias] for alias in reached[1:] if alias in ours]


def fed_by(block: Any) -> list[str]:
    """Return the aliases of the blocks that take its streams, in a running flowgraph."""
    edges = [] if (top := top_of(block)) is None else _edges(top.edge_list())
    return [sink for source, sink in edges if source == block.alias()]


def _edges(listed: str) -> list[tuple[str, str]]:
    return re.findall(r"^(.*):\w+->(.*):\w+$", listed, re.M)


def _outwards(block: Any) -> list[Any]:
    holder = _holders[block]() if block in _holders else None
    return [block] if holder is None else [block, *_outwards(holder)]


def _held_by(holder: Any) -> Iterator[Any]:
    for each in list(vars(holder)[_HELD]):
        yield from _held_by(each) if isinstance(each, gr.hier_block2) else [each]
