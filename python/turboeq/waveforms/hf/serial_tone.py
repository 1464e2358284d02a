"""What the HF serial-tone waveforms have in common. Phases are in eighths of a turn."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...coding import ConvolutionalCode, Interleaver
from ...modulation import Constellation
from ...support.arrays import Array, Symbols

INTERLEAVER_ROWS = 40

TOLERANCES: dict[str, Any] = {"max_offset_hz": 300.0, "max_doppler": 0.0105}
"""Dials that are set by ear, and the clocks of sound cards and web receivers."""

SERIAL_TONE: dict[str, Any] = {
    "channel_length": 20,
    "symbol_rate": 2400.0,
    "carrier": 1800.0,
    **TOLERANCES,
}
"""What MIL-STD-188-110A and both STANAGs share."""

_GENERATORS = (0o133, 0o171)
_ROW_STEP = 9


def hf_code(repeat: int = 1, repeat_group: int = 1) -> ConvolutionalCode:
    """Return the rate 1/2 code of constraint length 7, repeated for the slow modes."""
    return ConvolutionalCode(_GENERATORS, repeat=repeat, repeat_group=repeat_group)


def hf_interleaver(coded_bits: int, skew: int = 17) -> Interleaver:
    """Return one block, in which each pass down the rows starts one column further on."""
    return Interleaver.block(INTERLEAVER_ROWS, coded_bits // INTERLEAVER_ROWS, _ROW_STEP, skew)


def digits(text: str) -> Array:
    return np.array([int(digit) for digit in text])


def on_circle(phases: ArrayLike) -> Symbols:
    return np.exp(0.25j * np.pi * (np.asarray(phases) % 8)).round(15).astype(np.complex64)


STANAG_PSK = {
    bits: Constellation(on_circle(digits(phases)))
    for bits, phases in ((1, "04"), (2, "0264"), (3, "10236754"))
}
"""By the bits in a symbol. This 8-PSK is not the Gray map of MIL-STD-188-110A."""


def stanag_scrambler(start: str, symbols: int, width: int) -> Array:
    """Return s[n] = s[n-5] XOR s[n-9] from these nine bits, `width` to a value, lowest first."""
    bits = digits(start).tolist()
    while len(bits) < symbols * width:
        bits.append(bits[-5] ^ bits[-9])
    return np.reshape(bits, (symbols, width)) @ (1 << np.arange(width))
