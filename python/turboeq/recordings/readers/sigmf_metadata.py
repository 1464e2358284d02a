"""What a SigMF recording says about its samples."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import __version__
from ...support import checks
from ..recording import MAX_CHANNELS
from .raw import RawFormat

_DATATYPE = re.compile(r"[rc]((f32|f64|[iu]16|[iu]32)_[lb]e|[iu]8(_[lb]e)?)")


@dataclass(frozen=True)
class Metadata:
    """What a SigMF file says about its samples.

    Attributes:
        dataset: The name of the samples' file, if it is not the usual one.
        headers: The sample before which each run of other bytes stands, and its length.
        gaps, frequencies: As a `Reader` has them.
    """

    format: RawFormat
    channels: int
    sample_rate: float | None
    dataset: str | None
    headers: tuple[tuple[int, int], ...]
    trailing_bytes: int
    gaps: dict[int, int]
    frequencies: dict[int, float]

    @classmethod
    def parse(cls, data: bytes) -> "Metadata":
        """Parse the JSON, or raise `ValueError`. Only the fields in use have to be valid."""
        try:
            # Text in a legacy code page spoils only descriptions, which are not used.
            document = json.loads(data.decode(json.detect_encoding(data), "replace"), strict=False)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is not JSON: {error}") from None
        fields = document.get("global") if isinstance(document, dict) else None
        if not isinstance(fields, dict):
            raise ValueError('it has no "global" object')

        rate, dataset = _number(fields, "core:sample_rate", None), fields.get("core:dataset")
        if not (
            dataset is None
            or (
                isinstance(dataset, str)
                and re.fullmatch(r"[^/\0-\x1f\x7f-\x9f\ud800-\udfff]+", dataset)
            )
        ):
            checks.refuse("core:dataset", dataset, "the name of a file in the same folder")
        listed = document.get("captures")
        captures = [c for c in listed if isinstance(c, dict)] if isinstance(listed, list) else []
        headers = [
            (_count(capture, "core:sample_start"), _count(capture, "core:header_bytes"))
            for capture in captures
            if capture.get("core:header_bytes")
        ]
        return cls(
            _format(fields.get("core:datatype")),
            _count(fields, "core:num_channels", 1, MAX_CHANNELS),
            None if rate is None else checks.positive("core:sample_rate", rate),
            dataset,
            tuple(sorted(headers)),
            _count(fields, "core:trailing_bytes"),
            *_changes(captures, _finite(fields, "core:offset") or 0),
        )

    @property
    def columns(self) -> int:
        return self.channels * (1 + self.format.is_complex)

    def spans(self, size: int) -> list[tuple[int, int]]:
        """Return the start and length of each run of samples in a file of `size` bytes."""
        row_bytes, end = self.columns * self.format.number_bytes, size - self.trailing_bytes
        edges, skipped = [0], 0
        for sample, length in self.headers:
            edges += [sample * row_bytes + skipped, sample * row_bytes + skipped + length]
            skipped += length
        runs = zip(edges[::2], [*edges[1::2], end], strict=True)
        return [(start, min(stop, end) - start) for start, stop in runs if start < min(stop, end)]


def describe(format: RawFormat, sample_rate: float, description: str, channels: int) -> Any:
    """Return the `sigmf.SigMFFile` of a new recording."""
    from sigmf import SigMFFile  # slow to import, and other formats work without it

    kind, bits = np.dtype(format.number_type).kind, 8 * format.number_bytes
    fields = {
        "core:datatype": f"{'rc'[format.is_complex]}{kind}{bits}{'_le' if bits > 8 else ''}",
        "core:sample_rate": sample_rate,
        "core:num_channels": channels,
        "core:description": description,
        "core:recorder": f"turboeq {__version__}",
    }
    result = SigMFFile(global_info=fields)
    result.add_capture(0)
    return result


def _changes(
    captures: list[dict[str, Any]], offset: float
) -> tuple[dict[int, int], dict[int, float]]:
    """Return the gaps and the centre frequencies. A value that is no number is passed over."""
    starts = {int(_finite(each, "core:sample_start") or 0): each for each in captures}
    origin = int(offset) if offset <= min(starts, default=0) else 0  # Some count from the file.
    gaps, frequencies, ahead = {}, {}, 0
    for start, capture in sorted(starts.items()):
        if (index := _finite(capture, "core:global_index")) is not None:
            if (lost := int(index) - start - ahead) and start > origin:
                gaps[start - origin] = lost
            ahead += lost
        if (frequency := _finite(capture, "core:frequency")) is not None:
            frequencies[start - origin] = frequency
    return gaps, frequencies


def _finite(fields: dict[str, Any], key: str) -> float | None:
    value: Any = fields.get(key) if type(fields.get(key)) is int else _number(fields, key, None)
    return value if type(value) in (int, float) and 0 <= value < 2**63 else None


def _format(datatype: object) -> RawFormat:
    from sigmf.sigmffile import dtype_info

    name = str(datatype).strip().lower()
    if not _DATATYPE.fullmatch(name):
        checks.refuse("core:datatype", datatype, "a SigMF type such as 'cf32_le', 'ri16_le', 'cu8'")
    info = dtype_info(name)
    return RawFormat(info["component_dtype"].str, info["is_complex"])


def _number(fields: dict[str, Any], key: str, default: int | None) -> Any:
    """Return a float if the value reads as one, even from a string, and otherwise the value."""
    value = default if fields.get(key) is None else fields[key]
    if isinstance(value, int | str) and not isinstance(value, bool):
        with suppress(ValueError):
            return float(str(value))
    return value


def _count(fields: dict[str, Any], key: str, low: int = 0, high: int = 2**53) -> int:
    value = _number(fields, key, low)
    is_whole = isinstance(value, float) and value.is_integer()
    return checks.whole_number(key, int(value) if is_whole else value, low, high)
