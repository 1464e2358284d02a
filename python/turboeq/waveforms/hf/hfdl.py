"""HFDL (ARINC 635), the HF data link between aircraft and ground stations."""

from functools import cache

import numpy as np

from ...coding import Interleaver
from ...modulation.constellation import gray_psk
from ...support import checks
from ...support.arrays import Symbols
from ..layout import Layout
from ..waveform import Waveform
from .hfdl_check import HfdlCheck
from .serial_tone import INTERLEAVER_ROWS, TOLERANCES, hf_code, hf_interleaver

_SEQUENCE_A = (
    "0101101110111100011101000101011100000011110110011000100100111001"
    "111100100000100011010101001101101001010000101100001100101111111"
)
_SEQUENCE_M = (
    "0111011011110100010110010111110001000000110011011000111001110101"
    "110000100110000010101011010010010100111100100011010100001111111"
)
_SCRAMBLER = (
    "0001001100011011110001000010010100001111100011000001010111101111"
    "11001101011010101110110010011001011011100010001101101000"
)
_PROBE = "000100110101111"

_TONE_SYMBOLS = 448
_MODE_SYMBOLS = 142
_PREAMBLE_PROBES = 9
_SEGMENT_DATA_SYMBOLS = 30

# By bit rate: the points of the constellation, and how often each coded bit is sent.
_RATES = {300: (2, 2), 600: (2, 1), 1200: (4, 1), 1800: (8, 1)}
# By slots: the name, the number of data segments, and the interleaver's skew.
_SLOTS = {1: ("single", 72, 17), 2: ("double", 168, 23)}
# By slots and bit rate: where in sequence M the preamble starts, which announces the mode.
_MODE_SHIFTS = {
    1: {300: 72, 600: 82, 1200: 113, 1800: 123},
    2: {300: 61, 600: 103, 1200: 93, 1800: 9},
}


def hfdl(bit_rate: int = 300, slots: int = 1) -> Waveform:
    """Return HFDL. The options choose the mode that is sent; a receiver takes all eight.

    Args:
        bit_rate: 300, 600, 1200 or 1800.
        slots: 1 or 2.
    """
    checks.choice("bit_rate", bit_rate, _RATES)
    checks.choice("slots", slots, _SLOTS)
    return Waveform(
        "hfdl",
        _layout(int(bit_rate), int(slots)),
        modes=[_layout(rate, length) for length in _SLOTS for rate in _RATES],
        channel_length=16,
        rolloff=0.31,
        symbol_rate=1800.0,
        carrier=1440.0,
        **TOLERANCES,
    )


@cache
def _layout(bit_rate: int, slots: int) -> Layout:
    order, repeat = _RATES[bit_rate]
    slot_name, segments, skew = _SLOTS[slots]
    points, code = gray_psk(order), hf_code(repeat)
    coded_bits = segments * _SEGMENT_DATA_SYMBOLS * points.bits_per_symbol

    probe = _signs(_PROBE)
    known = [
        np.full(_TONE_SYMBOLS, -1),
        _signs(2 * _SEQUENCE_A),
        np.resize(np.roll(_signs(_SEQUENCE_M), -_MODE_SHIFTS[slots][bit_rate]), _MODE_SYMBOLS),
        np.tile(probe, _PREAMBLE_PROBES),
        np.tile(np.concatenate([np.zeros(_SEGMENT_DATA_SYMBOLS), probe]), segments),
    ]
    return Layout(
        mode=f"{bit_rate} bit/s, {slot_name} slot",
        known=np.concatenate(known),
        constellation=points,
        code=code,
        interleaver=_interleaver(coded_bits, skew),
        payload_bits=round(coded_bits * code.rate) - code.tail_bits,
        scrambler=_signs(_SCRAMBLER),
        check=HfdlCheck(),
        lead_in=_TONE_SYMBOLS,
    )


def _interleaver(coded_bits: int, skew: int) -> Interleaver:
    """Return the usual HF block, but with a skew that runs on from one pass into the next."""
    passes = hf_interleaver(coded_bits, skew).permutation.reshape(-1, INTERLEAVER_ROWS)
    first_columns = np.arange(len(passes)) * (1 - skew * INTERLEAVER_ROWS) % len(passes)
    return Interleaver(passes[first_columns].ravel())


def _signs(bits: str) -> Symbols:
    return np.array([1 - 2 * int(bit) for bit in bits], np.complex64)
