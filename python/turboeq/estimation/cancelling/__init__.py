"""The cancellers: for interference, shared noise, far echoes and the faults of radios."""

from ..ladder import Canceller
from .echoes import FarEchoes
from .hardware import AmplifierDistortion, ReceiverImage
from .interference import Excision
from .spatial import SpatialWhitening

CANCELLERS: tuple[Canceller, ...] = (
    Excision(),
    SpatialWhitening(),
    FarEchoes(),
    ReceiverImage(),
    AmplifierDistortion(),
)
"""This is the ladder, in order: what can be stronger than the signal comes first."""
