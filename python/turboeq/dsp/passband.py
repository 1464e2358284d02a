"""Where a signal lies in a recording."""

from dataclasses import dataclass

from ..support import checks

MAX_SAMPLES_PER_SYMBOL = 100_000


@dataclass(frozen=True)
class Passband:
    """A passband has its rates and carrier in Hz, and the roll-off of its pulse."""

    sample_rate: float
    symbol_rate: float
    carrier: float
    rolloff: float

    def __post_init__(self) -> None:
        checks.positive("sample_rate", self.sample_rate)
        checks.positive("symbol_rate", self.symbol_rate)
        checks.number("rolloff", self.rolloff, 0.05, 1)
        lowest, highest = self.bandwidth, MAX_SAMPLES_PER_SYMBOL * self.symbol_rate
        if not lowest <= self.sample_rate <= highest:
            allowed = f"from {lowest:g}, the signal's bandwidth, to {highest:g}"
            checks.refuse("sample_rate", self.sample_rate, allowed)
        checks.number("carrier", self.carrier, -self.sample_rate / 2, self.sample_rate / 2)

    @property
    def bandwidth(self) -> float:
        return (1 + self.rolloff) * self.symbol_rate

    @property
    def samples_per_symbol(self) -> float:
        return self.sample_rate / self.symbol_rate

    def check_real(self) -> None:
        """Refuse a carrier at which a real signal would lie on its own mirror image."""
        lowest, highest = self.symbol_rate / 2, (self.sample_rate - self.symbol_rate) / 2
        if lowest > highest:
            allowed = f"at least {2 * self.symbol_rate:g} for real samples"
            checks.refuse("sample_rate", self.sample_rate, allowed)
        if not lowest <= abs(self.carrier) <= highest:
            allowed = f"from {lowest:g} to {highest:g} for real samples"
            checks.refuse("carrier", self.carrier, allowed)
