"""Frames that a synchronizer has decoded, kept for an equalizer that would only repeat the work.

Only samples and tags pass between the two blocks. A frame is known again by both, so whatever
changes them on the way, and any other setting of the equalizer, merely costs the time again.
"""

import hashlib
import threading
from collections import deque

import numpy as np

from ...link import Burst, Frame, Receiver
from ...support.arrays import Samples
from ...waveforms import Layout

_KEPT = 12  # the equalizer takes them as they come; each has up to 2 MB

_frames: deque[tuple[object, Frame]] = deque(maxlen=_KEPT)
_lock = threading.Lock()


def hand_over(burst: Burst, receiver: Receiver) -> None:
    """`receiver` has the settings by which `burst.decoded` was made."""
    if burst.decoded:
        key = _key(burst.samples, burst.layout, receiver, receiver.iterations)
        with _lock:
            _frames.append((key, burst.decoded))


def handed_over(samples: Samples, layout: Layout, receiver: Receiver, cap: int) -> Frame | None:
    if not _frames:
        return None
    key = _key(samples, layout, receiver, cap)
    with _lock:
        for index, (other, frame) in enumerate(_frames):
            if other == key:
                del _frames[index]
                return frame
    return None


def _key(samples: Samples, layout: Layout, receiver: Receiver, cap: int) -> object:
    digest = hashlib.blake2b(np.ascontiguousarray(samples).data).digest()
    settings = receiver.equalizer, cap, receiver.early_stop, receiver.channel_length
    return digest, layout.mode, dict(layout.fields), settings
