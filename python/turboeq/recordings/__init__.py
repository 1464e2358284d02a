"""Reading and writing recordings, a piece at a time."""

from .formats import open_recording
from .recording import Recording, RecordingError
from .writing import Destination

__all__ = ["Destination", "Recording", "RecordingError", "open_recording"]
