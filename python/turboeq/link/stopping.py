"""When another turbo iteration is not worth its time."""

import numpy as np

from ..support.arrays import Llrs

_NEGLIGIBLE_ERRORS = 0.01  # expected wrong bits in the frame


def is_settled(information: Llrs, crc_ok: bool | None) -> bool:
    """Whether the frame's check passes, or the decoder itself expects no error."""
    odds_of_error = np.exp(-np.abs(information))
    return bool(crc_ok) or float(odds_of_error.sum()) < _NEGLIGIBLE_ERRORS
