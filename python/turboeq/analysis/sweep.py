"""Error rates against Eb/N0, for several equalizers on the same frames."""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..channels.disturbance import taken_apart
from ..support import checks
from .results import Point, Results, is_json
from .scenario import MAX_EBN0_DB, Scenario, Simulation
from .workers import Batch, Workers, check_workers, open_workers

_BATCH_SECONDS = 0.3  # long beside Dask's overhead, and little to lose to an interrupt
_SAVE_SECONDS = 2.0  # the work that a crash loses, against the time spent writing
_LIMITS = ("max_frame_errors", "min_frames", "max_frames")


@dataclass(frozen=True)
class Sweep:
    """A sweep measures the error rates of equalizers over Eb/N0, all on the same frames.

    >>> sweep = Sweep(["mmse", "ctw:depth=1"], [3, 8], Scenario(channel="proakis-b"), max_frames=2)
    >>> sweep.run()["mmse", 8].errors.ber
    0.0

    Attributes:
        equalizers: Names with options. Besides the equalizer's own, these may be `iterations`,
            `channel_length`, `early_stop` and `known_channel`.
        ebn0_db: The levels to measure at.
        scenario: The channel, the waveform and the rest of the simulation.
        max_frame_errors: A point ends on this many frames in error, once it has `min_frames`,
            or else on `max_frames`.

    Raises:
        ValueError: If an attribute is of the wrong kind or out of range.
    """

    equalizers: Sequence[str]
    ebn0_db: Sequence[float]
    scenario: Scenario = field(default_factory=Scenario)
    max_frame_errors: int = 100
    min_frames: int = 1
    max_frames: int = 1000

    def __post_init__(self) -> None:
        given: Any = self.ebn0_db
        levels = [
            round(checks.number("ebn0_db", level, -MAX_EBN0_DB, MAX_EBN0_DB), 6)
            for level in ([given] if isinstance(given, Real | str) else given)
        ]
        if not levels:
            checks.refuse("ebn0_db", given, "at least one level")
        object.__setattr__(self, "ebn0_db", tuple(dict.fromkeys(levels)))
        object.__setattr__(self, "equalizers", equalizer_names(self.equalizers))
        checks.whole_number("max_frame_errors", self.max_frame_errors, 1)
        checks.whole_number("max_frames", self.max_frames, 1)
        checks.whole_number("min_frames", self.min_frames, 1, self.max_frames)

    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        workers: int | None = 1,
        scheduler: str | None = None,
        on_progress: Callable[[Results], object] | None = None,
    ) -> Results:
        """Measure every point. The counts do not depend on the workers or on interruptions.

        Args:
            output: A .csv or .json file, kept up to date, also on an exception. If it exists, the
                sweep goes on from it, and keeps any other points that it holds.
            overwrite: Start afresh even so.
            workers: Processes on this machine. 1 is this one, without Dask; None is one a core.
            scheduler: The address of a Dask scheduler, whose workers are used instead.
            on_progress: Called with the results so far.

        Returns:
            A point for each equalizer and level.

        Raises:
            ValueError: If the settings do not fit each other, or those of an existing `output`.
        """
        check_workers(workers, scheduler)
        return Measurement(self, output, overwrite).run(workers, scheduler, on_progress)

    def progress(self, point: Point) -> float:
        """Return how far a point has come, from 0 to 1, which means finished."""
        failed = point.errors.frame_errors + point.errors.lost
        by_errors = min(failed / self.max_frame_errors, point.sent / self.min_frames)
        return min(max(by_errors, point.sent / self.max_frames), 1.0)


def equalizer_names(equalizers: str | Iterable[str]) -> tuple[str, ...]:
    names = [equalizers] if isinstance(equalizers, str) else list(equalizers)
    if not names or not all(isinstance(name, str) for name in names):
        checks.refuse("equalizers", equalizers, "names, such as ['lms', 'ctw:depth=3']")
    return tuple(dict.fromkeys(names))


