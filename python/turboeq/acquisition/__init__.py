"""Acquisition detects a signal, aligns its carrier and clock, and cuts it out. It never decodes."""

from .detection.detector import Detection, Detector
from .timing.alignment import Aligner, Alignment
from .tuner import Tuner

__all__ = ["Aligner", "Alignment", "Detection", "Detector", "Tuner"]
