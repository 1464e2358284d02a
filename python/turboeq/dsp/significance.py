"""When a measurement is more than chance, and when a gain is worth having.

Every test in the receiver takes one of three false-alarm rates, by what a false alarm would cost.
"""

from functools import lru_cache

from scipy.special import gammainccinv

HARMLESS = 1e-4
"""This is the false-alarm rate where a false alarm only lowers the weight of a few samples."""
WASTEFUL = 1e-6
"""This is the rate where a false alarm costs time, until a closer look rejects it."""
HARMFUL = 1e-9
"""This is the rate where a false alarm may cost a frame."""

NEGLIGIBLE_LOSS = 0.02
"""An error of this fraction of the noise costs 0.09 dB, which is worth no further work."""
NOTICEABLE_LOSS = 0.1
"""One of this fraction costs 0.4 dB, which is worth a whole new fit or pass of a filter."""


@lru_cache(maxsize=256)
def power_threshold(false_alarm_rate: float, looks: float = 1) -> float:
    """Return the mean power that Gaussian noise of unit power exceeds at this rate.

    The mean is over `looks` independent complex samples; a real sample counts as half a look. For
    one look, the threshold is also the evidence in nats that the test asks for.

    >>> round(power_threshold(1e-4), 1), round(power_threshold(1e-4, looks=16), 1)
    (9.2, 2.2)
    """
    return float(gammainccinv(looks, false_alarm_rate)) / looks
