"""Measuring receivers. Plots are in `analysis.plots`, which loads matplotlib."""

from .errors import ErrorCount, SeededFrameChecker
from .exit import ExitChart, exit_chart
from .results import Point, Results
from .scenario import Scenario
from .sweep import Sweep

__all__ = [
    "ErrorCount",
    "ExitChart",
    "Point",
    "Results",
    "Scenario",
    "SeededFrameChecker",
    "Sweep",
    "exit_chart",
]
