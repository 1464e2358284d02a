"""Reading recordings, a piece at a time."""

from .formats import open_recording
from .recording import Recording, RecordingError

__all__ = ["Recording", "RecordingError", "open_recording"]
