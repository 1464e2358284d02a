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
    """This is what the decoder makes of a frame. `bits` and `llrs` are those of the payload."""

    bits: Bits
    llrs: Llrs
    extrinsic: Llrs
    payload: bytes
    crc_ok: bool | None
    is_settled: bool


class Decider:
    """This decodes and checks one frame, on each of its turbo iterations."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._decoder = layout, layout.decoder.start()
        self._signs = np.full(layout.information_bits, 2, np.uint8)  # neither, at first

    def decide(self, coded: Llrs) -> Decision:
        """Decode the LLRs of the frame's coded bits, which are in the encoder's order."""
        layout = self._layout
        decoded = layout.decode(coded, self._decoder)
        bits, changes, errors = _judged(decoded.information, self._signs)
        payload, crc_ok = layout.check.verify(bits)
        size, is_settled = layout.payload_bits, self._is_settled(errors, crc_ok, changes == 0)
        llrs = decoded.information[:size]
        return Decision(bits[:size], llrs, decoded.extrinsic, payload, crc_ok, is_settled)

    def _is_settled(self, errors: float, crc_ok: bool | None, is_repeat: bool) -> bool:
        """Ask the best witness that there is: the frame's check, the parity checks, or the LLRs.

        A failed check outweighs a fairly sure decoder: the next iteration often mends such a frame.
        With no check of either kind, an iteration that changes no bit settles the frame.
        """
        if crc_ok is not None:
            return crc_ok or errors < _NO_DOUBT
        if self._decoder.parity_ok is not None:
            return self._decoder.parity_ok
        return is_repeat or errors < _NEGLIGIBLE_ERRORS


@kernel
def _judged(llrs: Llrs, signs: Bits) -> tuple[Bits, int, float]:
    """Return the bits, how many differ from `signs`, and the errors expected. Renew `signs`."""
    bits, changes = np.empty(len(llrs), np.uint8), 0
    for index in range(len(llrs)):
        is_one = np.uint8(llrs[index] < -_ERASED)
        changes += is_one != signs[index]
        bits[index], signs[index] = llrs[index] < 0, is_one
    return bits, changes, expected_errors(llrs)


@kernel
def expected_errors(llrs: Llrs) -> float:
    errors = ZERO
    for index in range(len(llrs)):
        errors += exp(-abs(llrs[index]))
    return errors
