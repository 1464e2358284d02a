"""Numbering frames, and telling from their numbers which ones never came."""

import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from ..support.arrays import Bits, Symbols
from ..waveforms import Waveform
from ..waveforms.burst import SEQUENCE_NUMBERS
from .transmitter import Transmitter

_RUNS_NAMED = 10
_COMPARED_FRAMES = 4096  # of a transfer, to tell it from the next


def numbers_its_bursts(waveform: Waveform) -> bool:
    return "sequence" in waveform.layout.fields


class NumberingTransmitter:
    """A numbering transmitter gives each burst the next number.

    Attributes:
        sent: The number of bursts so far, which is also the next one's number.
        frame_bytes: A payload may be cut into runs of this size with no effect on the bursts.
            None where frames are not numbered: there a payload is one message.
    """

    def __init__(self, waveform: Waveform) -> None:
        self._transmitter = Transmitter(waveform)
        self.sent = 0
        self.frame_bytes = waveform.payload_bits // 8 if numbers_its_bursts(waveform) else None

    def modulate(self, bits: Bits) -> Symbols:
        symbols = self._transmitter.modulate(bits, self.sent)
        self.sent += 1
        return symbols

    def bursts(self, payload: bytes) -> Iterator[Symbols]:
        for symbols in self._transmitter.bursts(payload, self.sent):
            self.sent += 1
            yield symbols


class SequenceFollower:
    """A sequence follower follows numbers that count up from 0 and wrap at `period`.

    A step of more than half the period is a step back: the sender has started again.

    >>> follower = SequenceFollower(16)
    >>> [list(follower.skipped_before(number)) for number in (1, 7, 14, 1, 1, 0)]
    [[0], [2, 3, 4, 5, 6], [8, 9, 10, 11, 12, 13], [15, 16], [], []]

    Args:
        joins_late: What was sent before the first frame seen does not count as skipped.

    Attributes:
        due: The next number, counted on past each wrap; None before the first frame.
    """

    def __init__(self, period: int = SEQUENCE_NUMBERS, joins_late: bool = False) -> None:
        self.period = period
        self.due: int | None = None
        self._joins_late = joins_late

    def skipped_before(self, number: int) -> range:
        """Take the next frame's number."""
        if self.due is None:
            skipped = range(number if self._joins_late else 0, number)
        elif (step := (number - self.due) % self.period) <= self.period // 2:
            skipped = range(self.due, self.due + step)
        elif step == self.period - 1:  # the same frame again
            return range(self.due - 1, self.due - 1)
        else:
            skipped = range(number if self._joins_late else 0, number)
        self.due = skipped.stop + 1
        return skipped


class _Pass:
    """A pass is what came of a transfer in one sending: all before `end`, except for `runs`."""

    def __init__(self, runs: Iterable[range] = (), end: int = 0) -> None:
        self.runs, self.end = list(runs), end

    def add(self, number: int, is_intact: bool) -> None:
        first = self.runs.pop().start if self.runs and self.runs[-1].stop == self.end else self.end
        if run := range(first, number + (not is_intact)):
            self.runs.append(run)
        self.end = number + 1

    def merged(self, other: "_Pass") -> "_Pass":
        """Return what came in either pass."""
        end, runs = max(self.end, other.end), []
        ours, theirs = (deque([*each.runs, range(each.end, end)]) for each in (self, other))
        while ours and theirs:
            one, another = ours[0], theirs[0]
            runs.append(range(max(one.start, another.start), min(one.stop, another.stop)))
            (ours if one.stop < another.stop else theirs).popleft()
        return _Pass(filter(None, runs), end)


class MissingFrames:
    """This keeps count of the numbered frames that were never received intact.

    When the numbers start again, that is the same transfer once more, unless a payload differs.

    >>> missing = MissingFrames()
    >>> for number, crc_ok in ((1, True), (4, False), (5, True), (2, True)):
    ...     missing.add({"sequence": number}, crc_ok)
    >>> print(missing)
    3 frame(s) missing: 0, 3 to 4

    Attributes:
        repeats: How often a transfer has come again.
    """

    def __init__(self) -> None:
        self._follower = SequenceFollower()
        self._closed: list[range] = []  # missing from earlier transfers
        self._before, self._latest = _Pass(), _Pass()
        self._checksums: dict[int, int] = {}
        self.repeats = 0

    @property
    def count(self) -> int:
        return sum(map(len, self._runs()))

    def add(
        self, fields: Mapping[str, int], crc_ok: bool | None = True, payload: bytes = b""
    ) -> None:
        """Take a frame that came, with what its header said."""
        if "sequence" not in fields:
            return
        number = self._follower.skipped_before(fields["sequence"]).stop
        if number < self._latest.end:
            self._before, self._latest = self._before.merged(self._latest), _Pass()
            self.repeats += 1
        if crc_ok is not False:
            checksum = zlib.crc32(payload)
            if self._checksums.get(number, checksum) != checksum:
                self._closed += self._before.runs
                self._before, self._checksums = _Pass(), {}
                self.repeats -= 1
            if len(self._checksums) < _COMPARED_FRAMES:
                self._checksums[number] = checksum
        self._latest.add(number, crc_ok is not False)

    def _runs(self) -> list[range]:
        return self._closed + self._before.merged(self._latest).runs

    def __str__(self) -> str:
        runs = self._runs()
        names = [f"{r[0]} to {r[-1]}" if len(r) > 1 else str(r[0]) for r in runs[:_RUNS_NAMED]]
        more = " and others" if len(runs) > _RUNS_NAMED else ""
        return f"{self.count} frame(s) missing: {', '.join(names)}{more}"
