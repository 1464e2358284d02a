"""The `burst` format, against an encoder written from docs/burst.md alone."""

import importlib
import zlib
from pathlib import Path

import numpy as np
import pytest
from gnuradio import turboeq
from hypothesis import given, settings
from hypothesis import strategies as st
from impairments import receive

MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam"]
BITS_A_SYMBOL = [1, 2, 3, 4, 6]
PATTERNS = {"1/2": "11", "2/3": "1101", "3/4": "110110"}
BURST = turboeq.waveform("burst")
RECORDING = Path(__file__).parents[1] / "data" / "burst_v1.cs8"


def words(seed, count):
    result = []
    for n in range(count):
        z = (seed + (n + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        result.append(z ^ z >> 31)
    return result


def point(bits):
    if len(bits) == 1:
        return 1 - 2 * bits[0]
    if len(bits) == 3:
        return np.exp(1j * np.pi / 4 * [0, 1, 3, 2, 7, 6, 4, 5][int("".join(map(str, bits)), 2)])
    half = len(bits) // 2
    levels, energy = {
        1: ([1, -1], 2),
        2: ([3, 1, -3, -1], 10),
        3: ([7, 5, 1, 3, -7, -5, -1, -3], 42),
    }[half]
    real, imag = (levels[int("".join(map(str, part)), 2)] for part in (bits[:half], bits[half:]))
    return complex(real, imag) / energy**0.5


def section(data, pattern, copies, per_symbol):
    """Its symbols, with None for each known one."""
    bits = [byte >> n & 1 for byte in data for n in range(8)] + [0] * 4
    while True:
        u = [0] * 4 + bits
        plain = [
            bit
            for n in range(4, len(u))
            for bit in (u[n] ^ u[n - 3] ^ u[n - 4], u[n] ^ u[n - 1] ^ u[n - 2] ^ u[n - 4])
        ]
        kept = [bit for n, bit in enumerate(plain) if pattern[n % len(pattern)] == "1"]
        if len(kept) % per_symbol == 0:
            break
        bits.append(0)
    coded = [bit for bit in kept for _ in range(copies)]
    white = [bit ^ word >> 63 for bit, word in zip(coded, words(103, len(coded)), strict=True)]
    sent = [bit for _, bit in sorted(zip(words(102, len(white)), white, strict=True))]
    points = [point(sent[n : n + per_symbol]) for n in range(0, len(sent), per_symbol)]
    return [s for n in range(0, len(points), 112) for s in points[n : n + 112] + [None] * 16]


def crc16(data):
    register = 0xFFFF
    for bit in (byte >> n & 1 for byte in data for n in range(8)):
        register = register >> 1 ^ (0x8408 if (register ^ bit) & 1 else 0)
    return (register ^ 0xFFFF).to_bytes(2, "little")


def by_the_text(payload, modulation, code_rate, sequence, header=None):
    index = MODULATIONS.index(modulation)
    header = header or (
        bytes([1, 16 * index + list(PATTERNS).index(code_rate)])
        + len(payload).to_bytes(2, "little")
        + sequence.to_bytes(4, "little")
    )
    checked = payload + zlib.crc32(header + payload).to_bytes(4, "little")
    symbols = [None] * 512 + section(header + crc16(header), "11", 2, 1)
    symbols += section(checked, PATTERNS[code_rate], 1, BITS_A_SYMBOL[index])
    known = [word >> 63 for word in words(101, 2 * len(symbols))]
    return np.array(
        [point(known[2 * n : 2 * n + 2]) if s is None else s for n, s in enumerate(symbols)]
    )


@pytest.mark.parametrize("code_rate", PATTERNS)
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_mode_is_as_specified_and_is_read_from_its_header(modulation, code_rate):
    rng = np.random.default_rng(1)
    for size in (1, 2, 3, 150):
        payload, sequence = rng.bytes(size), int(rng.integers(2**32))
        waveform = turboeq.waveform("burst", modulation=modulation, code_rate=code_rate)
        (symbols,) = turboeq.Transmitter(waveform).bursts(payload, sequence)
        expected = by_the_text(payload, modulation, code_rate, sequence)
        np.testing.assert_allclose(symbols, expected, atol=1e-6)

    frame = turboeq.Receiver(BURST).decode(np.convolve(expected, [0.4j, 1, 0.3]))
    assert (frame.payload, frame.crc_ok) == (payload, True)
    assert frame.fields == {"version": 1, "payload_bytes": 150, "sequence": sequence}
    layout = BURST.layout_named(frame.mode, frame.fields)
    np.testing.assert_array_equal(layout.modulate(frame.bits), symbols)


def test_the_values_that_the_text_gives_to_check_by():
    assert words(101, 1) == [0xD1024A5FAD64D717]
    symbols = by_the_text(b"hello", "qpsk", "1/2", 7)
    signs = (np.column_stack([symbols.real, symbols.imag]) < 0).astype(np.uint8)
    assert (len(symbols), zlib.crc32(signs.tobytes())) == (988, 0xBC618483)


def test_a_recording_of_version_1_still_decodes():
    samples = np.fromfile(RECORDING, np.int8).astype(np.float32).view(np.complex64)
    _, frames = receive(samples, BURST, sample_rate=2)
    modes = [(name, rate) for name, rate in zip(MODULATIONS, [*PATTERNS] * 2, strict=False)]
    assert [(f.payload.decode(), f.crc_ok, f.fields["sequence"]) for f in frames] == [
        (f"Version 1 of burst, in {name} at rate {rate}.", True, number)
        for number, (name, rate) in enumerate(modes)
    ]


def test_a_long_payload_is_split_and_its_numbers_wrap():
    waveform, payload = turboeq.waveform("burst", payload_bytes=100), bytes(range(250))
    bursts = turboeq.Transmitter(waveform).bursts(payload, 2**32 - 1)
    frames = [turboeq.Receiver(BURST).decode(symbols) for symbols in bursts]
    assert [frame.fields["sequence"] for frame in frames] == [2**32 - 1, 0, 1]
    assert [frame.payload for frame in frames] == [payload[:100], payload[100:200], payload[200:]]
    assert list(turboeq.Transmitter(waveform).bursts(b"")) == []


def test_modulate_takes_bits_and_a_sequence_number():
    bits = np.random.default_rng(2).integers(0, 2, BURST.payload_bits)
    frame = turboeq.Receiver(BURST).decode(turboeq.Transmitter(BURST).modulate(bits, sequence=9))
    np.testing.assert_array_equal(frame.bits, bits)
    assert frame.fields["sequence"] == 9


def test_fixed_frames_are_filled_up_with_zeros():
    paper = turboeq.waveform("paper", data_symbols=164)
    bursts = turboeq.Transmitter(paper).bursts(b"fifteen letters")
    received = [turboeq.Receiver(paper).decode(symbols).payload for symbols in bursts]
    assert received == [b"fifteen le", b"tters" + bytes(5)]


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_a_constant_payload_looks_like_any_other(byte):
    waveform = turboeq.waveform("burst", modulation="16qam")
    (symbols,) = turboeq.Transmitter(waveform).bursts(1024 * byte)
    spectrum = abs(np.fft.fft(symbols)) ** 2 / len(symbols)
    assert spectrum.mean() == pytest.approx(1, abs=0.03)
    assert spectrum.max() < 15


def test_a_payload_does_not_pass_under_another_header():
    symbols = turboeq.Transmitter(BURST).modulate(np.zeros(BURST.payload_bits), sequence=5)
    symbols[512:896] = 0
    receiver = turboeq.Receiver(BURST)
    assert receiver.identify(symbols) is None
    frame = receiver.decode(symbols)
    assert not frame.bits.any() and frame.crc_ok is False


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("0210010000000000", "burst version 2"),
        ("0150010000000000", "burst modulation 5 with code rate 0"),
        ("0110ffff00000000", "a burst of 65535 bytes"),
    ],
)
def test_a_header_from_the_future_is_named(header, name):
    symbols = by_the_text(b"x", "qpsk", "1/2", 0, bytes.fromhex(header))
    with pytest.raises(turboeq.UnsupportedModeError, match=f"{name} is not supported"):
        turboeq.Receiver(BURST).decode(symbols)
    synchronizer = turboeq.Synchronizer(BURST, 4, 1)
    assert synchronizer.push(turboeq.pulse_shape(symbols, BURST, 4, 1)) + synchronizer.flush() == []
    assert synchronizer.take_unsupported() == [(pytest.approx(9, abs=0.1), name)]
    assert synchronizer.take_unsupported() == []


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 2), st.integers(0, 90), st.integers(0, 4200), st.binary(min_size=4, max_size=4)
)
def test_any_header_gives_its_layout_or_is_named(version, mode, size, number):
    header = bytes([version, mode]) + size.to_bytes(2, "little") + number
    if version == 1 and mode // 16 < 5 and mode % 16 < 3 and 1 <= size <= 4096:
        layout = BURST.identify(None, 1, lambda _: header)
        assert layout.payload_bits == 8 * size
        assert layout.fields["sequence"] == int.from_bytes(number, "little")
    else:
        with pytest.raises(turboeq.UnsupportedModeError):
            BURST.identify(None, 1, lambda _: header)


def test_few_layouts_are_kept():
    for size in range(1, 40):
        BURST.layout_named(f"qpsk 1/2, {size} bytes")
    module = importlib.import_module("gnuradio.turboeq.waveforms.burst")
    assert module._shared_layout.cache_info().currsize < 39


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: turboeq.waveform("burst", payload_bytes=4097), "payload_bytes is 4097; .* 4096"),
        (lambda: turboeq.waveform("burst", code_rate=0.5), "code_rate is 0.5; .* '1/2'"),
        (lambda: turboeq.Transmitter(BURST).bursts("text"), "payload is 'text'; it must be bytes"),
        (lambda: turboeq.Transmitter(BURST).bursts(b"x", -1), "sequence is -1"),
        (lambda: BURST.layout_named("qpsk"), "mode is 'qpsk'; .* 'qpsk 1/2, 1024 bytes'"),
        (lambda: turboeq.Synchronizer(BURST, 4, 1, max_doppler=1), "max_doppler is 1; .* 0.02"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
