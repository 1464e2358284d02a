"""The work that the estimator may spend on one frame.

Work is counted in complex multiply-accumulates, roughly, and never in time, so results repeat.
"""

from dataclasses import dataclass

_LEAST_LIMIT = 5e8  # about 0.1 s; it lets a short frame find and fit a room's hundreds of echoes
_MOST_PASSES = 500  # of the usual taps over the samples; hard fading frames need up to 300
_WORK_A_STEP = 2e5  # what the interpreter takes for a step of any size


@dataclass
class Budget:
    """Whatever loops or tries again calls `spend`, and stops once the budget `is_spent`."""

    limit: float = _LEAST_LIMIT
    spent: float = 0

    def allow_for(self, samples: int, taps: int) -> None:
        """Raise the limit to what so many samples in all, and taps in each branch, may need."""
        self.limit = max(self.limit, _MOST_PASSES * samples * taps)

    def spend(self, work: int) -> None:
        self.spent += _WORK_A_STEP + work

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.limit
