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

_ERASED = 0.05  # an LLR: the sign of a smaller one, as of a bit that was lost, may change for ever


class Decision(NamedTuple):
    """What the decoder makes of a frame. `bits` and `llrs` are those of the payload."""

    bits: Bits
    llrs: Llrs
    extrinsic: Llrs
    payload: bytes
    crc_ok: bool | None
    is_settled: bool


class Decider:
    """Decodes and checks one frame, on each of its turbo iterations."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._decoder = layout, layout.decoder.start()
        self._previous = b""

    def decide(self, coded: Llrs) -> Decision:
        """From the LLRs of the frame's coded bits, in the encoder's order."""
        layout = self._layout
        decoded = layout.decode(coded, self._decoder)
        bits = (decoded.information < 0).view(np.uint8)
        payload, crc_ok = layout.check.verify(bits)
        previous, self._previous = self._previous, (decoded.information < -_ERASED).tobytes()
        return Decision(
            bits=bits[: layout.payload_bits],
            llrs=decoded.information[: layout.payload_bits],
            extrinsic=decoded.extrinsic,
            payload=payload,
            crc_ok=crc_ok,
            is_settled=self._is_settled(decoded.information, crc_ok, previous == self._previous),
        )

    def _is_settled(self, information: Llrs, crc_ok: bool | None, is_repeat: bool) -> bool:
        """By the best witness that there is: the frame's check, the parity checks, or the LLRs.

        A failed check outweighs a fairly sure decoder: the next iteration often mends such a frame.
        With no check of either kind, an iteration that changes no bit settles the frame.
        """
        if crc_ok is not None:
            return crc_ok or expected_errors(information) < _NO_DOUBT
        if self._decoder.parity_ok is not None:
            return self._decoder.parity_ok
        return is_repeat or expected_errors(information) < _NEGLIGIBLE_ERRORS


@kernel
def expected_errors(llrs: Llrs) -> float:
    errors = ZERO
    for index in range(len(llrs)):
        errors += exp(-abs(llrs[index]))
    return errors
