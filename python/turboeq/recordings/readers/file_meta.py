"""What GNU Radio's File Meta Sink writes, with headers among the samples or in NAME.hdr.

A header is a serialized PMT dict. The few fields that matter are picked out of its bytes here,
since recordings are read where GNU Radio is not installed.
"""

import itertools
import math
import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..recording import RecordingError
from ..streams import Input, reading
from .raw import RawFormat, RawReader

DETACHED = ".hdr"

_START = re.compile(
    rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|type|size|rx_time|rx_rate|version)", re.S
)
_FIXED_BYTES = 149  # of a header, before the extra dict
_LONGEST_HEADER = 2**20
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}  # by PMT's type tag
_TIME = struct.Struct(">5xxQxd")  # a tuple of whole seconds and a fraction
_TYPES = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by `gr_file_types`


class _Segment(NamedTuple):
    start: int
    length: int
    item_bytes: int
    format: RawFormat
    rate: float
    time: tuple[int, float]
    frequency: float | None

    def seconds_to(self, other: "_Segment") -> float:
        return (other.time[0] - self.time[0]) + (other.time[1] - self.time[1])


def is_header(head: bytes) -> bool:
    return bool(_START.match(head))


def detached_headers(path: Path) -> Path | None:
    headers = path.parent / (path.name + DETACHED)
    return headers if os.path.isfile(headers) and is_header(Input(headers).peek(0, 12)) else None  # noqa: PTH113


def file_meta_reader(source: Input, headers: Path | None) -> RawReader:
    if source.size is None:
        raise RecordingError(
            "a File Meta Sink's recording cannot be read from a pipe; give the file"
        )
    path = headers or source.path
    try:
        with reading(path), path.open("rb") as file:
            segments = list(_segments(file, source.size, is_inline=headers is None))
    except (struct.error, LookupError, TypeError, ArithmeticError) as error:
        raise RecordingError(f"cannot read {path}: a File Meta Sink header is damaged") from error
    segments = [each for each in segments if each.length] or segments[:1]
    first, item_rate = segments[0], _item_rate(segments)
    reader = RawReader(source, first.format, item_rate, [each[:2] for each in segments])
    reader.files = (source.path, headers) if headers else (source.path,)
    row_bytes = first.format.number_bytes * reader.table.columns
    row = lag = 0
    for previous, segment in itertools.pairwise([first, *segments]):
        if segment.frequency is not None:
            reader.frequencies[row] = segment.frequency
        if segment.rate != previous.rate:
            reader.notes.append(f"The sample rate changes to {segment.rate:g} at sample {row}.")
        # A tag other than the time begins a segment without moving the time on.
        items = previous.length // first.item_bytes if segment is not first else 0
        step = previous.seconds_to(segment) * item_rate
        if step == 0:
            lag += items
        elif abs(step - items) >= 1:
            if lost := round((step - items - lag) * first.item_bytes / row_bytes):
                reader.gaps[row] = lost
            lag = 0
        row += segment.length // row_bytes
    return reader


def _item_rate(segments: list[_Segment]) -> float:
    """Return the items a second. The sink applies Relative Rate Change only to its times."""
    pairs = itertools.pairwise(segments)
    rates = [a.length / a.item_bytes / step for a, b in pairs if (step := a.seconds_to(b)) > 0]
    stated = segments[0].rate
    is_steady = len(rates) > 1 and math.isclose(min(rates), max(rates), rel_tol=1e-6)
    is_other = is_steady and not math.isclose(rates[0], stated, rel_tol=1e-6)
    return float(f"{rates[0]:.7g}") if is_other else stated


def _segments(file: IO[bytes], size: int, is_inline: bool) -> Iterator[_Segment]:
    at = start = 0  # of the header, and of its samples
    while True:
        file.seek(at)
        header = file.read(_FIXED_BYTES)
        header_bytes, length = int(_field(header, "strt")), int(_field(header, "bytes"))
        rate, item_bytes = float(_field(header, "rx_rate")), int(_field(header, "size"))
        time = _TIME.unpack_from(header, header.find(b"\x07rx_time") + 8)
        is_sound = _FIXED_BYTES <= header_bytes <= _LONGEST_HEADER and item_bytes > 0 <= length
        if not (is_sound and 0 < rate < 1e15 and abs(time[1]) < 1e15):
            raise LookupError
        frequency = _field(file.read(header_bytes - _FIXED_BYTES), "rx_freq")
        format = RawFormat(_TYPES[_field(header, "type")], b"\x04cplx\x00" in header)

        start = min(at + header_bytes if is_inline else start, size)
        at += header_bytes + (min(length, size) if is_inline else 0)
        file.seek(at)
        following = file.read(_FIXED_BYTES)
        is_last = not (is_header(following) and len(following) == _FIXED_BYTES)
        if is_last and not (is_inline and length):  # A killed sink leaves its last length at 0.
            length = size
        length = min(length, size - start)
        yield _Segment(start, length, item_bytes, format, rate, time, frequency)
        if is_last:
            if is_inline and start + length + _FIXED_BYTES <= size:
                raise LookupError
            return
        start += length


def _field(header: bytes, key: str) -> Any:
    """Return the number that follows a symbol, or None."""
    _, _, value = header.partition(b"\x02" + len(key).to_bytes(2, "big") + key.encode())
    layout = _NUMBERS.get(value[:1])
    return struct.unpack_from(layout, value, 1)[0] if layout else None
