"""The known symbols and the constellations of STANAG 4539. Phases are in eighths of a turn."""

from functools import cache

import numpy as np

from ...support.arrays import Array, Symbols
from .serial_tone import digits, on_circle

SYNC_SYMBOLS, DATA_SYMBOLS, PROBE_SYMBOLS, MODE_SYMBOLS = 184, 256, 31, 72
FRAME_SYMBOLS = DATA_SYMBOLS + PROBE_SYMBOLS
CYCLE_FRAMES = 72
CYCLE_SYMBOLS = CYCLE_FRAMES * FRAME_SYMBOLS + MODE_SYMBOLS

_SYNC = digits(
    "1513613116377354366454022260757407571610522623"
    "6005142223406274337202644176206236743613746572"
    "0111440057747354165664634307134701433351114610"
    "6013141776300727202611127753360533107110304073"
)
_PROBE = digits("0000024604040642000002460404064")
_BARKER = digits("0404004400000")
_DIBIT_PHASES = digits("0264")


def preamble(rate_code: int, interleaver_code: int) -> Symbols:
    return on_circle(np.concatenate([_SYNC, _PROBE, _mode(rate_code, interleaver_code)]))


def shared_preamble() -> Symbols:
    """Return what every mode's preamble has, with 0 where they differ."""
    lowest, highest = preamble(0, 0), preamble(7, 7)
    return lowest * (lowest == highest)


@cache
def cycle(rate_code: int, interleaver_code: int) -> Symbols:
    """Return 72 frames, whose probes' signs spell the mode four times, and then the mode itself."""
    signs = "".join(f"11111110{rate_code:03b}{interleaver_code:03b}{n:03b}0" for n in range(1, 5))
    frames = np.zeros((CYCLE_FRAMES, FRAME_SYMBOLS), np.complex64)
    frames[:, DATA_SYMBOLS:] = on_circle(_PROBE + 4 * digits(signs)[:, None])
    return np.append(frames, on_circle(_mode(rate_code, interleaver_code)))


def _mode(rate_code: int, interleaver_code: int) -> Array:
    dibits = 2 * digits(f"{rate_code:03b}") + digits(f"{interleaver_code:03b}")
    return np.concatenate([[2], *(_BARKER + _DIBIT_PHASES[dibits, None]), [6], _PROBE + 4])


def qam_points(bits: int) -> Array:
    """Return the points in the order of their labels, on the scale on which a probe has size 1."""
    if bits == 4:
        a, b, c = 0.866025, 0.5, 0.258819
        real = np.array([a, b, 1, c, -b, 0, -a, -c, b, 0, a, c, -a, -b, -1, -c])
        return real + 1j * np.array([b, a, 0, c, a, 1, b, c, -a, -1, -b, -c, -b, -a, 0, -c])
    if bits == 5:
        a, b, c, d, e = 0.866380, 0.499386, 0.984849, 0.173415, 0.520246
        quadrant = np.array([a, c, b, d, e, e, d, d]) + 1j * np.array([b, d, a, c, e, d, e, d])
        return np.concatenate([quadrant, -quadrant.conj(), quadrant.conj(), -quadrant])
    a, b, c, d, e, f = 0.822878, 0.568218, 0.821137, 0.152996, 0.932897, 0.360142
    p, q, r = 0.117686, 0.353057, 0.588429
    real = np.array([[1, a, c, e], [b, r, r, r], [d, p, p, p], [f, q, q, q]])
    quadrant = real + 1j * np.array([[0, b, d, f], [a, r, p, q], [c, r, p, q], [e, r, p, q]])
    right = np.hstack([quadrant, quadrant.conj()])
    points = np.concatenate([right, -right.conj()]).ravel()
    points[[4, 32]] = -1j, 1j  # the mirror images of a point on an axis would coincide
    return points
