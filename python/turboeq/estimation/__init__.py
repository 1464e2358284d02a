"""What the channel and the noise are, at each moment of a frame, from known and soft symbols."""

from .estimate import ChannelEstimate
from .tracker import ChannelTracker, Outcome

__all__ = ["ChannelEstimate", "ChannelTracker", "Outcome"]
