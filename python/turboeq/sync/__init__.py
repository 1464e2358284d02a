"""Between samples and symbols: pulse shaping, tuning, burst detection, carrier and timing."""

from .alignment import Aligner, Alignment
from .detector import Detection, Detector
from .history import History
from .passband import Passband
from .pulse import shape_pulses
from .tuner import Tuner

__all__ = [
    "Aligner",
    "Alignment",
    "Detection",
    "Detector",
    "History",
    "Passband",
    "Tuner",
    "shape_pulses",
]
