"""Numbering frames, and telling from their numbers which ones never came."""

from collections.abc import Iterator, Mapping

from ..support.arrays import Bits, Symbols
from ..waveforms import Waveform
from ..waveforms.burst import SEQUENCE_NUMBERS
from .transmitter import Transmitter

_RUNS_NAMED = 10


def numbers_its_bursts(waveform: Waveform) -> bool:
    return "sequence" in waveform.layout.fields


class NumberingTransmitter:
    """Gives each burst the next number.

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
    """Follows numbers that count up from 0 and wrap at `period`.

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


class MissingFrames:
    """The numbered frames of a transfer that were not received intact.

    >>> missing = MissingFrames()
    >>> for number, crc_ok in ((1, True), (4, False), (5, True)):
    ...     missing.add({"sequence": number}, crc_ok)
    >>> print(missing)
    4 frame(s) missing: 0, 2 to 4
    """

    def __init__(self) -> None:
        self.count = 0
        self._follower = SequenceFollower()
        self._runs: list[range] = []

    def add(self, fields: Mapping[str, int], crc_ok: bool | None = True) -> None:
        """Take a frame that came, with what its header said."""
        if "sequence" not in fields:
            return
        skipped = self._follower.skipped_before(fields["sequence"])
        if not (run := range(skipped.start, skipped.stop + (crc_ok is False))):
            return
        self.count += len(run)
        if self._runs and self._runs[-1].stop == run.start:
            self._runs[-1] = range(self._runs[-1].start, run.stop)
        elif len(self._runs) < _RUNS_NAMED:
            self._runs.append(run)

    def __str__(self) -> str:
        names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in self._runs]
        more = " and others" if sum(map(len, self._runs)) < self.count else ""
        return f"{self.count} frame(s) missing: {', '.join(names)}{more}"
