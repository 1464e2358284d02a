"""Counting errors in test frames, and how far the counts can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, gammaincinv

from ..coding.sequences import checked_seed, seeded_payload
from ..support.arrays import Bits

_TAIL = 0.025  # on each side of a 95 % interval
_SHORTEST_BURST = 10  # bits: about what one wrong turn of a convolutional decoder costs

SEARCH_FRAMES = 1024
"""The longest run of lost frames after which a frame with no number is still recognized."""

_SEARCH_BITS = 512  # more would recognize worse frames, and slow the search
_SEARCH_SIGMAS = 5.0  # chance passes once in 3 million; more would miss damaged frames


@dataclass(frozen=True)
class ErrorCount:
    """An error count holds totals over frames. Counts from separate runs add up with `+`.

    >>> count = ErrorCount.of_frame(1000, 4) + ErrorCount.of_frame(1000, 0) + ErrorCount(lost=2)
    >>> count.ber, count.fer
    (0.002, 0.75)

    Attributes:
        frames: Frames received.
        lost: Frames sent and never received. They count in the FER and not in the BER.
        frame_errors: Received frames with a wrong bit.
        bits: Bits in the frames received.
        bit_errors: Those of them that are wrong.
        squared_errors: The sum of each frame's bit errors squared.
        worst_frame: The most bit errors in one frame.
    """

    frames: int = 0
    lost: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    worst_frame: int = 0

    @classmethod
    def of_frame(cls, bits: int, errors: int) -> "ErrorCount":
        return cls(1, 0, int(errors > 0), bits, errors, errors**2, errors)

    @classmethod
    def between(cls, sent: Bits, received: Bits) -> "ErrorCount":
        return cls.of_frame(len(sent), int(np.count_nonzero(sent != received)))

    def __add__(self, other: "ErrorCount") -> "ErrorCount":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return replace(ErrorCount(**sums), worst_frame=max(self.worst_frame, other.worst_frame))

    @property
    def ber(self) -> float:
        """Return the bit error rate, which is NaN before the first frame."""
        return self.bit_errors / self.bits if self.bits else math.nan

    @property
    def fer(self) -> float:
        sent = self.frames + self.lost
        return (self.frame_errors + self.lost) / sent if sent else math.nan

    @property
    def ber_interval(self) -> tuple[float, float]:
        """Return 95 % confidence limits that take frames as independent: bits err in bursts.

        The total is taken as gamma distributed, with the variance seen between frames; the upper
        limit allows for one more frame twice as bad as the worst, as a short run seldom shows the
        longest bursts. Failures of a kind not yet seen are bounded only by `fer_interval`.
        """
        if self.frames < 2:
            return 0.0, 1.0
        total = self.bit_errors
        variance = (self.squared_errors - total**2 / self.frames) / (1 - 1 / self.frames)
        variance = max(variance, total)  # never surer than with independent bits
        burst = max(2 * self.worst_frame, _SHORTEST_BURST)
        low = _gamma_quantile(total, variance, _TAIL) if total else 0.0
        high = _gamma_quantile(total + burst, variance + burst**2, 1 - _TAIL)
        return low / self.bits, min(high / self.bits, 1.0)

    @property
    def fer_interval(self) -> tuple[float, float]:
        """Return the exact (Clopper-Pearson) 95 % limits."""
        bad, good = self.frame_errors + self.lost, self.frames - self.frame_errors
        low = float(betaincinv(bad, good + 1, _TAIL)) if bad else 0.0
        return low, float(betaincinv(bad + 1, good, 1 - _TAIL)) if good else 1.0

    def __str__(self) -> str:
        if not self.frames:
            return f"no frame received, {self.lost} lost"
        low, high = self.ber_interval
        return (
            f"BER {self.ber:.2e} (95 %: {low:.1e} to {high:.1e}), FER {self.fer:.3g}, "
            f"{self.frames} frames received, {self.lost} lost"
        )


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean


class SeededFrameChecker:
    """A checker compares received frames with the test frames of a seed, numbered from 0."""

    def __init__(self, seed: int = 0) -> None:
        self.seed = checked_seed(seed)
        self.count = ErrorCount()
        self._next = 0  # follows the last frame whose number was certain
        self._unrecognized = 0  # since that frame

    def check(self, bits: Bits, sequence: int | None = None) -> None:
        """Count a frame. With no `sequence`, it is recognized by its bits.

        A frame too damaged to recognize counts as the one that was due, with all its errors, so
        a false alarm makes the figures worse and never better.
        """
        if sequence is None:
            sequence = self._recognize(bits)
        if sequence is None:
            sequence = self._next + self._unrecognized
            self._unrecognized += 1
        else:
            self.count_lost_before(sequence)
            self._next, self._unrecognized = sequence + 1, 0
        self.count += ErrorCount.between(seeded_payload(len(bits), self.seed, sequence), bits)

    def count_lost_before(self, sequence: int) -> None:
        """Give up on every frame before this one that has not come."""
        lost = sequence - self._next - self._unrecognized
        if lost > 0:
            self.count += ErrorCount(lost=lost)
            self._next, self._unrecognized = sequence, 0

    def _recognize(self, bits: Bits) -> int | None:
        """Return the first frame to come that agrees with `bits` far better than chance."""
        head = bits[:_SEARCH_BITS]
        allowed = max(0.0, (len(head) - _SEARCH_SIGMAS * math.sqrt(len(head))) / 2)
        due = self._next + self._unrecognized
        for sequence in range(max(self._next, due - SEARCH_FRAMES), due + SEARCH_FRAMES + 1):
            if np.count_nonzero(head != seeded_payload(len(head), self.seed, sequence)) <= allowed:
                return sequence
        return None
