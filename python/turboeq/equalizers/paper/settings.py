"""The settings that the paper's equalizers share."""

from collections.abc import Callable
from dataclasses import dataclass

from ...support import checks
from ...waveforms.waveform import MAX_CHANNEL_LENGTH
from ..tree import UPDATES
from .trace import Trace

TARGETS = ("hard", "soft", "none")
TRAININGS = ("scaled", "synthetic")

# That of NLMS is the paper's step times the energy of the paper's regressor.
_DEFAULT_STEPS = {"lms": 0.001, "nlms": 0.03, "rls": 0.001}
_MAX_STEPS = {"lms": 1.0, "nlms": 1.0, "rls": 0.1}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the filters are laid out and how they learn.

    Attributes:
        lookahead: N1, the samples after a symbol's own that its filter sees.
        lookback: N2, those before it.
        update: "lms", "nlms" or "rls".
        step: μ for a signal of unit power, or for RLS one less the forgetting factor.
        targets: What the filters learn from at data symbols: their own "hard" decisions, the
            decoder's "soft" ones, or "none".
        training: How known symbols imitate soft ones: "scaled" as in the paper, or "synthetic",
            with noise added. The default is "scaled", except for RLS, which would undo it.
        widely_linear: For real symbols, count only the real part of the error.
        on_trace: Called with a `Trace` after each pass.
        trace_interval: Symbols between the snapshots of a trace.
    """

    lookahead: int = 9
    lookback: int = 5
    update: str = "lms"
    step: float | None = None
    targets: str = "hard"
    training: str | None = None
    widely_linear: bool = False
    on_trace: Callable[[Trace], object] | None = None
    trace_interval: int = 16

    def __post_init__(self) -> None:
        checks.whole_number("lookahead", self.lookahead, 0, 2 * MAX_CHANNEL_LENGTH)
        checks.whole_number("lookback", self.lookback, 0, 2 * MAX_CHANNEL_LENGTH)
        checks.choice("update", self.update, UPDATES)
        if self.step is not None:
            checks.number("step", checks.positive("step", self.step), 0, _MAX_STEPS[self.update])
        checks.choice("targets", self.targets, TARGETS)
        if self.training is not None:
            checks.choice("training", self.training, TRAININGS)
        checks.flag("widely_linear", self.widely_linear)
        if self.on_trace is not None and not callable(self.on_trace):
            checks.refuse("on_trace", self.on_trace, "a function that takes a Trace")
        checks.whole_number("trace_interval", self.trace_interval, 1)

    @property
    def step_size(self) -> float:
        return self.step or _DEFAULT_STEPS[self.update]

    @property
    def trains_on_noise(self) -> bool:
        return self.training == "synthetic" or (self.training is None and self.update == "rls")
