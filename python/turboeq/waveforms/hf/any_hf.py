"""Whichever HF waveform is on the air."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...support import checks
from ...support.arrays import Symbols
from ..layout import Layout
from ..waveform import Waveform
from .hfdl import hfdl
from .mil_110a import mil_std_188_110a
from .serial_tone import SERIAL_TONE
from .stanag_4285 import stanag_4285
from .stanag_4539 import stanag_4539


def any_hf() -> Waveform:
    """Return the waveform that stands for all four HF ones. It is for receiving only."""
    members = [mil_std_188_110a(), stanag_4285(), stanag_4539(), hfdl()]
    return AnyWaveform("auto", members[0].layout, **SERIAL_TONE, choices=members)


@dataclass(frozen=True, eq=False, repr=False)
class AnyWaveform(Waveform):
    """A `Scanner` looks for each of the `members`. A frame's field `waveform` says which it is."""

    choices: Sequence[Waveform] = field(kw_only=True)

    @property
    def members(self) -> Sequence[Waveform]:
        return self.choices

    def __str__(self) -> str:
        return self.name

    def reads(self, other: Waveform) -> bool:
        return other.name == self.name or any(member.reads(other) for member in self.members)

    def layout_named(self, mode: str, fields: Mapping[str, int] | None = None) -> Layout:
        index = (fields or {}).get("waveform", 0)
        member = self.members[checks.whole_number("waveform", index, 0, len(self.members) - 1)]
        return member.layout_named(mode, fields)

    def bursts(self, payload: bytes, sequence: int) -> Iterator[Symbols]:
        names = ", ".join(member.name for member in self.members)
        checks.refuse("the waveform to send", self.name, f"a single one, such as {names}")
