"""Reading whole recordings, and damaging them at random."""

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.recordings import RecordingError
from hypothesis import settings
from hypothesis import strategies as st

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)

_PLACES = st.integers(0, 2**16)
DAMAGE = st.tuples(st.lists(st.tuples(_PLACES, st.binary(max_size=4)), max_size=4), _PLACES)


def samples(*arguments):
    return np.concatenate(list(turboeq.open_recording(*arguments).pieces()))


def damaged(data, damage):
    """Some bytes overwritten, and in half of the cases the end cut off."""
    (changes, end), result = damage, bytearray(data)
    for place, new in changes:
        result[place % len(data) : place % len(data) + len(new)] = new
    return bytes(result[: (end + len(data)) % (2 * len(data))])


def assert_read_or_refused(path):
    try:
        recording = turboeq.open_recording(path)
        pieces = list(recording.pieces())
    except RecordingError as error:
        assert str(path.parent) in str(error)
    else:
        expected = np.complex64 if recording.is_complex else np.float32
        assert all(piece.dtype == expected and piece.ndim == 1 for piece in pieces)
        assert recording.sample_rate is None or recording.sample_rate > 0
