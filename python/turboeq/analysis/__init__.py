"""Measuring receivers."""

from .errors import ErrorCount, SeededFrameChecker

__all__ = ["ErrorCount", "SeededFrameChecker"]
