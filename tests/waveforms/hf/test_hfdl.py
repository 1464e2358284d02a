"""The HFDL waveform against the definitions of its parts."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.coding.crc import crc16_x25
from hfdl_units import MODES, bits_of, downlink, sealed
from hypothesis import given
from hypothesis import strategies as st

CHECK = turboeq.waveform("hfdl").layout.check


@given(st.binary(max_size=80))
def test_crc_equals_the_shift_register(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    assert crc16_x25(data) == (register ^ 0xFFFF).to_bytes(2, "little")


@pytest.mark.parametrize(("bit_rate", "slots"), MODES)
def test_a_mode_has_its_length_and_rate(bit_rate, slots):
    waveform = turboeq.waveform("hfdl", bit_rate=bit_rate, slots=slots)
    segments = {1: 72, 2: 168}[slots]
    assert waveform.frame_symbols == 448 + 531 + 45 * segments
    assert waveform.payload_bits + 6 == bit_rate * 45 * segments // 1800
    assert waveform.layout in waveform.modes


@pytest.mark.parametrize(("bit_rate", "slots"), MODES)
def test_the_interleaver_equals_a_walk_through_its_table(bit_rate, slots):
    layout = turboeq.waveform("hfdl", bit_rate=bit_rate, slots=slots).layout
    columns, skew = layout.coded_bits // 40, {1: 17, 2: 23}[slots]
    table = {(9 * bit % 40, bit // 40): bit for bit in range(layout.coded_bits)}
    sent = [table[j % 40, (j // 40 - skew * j) % columns] for j in range(layout.coded_bits)]
    assert layout.interleaver.permutation.tolist() == sent


SQUITTER = sealed(bytes(range(0, 128, 2)))
PARTS = [sealed(b"first"), sealed(b"2"), sealed(b"the third")]
UPLINK = sealed(bytes([0x11, 0x85, 7, 0x20, 6, 2, 9, 0x10, 10])) + b"".join(PARTS)
UNITS = [SQUITTER, UPLINK, downlink([b"one", b"and two"]), downlink([])]


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_is_returned_up_to_its_last_crc(unit):
    assert CHECK.verify(bits_of(unit + b"\xff", 540)) == (unit, True)


@pytest.mark.parametrize("unit", UNITS)
def test_any_wrong_bit_in_a_unit_fails_it(unit):
    for position in range(8 * len(unit)):
        bits = bits_of(unit, 534)
        bits[position] ^= 1
        assert CHECK.verify(bits)[1] is False


def test_a_unit_longer_than_its_frame_fails():
    assert CHECK.verify(bits_of(downlink([bytes(100)]), 1074)[:534])[1] is False


@pytest.mark.parametrize("byte", [0x00, 0xFF, 0xF1, 0xFD])
def test_constant_bytes_fail(byte):
    assert CHECK.verify(bits_of(bytes([byte] * 66), 534)) == (bytes([byte] * 66), False)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"bit_rate": 2400}, "bit_rate is 2400.*300, 600"), ({"slots": 3}, "slots is 3.*1, 2")],
)
def test_an_unknown_mode_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        turboeq.waveform("hfdl", **options)


def test_the_preamble_is_what_all_modes_share_after_the_tone():
    preamble = turboeq.waveform("hfdl").preamble
    assert not preamble[:448].any()
    assert np.all(preamble[448:702]) and np.all(preamble[844:])
