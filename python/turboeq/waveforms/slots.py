"""Where the data symbols of a frame lie among the known ones."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .placement import data_runs


class DataSlots(NamedTuple):
    """The times in a frame at which data is sent, in each form that a receiver needs.

    Attributes:
        positions: The times themselves.
        mask: 1 at those times and 0 at the others, as float32.
        runs: Their unbroken runs, as `Placement` takes them.
        known_until: The position just past the last known symbol.
    """

    positions: Array
    mask: Array
    runs: Array
    known_until: int


def data_slots(is_data: Array) -> DataSlots:
    """Return the slots of a frame that has both known symbols and data.

    >>> slots = data_slots(np.array([False, True, True, False, True]))
    >>> slots.positions.tolist(), slots.known_until
    ([1, 2, 4], 4)
    """
    positions, known_until = np.flatnonzero(is_data), int(np.flatnonzero(~is_data)[-1]) + 1
    return DataSlots(positions, is_data.astype(np.float32), data_runs(positions), known_until)
