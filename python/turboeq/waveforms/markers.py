"""The bit patterns that begin and end a message in the HF standards."""

import numpy as np

from ..support import checks
from ..support.arrays import Array, Bits
from .layout import to_bits


def marker_bits(word: int) -> Bits:
    """Return the 32 bits of a marker, the most significant first."""
    return np.array([int(bit) for bit in f"{word:032b}"], np.uint8)


_END = marker_bits(0x4B65A5B2)
# A marker counts if enough zeros follow it, so data that resembles it ends nothing.
_ZEROS_CHECKED = 96
_MARKER_ERRORS, _ZERO_ERRORS = 3, 8
_START_BITS_TRUSTED = 26  # a modem may spoil the first, which leave the encoder's old state behind

ENDING_BITS = len(_END) + _ZEROS_CHECKED
"""How many bits `find_end` must see after a message's last."""


def with_ending(payload: bytes, zeros: int) -> Bits:
    """Return a message's bits, the end marker, and so many zeros."""
    bits = np.concatenate([to_bits(payload), _END])
    end = find_end(np.pad(bits, (0, _ZEROS_CHECKED)))
    if end is not None and end < 8 * len(payload):
        allowed = f"free of the end marker and its zeros, which it has at byte {end // 8}"
        checks.refuse("payload", payload, allowed)
    return np.pad(bits, (0, zeros))


def find_end(bits: Bits, is_last: bool = False) -> int | None:
    """Return the number of bits before the first end marker, if there is one.

    With `is_last` the signal ends with these bits, and may do so at any point after the marker.
    """
    bits = np.pad(bits, (0, _ZEROS_CHECKED * is_last))
    if len(bits) < ENDING_BITS:
        return None
    errors = _errors(bits[:-_ZEROS_CHECKED], _END)
    for start in np.flatnonzero(errors <= _MARKER_ERRORS).tolist():
        if bits[start + len(_END) : start + ENDING_BITS].sum() <= _ZERO_ERRORS:
            return int(start)
    exact = np.flatnonzero(errors == 0)
    return int(exact[-1]) if is_last and len(exact) else None


def find_start(bits: Bits, marker: Bits) -> int | None:
    """Return the number of bits up to the end of the first start marker, if there is one.

    Its end must be exact, unless zeros come before it, as they do on an idle link.
    """
    after_idle = np.pad(marker, (len(marker), 0))
    if len(bits) < len(after_idle):
        return None
    trusted = marker[-_START_BITS_TRUSTED:]
    is_exact = _errors(bits[len(after_idle) - len(trusted) :], trusted) == 0
    found = np.flatnonzero(is_exact | (_errors(bits, after_idle) <= 2 * _MARKER_ERRORS))
    return int(found[0]) + len(after_idle) if len(found) else None


def _errors(bits: Bits, pattern: Bits) -> Array:
    """Return how many bits differ from the pattern, at each place where all of it fits."""
    matches = np.correlate(1 - 2 * bits.astype(np.float32), 1 - 2 * pattern.astype(np.float32))
    return np.asarray((len(pattern) - matches) / 2)
