"""The results of a sweep, and their CSV and JSON files."""

import csv
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ..equalizers import EQUALIZERS
from ..support import checks
from ..support.text import decoded
from .errors import ErrorCount
from .spreadsheets import count, csv_records, csv_text, number

FORMAT = "turboeq-ber"
FORMAT_VERSION = 1

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum(?:me)?:?|average:?|mean:?", re.IGNORECASE)
_TEXT_SETTINGS = ("channel", "waveform", "code", "channel_digest", "turboeq_version")
_NUMBER_SETTINGS = (
    *("iterations", "channel_length", "branches", "seed"),
    *("max_frame_errors", "min_frames", "max_frames"),
)


@dataclass(frozen=True)
class Point:
    """One equalizer at one Eb/N0, over the frames numbered from 0 to `sent` - 1.

    Attributes:
        iterations_run: Summed over the frames.
        bit_errors_by_iteration: A frame that stopped early keeps its last count.
        seconds: Processor time in the receiver, without simulating the channel or compiling.
    """

    equalizer: str
    ebn0_db: float
    errors: ErrorCount = field(default_factory=ErrorCount)
    iterations_run: int = 0
    bit_errors_by_iteration: tuple[int, ...] = ()
    seconds: float = field(default=0.0, compare=False)

    def __add__(self, other: "Point") -> "Point":
        pairs = zip_longest(
            self.bit_errors_by_iteration, other.bit_errors_by_iteration, fillvalue=0
        )
        return replace(
            self,
            errors=self.errors + other.errors,
            iterations_run=self.iterations_run + other.iterations_run,
            bit_errors_by_iteration=tuple(map(sum, pairs)),
            seconds=self.seconds + other.seconds,
        )

    @property
    def sent(self) -> int:
        return self.errors.frames + self.errors.lost

    @property
    def throughput(self) -> float:
        """Return the payload bits a second on one core."""
        return self.errors.bits / self.seconds if self.seconds else math.nan


@dataclass(frozen=True)
class Results:
    """The results of a sweep are its points and the settings that gave them.

    `results["ctw", 5.0]` is the point of that equalizer at that Eb/N0.

    Attributes:
        settings: The scenario, as it is stored in a file.
        points: One for each equalizer and Eb/N0. A point's `errors` is an `ErrorCount`.
    """

    settings: Mapping[str, Any]
    points: tuple[Point, ...]

    def __getitem__(self, key: tuple[str, float]) -> Point:
        return {(point.equalizer, point.ebn0_db): point for point in self.points}[key]

    @property
    def equalizers(self) -> list[str]:
        return list(dict.fromkeys(point.equalizer for point in self.points))

    def curve(self, equalizer: str) -> list[Point]:
        """Return the equalizer's points that have a frame, by rising Eb/N0."""
        own = [point for point in self.points if point.equalizer == equalizer and point.sent]
        return sorted(own, key=lambda point: point.ebn0_db)

    def ebn0_at(self, equalizer: str, ber: float = 1e-3) -> float:
        """Return the Eb/N0 in dB at which an equalizer's curve last falls through a bit error rate.

        The logarithm of the rate is interpolated, and a point with no error counts as its upper
        confidence limit.

        Args:
            equalizer: Its name with options, as the sweep was given it.
            ber: The bit error rate.

        Returns:
            The Eb/N0, or NaN if no two points lie on either side of `ber`.
        """
        curve = [
            (p.ebn0_db, p.errors.ber or p.errors.ber_interval[1]) for p in self.curve(equalizer)
        ]
        above = [index for index, (_, rate) in enumerate(curve) if not rate <= ber]
        if not above or above[-1] == len(curve) - 1:
            return math.nan
        (left, high), (right, low) = curve[above[-1] : above[-1] + 2]
        return left + (right - left) * math.log(high / ber) / math.log(high / low)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write CSV or JSON, according to the ending. A crash leaves the old file or the new."""
        head = {"format": FORMAT, "format_version": FORMAT_VERSION}
        records = [_record(point) for point in self.points]
        if is_json(path):
            text = json.dumps(head | {"settings": dict(self.settings), "points": records}, indent=1)
            text += "\n"
        else:
            for record in records:
                counts = " ".join(map(str, record["bit_errors_by_iteration"]))
                record |= {"bit_errors_by_iteration": counts, **self.settings, **head}
            text = csv_text(records)
        write_whole(path, text)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Results":
        """Read the results that a sweep has written, even if a spreadsheet has saved them since.

        Args:
            path: A .csv or .json file.

        Raises:
            ValueError: If the file holds no such results.
            OSError: If it cannot be opened.
        """
        as_json = is_json(path)
        try:
            text = decoded(Path(path).read_bytes())
            if as_json:
                head = json.loads(text)
                _check_format(head)
                settings, records = head["settings"], head["points"]
            else:
                records = [row for row in csv_records(text, "format") if not _is_remark(row)]
                if not records:
                    raise ValueError("it has no points")
                _check_format(records[0])
                settings = {name: records[0][name] or None for name in _TEXT_SETTINGS}
                settings |= {name: count(name, records[0][name]) for name in _NUMBER_SETTINGS}
            return cls(dict(settings), tuple(map(_point, records)))
        except (LookupError, TypeError, ValueError, AttributeError, csv.Error) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"cannot read {path} as the results of a sweep: {cause}") from error


def is_json(path: str | os.PathLike[str]) -> bool:
    ending = Path(path).suffix.lower()
    return checks.choice(f"the ending of {path}", ending, (".csv", ".json")) == ".json"


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def _is_remark(row: Mapping[str, str]) -> bool:
    """Tell totals and notes, as added in a spreadsheet, from points, even ones cut short."""
    name = row.get("equalizer", "")
    is_point = row.get("format") or name.partition(":")[0] in EQUALIZERS
    return not is_point or bool(_TOTAL.fullmatch(name))


def _check_format(head: Mapping[str, Any]) -> None:
    checks.choice("format", head["format"], [FORMAT])
    if (version := count("format_version", head["format_version"])) != FORMAT_VERSION:
        allowed = f"{FORMAT_VERSION}; a later release of turboeq may read it"
        checks.refuse("format_version", version, allowed)


def _record(point: Point) -> dict[str, Any]:
    errors = point.errors
    rates = {
        "ber": errors.ber,
        **dict(zip(("ber_low", "ber_high"), errors.ber_interval, strict=True)),
        "fer": errors.fer,
        **dict(zip(("fer_low", "fer_high"), errors.fer_interval, strict=True)),
        "bits_per_second": point.throughput,
    }
    return {
        "equalizer": point.equalizer,
        "ebn0_db": point.ebn0_db,
        **{
            name: None if math.isnan(rate) else float(f"{rate:.6g}") for name, rate in rates.items()
        },
        **asdict(errors),
        "iterations_run": point.iterations_run,
        "bit_errors_by_iteration": point.bit_errors_by_iteration,
        "seconds": round(point.seconds, 6),
    }


def _point(record: Mapping[str, Any]) -> Point:
    names = [each.name for each in fields(ErrorCount)]
    counts = record["bit_errors_by_iteration"]
    by_iteration = counts.split() if isinstance(counts, str) else counts
    return Point(
        record["equalizer"],
        checks.number("ebn0_db", number("ebn0_db", record["ebn0_db"])),
        ErrorCount(*(count(name, record[name]) for name in names)),
        count("iterations_run", record["iterations_run"]),
        tuple(count("bit_errors_by_iteration", each) for each in by_iteration),
        number("seconds", record["seconds"]),
    )
