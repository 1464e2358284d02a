"""Loading the kernels while blocks are made, so that no real sample waits for the compiler."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from ...equalizers.needs import groups_for
from ...kernels.jit import load_groups
from ...link import Receiver
from ...waveforms import Waveform
from ...waveforms.burst import burst

# Any signal may lie beside its tag, or announce another constellation or code.
_RECEIVER_GROUPS = ("decoding", "locating", "constellations", "ldpc")
SYNCHRONIZER_GROUPS = ("acquisition", *_RECEIVER_GROUPS)

_source_can_wait = ContextVar("source_can_wait", default=False)


@contextmanager
def source_that_waits(can_wait: bool = True) -> Iterator[None]:
    """Let blocks made inside skip the warm-up, so that only what their signal needs compiles."""
    token = _source_can_wait.set(can_wait)
    try:
        yield
    finally:
        _source_can_wait.reset(token)


def warm_up_receiver(receiver: Receiver) -> None:
    """Load every kernel that this receiver may need for any signal."""
    expect_codes(receiver.waveform)
    _load(*_RECEIVER_GROUPS, *groups_for(receiver.equalizer))


def warm_up_synchronizer(waveform: Waveform, channel_length: int | None) -> None:
    """Load every kernel that finding this waveform and reading its headers may need."""
    expect_codes(waveform)
    _load(*SYNCHRONIZER_GROUPS, *groups_for(Receiver(waveform).equalizer))


def expect_codes(waveform: Waveform) -> None:
    """Make a decoder for each code that may come. A decoder announces the variant that it calls."""
    for member in waveform.members:
        # Modes that are made on demand, for bursts and on HF, have the trellis of `burst`.
        has_other_modes = member.announces_mode or not member.has_preamble
        for layout in (member.layout, *member.modes, *([burst().layout] * has_other_modes)):
            _ = layout.decoder


def _load(*groups: str) -> None:
    if not _source_can_wait.get():
        load_groups(groups)
        _collect_garbage()


@cache
def _collect_garbage() -> None:
    """Collect now what loading has left, or the search would hold a frame up for 0.1 s."""
    gc.collect()
