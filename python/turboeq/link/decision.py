"""The decoder's half of a turbo iteration, and when another is not worth its time."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.scalars import ZERO, exp
from ..support.arrays import Bits, Llrs
from ..waveforms import Layout

# Expected wrong bits in the frame. Early iterations are too sure of themselves, so it is small.
_NEGLIGIBLE_ERRORS = 1e-4
_NO_DOUBT = 1e-9  # likewise, where the check says that there are some


class Decision(NamedTuple):
    """What the decoder makes of a frame. `bits` and `llrs` are those of the payload."""

    bits: Bits
    llrs: Llrs
    extrinsic: Llrs
    payload: bytes
    crc_ok: bool | None
    is_settled: bool


def decide(layout: Layout, coded: Llrs, previous: Bits | None = None) -> Decision:
    """Decode and check a frame, from the LLRs of its coded bits in the encoder's order.

    `previous` holds the last iteration's bits. With no check to go by, an iteration that changes
    none of them settles the frame.
    """
    decoded = layout.decode(coded)
    bits = (decoded.information < 0).view(np.uint8)
    payload, crc_ok = layout.check.verify(bits)
    is_repeat = previous is not None and previous.tobytes() == bits[: len(previous)].tobytes()
    return Decision(
        bits=bits[: layout.payload_bits],
        llrs=decoded.information[: layout.payload_bits],
        extrinsic=decoded.extrinsic,
        payload=payload,
        crc_ok=crc_ok,
        is_settled=(is_repeat and crc_ok is None) or _is_settled(decoded.information, crc_ok),
    )


def _is_settled(information: Llrs, crc_ok: bool | None) -> bool:
    """Whether the frame's check passes, or the decoder itself expects no error.

    A failed check outweighs a fairly sure decoder: the next iteration often mends such a frame.
    """
    if crc_ok:
        return True
    return _expected_errors(information) < (_NEGLIGIBLE_ERRORS if crc_ok is None else _NO_DOUBT)


@kernel
def _expected_errors(llrs: Llrs) -> float:
    errors = ZERO
    for index in range(len(llrs)):
        errors += exp(-abs(llrs[index]))
    return errors