class _Tally:
    """A point in the making. Frames count in their own order, whatever order they finish in."""

    def __init__(self, sweep: Sweep, point: Point) -> None:
        self._sweep, self.point = sweep, point
        self._issued = point.sent
        self._early: dict[int, Point] = {}

    @property
    def is_finished(self) -> bool:
        return self._sweep.progress(self.point) == 1

    def next_batch(self) -> Batch | None:
        """Return more frames to run, unless those under way will probably finish the point."""
        sweep, point = self._sweep, self.point
        if self.is_finished:
            return None
        failed = point.errors.frame_errors + point.errors.lost
        expected = sweep.max_frame_errors * (point.sent + 1) // (failed + 1)
        needed = min(max(expected, sweep.min_frames, point.sent + 1), sweep.max_frames)
        size = int(_BATCH_SECONDS * point.sent / point.seconds) if point.seconds else 1
        frames = range(self._issued, min(self._issued + max(min(size, 4 * point.sent), 1), needed))
        if not frames:
            return None
        self._issued = frames.stop
        return Batch(point.equalizer, point.ebn0_db, frames)

    def add(self, frames: range, outcomes: list[Point]) -> None:
        self._early.update(zip(frames, outcomes, strict=True))
        while self.point.sent in self._early and not self.is_finished:
            self.point += self._early.pop(self.point.sent)


class Measurement:
    """One run of a sweep. Making it raises every `ValueError` that bad settings can cause."""

    def __init__(
        self, sweep: Sweep, output: str | os.PathLike[str] | None, overwrite: bool
    ) -> None:
        self._simulation, self._output = Simulation(sweep.scenario), output
        self._simulation.check(tuple(sweep.equalizers), sweep.ebn0_db[0])
        self._settings = self._simulation.settings | {
            **{name: getattr(sweep, name) for name in _LIMITS},
            "channel_digest": _digest(self._simulation),
            "turboeq_version": __version__,
        }
        stored = {(p.equalizer, p.ebn0_db): p for p in self._stored_points(overwrite)}
        keys = [(name, level) for name in sweep.equalizers for level in sweep.ebn0_db]
        self._tallies = {key: _Tally(sweep, stored.pop(key, Point(*key))) for key in keys}
        self._others = tuple(stored.values())

    @property
    def results(self) -> Results:
        return Results(self._settings, tuple(tally.point for tally in self._tallies.values()))

    def save(self) -> None:
        if self._output is not None:
            Results(self._settings, self.results.points + self._others).write(self._output)

    def run(
        self,
        workers: int | None,
        scheduler: str | None,
        on_progress: Callable[[Results], object] | None,
    ) -> Results:
        self.save()  # a file that cannot be written should show now
        if self._is_finished():
            return self.results
        with open_workers(self._simulation, workers, scheduler) as pool:
            try:
                saved = time.monotonic()
                while not self._is_finished():
                    self._step(pool)
                    if time.monotonic() - saved > _SAVE_SECONDS:
                        self.save()
                        saved = time.monotonic()
                    if on_progress:
                        on_progress(self.results)
            finally:
                self.save()
        return self.results

    def _is_finished(self) -> bool:
        return all(tally.is_finished for tally in self._tallies.values())

    def _step(self, pool: Workers) -> None:
        """Submit the points with the fewest frames first: a stopped sweep has whole curves."""
        room = pool.room()
        queue = sorted(self._tallies.values(), key=lambda tally: tally.point.sent)
        while queue and room > 0:
            tally = queue.pop(0)
            if batch := tally.next_batch():
                pool.submit(batch)
                queue.append(tally)
                room -= 1
        for batch, outcomes in pool.collect():
            self._tallies[batch.equalizer, batch.ebn0_db].add(batch.frames, outcomes)

    def _stored_points(self, overwrite: bool) -> tuple[Point, ...]:
        if self._output is None:
            return ()
        is_json(self._output)  # refuses another ending
        path = Path(self._output)
        if overwrite or not path.is_file() or not path.stat().st_size:
            return ()
        advice = "name another file, or overwrite this one"
        try:
            stored = Results.read(path)
        except ValueError as error:
            raise ValueError(f"{error}; {advice}") from error
        for name, value in self._settings.items():
            if name not in _LIMITS and (old := stored.settings.get(name)) != value:
                raise ValueError(f"{path} was measured with {name} {old}, not {value}; {advice}")
        return stored.points


def _digest(simulation: Simulation) -> str:
    """Return a digest that changes with any file of the channel, the waveform or the code."""
    channel, _ = taken_apart(simulation.channel)
    values = [
        np.asarray(value, np.complex64).tobytes()
        for _, value in sorted(vars(channel).items())
        if value is not None
    ]
    files = b"".join(b"%d" % checksum for checksum in simulation.scenario.file_checksums())
    return "sha256:" + hashlib.sha256(b"".join(values) + files).hexdigest()[:12]
