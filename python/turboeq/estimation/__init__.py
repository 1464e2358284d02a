"""What the channel and the noise are, at each moment of a frame, from known and soft symbols.

The estimate is a value, `ChannelState`. `fit` makes a better one from more symbols, and a
`Canceller` proposes one with something unwanted taken out. `ChannelTracker` decides when to.
"""

from .cancelling import CANCELLERS
from .estimate import ChannelEstimate
from .ladder import Canceller, Effort, Proposal
from .state import Capture, ChannelState
from .tracker import ChannelTracker, Outcome

__all__ = [
    "CANCELLERS",
    "Canceller",
    "Capture",
    "ChannelEstimate",
    "ChannelState",
    "ChannelTracker",
    "Effort",
    "Outcome",
    "Proposal",
]
