"""Between samples and symbols: pulse shaping, tuning, burst detection, carrier and timing."""

from .detection.detector import Detection, Detector
from .history import History
from .passband import Passband
from .pulse import shape_pulses
from .timing.alignment import Aligner, Alignment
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
