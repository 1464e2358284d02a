"""What the figures share: how long to measure, and how a claim is reported."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from ...equalizers.paper import Trace
from ..results import Results
from ..scenario import Scenario, Simulation
from ..sweep import Sweep

TRAINING = 1024
PAPER_EBN0_DB = 13.01
"""The paper's SNR of 10 dB, with complex noise and a code of rate 1/2."""


class Claim(NamedTuple):
    statement: str
    holds: bool
    evidence: str


class Finding(NamedTuple):
    figure: Figure
    claims: list[Claim]


@dataclass(frozen=True)
class Study:
    """A study makes the figures' runs. If `quick`, each is two frames: enough only to draw."""

    folder: Path
    quick: bool = False
    seed: int = 0
    workers: int | None = 1
    scheduler: str | None = None

    def frames(self, wanted: int) -> int:
        return 2 if self.quick else wanted

    def sweep(
        self, name: str, equalizers: Sequence[str], levels: Sequence[float], channel: str
    ) -> Results:
        """Run every equalizer on the very same frames, and keep the counts as NAME.csv."""
        frames = self.frames(400)
        scenario = Scenario(channel=channel, seed=self.seed)
        sweep = Sweep(equalizers, levels, scenario, min_frames=frames, max_frames=frames)
        output = self.folder / f"{name}.csv"
        return sweep.run(output, overwrite=True, workers=self.workers, scheduler=self.scheduler)

    def traces(
        self, equalizer: str, ebn0_db: float, frames: int, iterations: int, interval: int = 16
    ) -> Iterator[list[Trace]]:
        """Return a trace of each iteration, for each frame through Proakis C."""
        simulation = Simulation(Scenario(iterations=iterations, seed=self.seed))
        for number in range(self.frames(frames)):
            _, reception = simulation.frame(ebn0_db, number)
            traces: list[Trace] = []
            options = {"on_trace": traces.append, "trace_interval": interval, "early_stop": False}
            simulation.receiver(equalizer, reception, **options).decode(reception.samples)
            yield traces
