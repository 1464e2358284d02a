"""The `burst` format, against an encoder written from docs/burst.md alone."""

import dataclasses
import importlib
import zlib
from collections import Counter
from itertools import accumulate, permutations, product
from pathlib import Path

import numpy as np
import pytest
from gnuradio import turboeq
from hypothesis import given, settings
from hypothesis import strategies as st
from impairments import noise, receive

MODULATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam"]
BITS_A_SYMBOL = [1, 2, 3, 4, 6]
PATTERNS = {"1/2": "11", "2/3": "1101", "3/4": "110110"}
BURST = turboeq.waveform("burst")
# The rate; the percentage of heavy bits and their degree; likewise of light checks.
LDPC = {
    "1/2": (1, 2, 20, 8, 0, 0),
    "2/3": (2, 3, 20, 12, 20, 3),
    "3/4": (3, 4, 20, 8, 20, 3),
    "1/3": (1, 3, 30, 12, 20, 1),
}
DATA = Path(__file__).parents[1] / "data"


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


def bits_of(data):
    return [byte >> n & 1 for byte in data for n in range(8)]


def in_order_of(seed, items):
    return [item for _, item in sorted(zip(words(seed, len(items)), items, strict=True))]


def convolutional(data, pattern, copies, per_symbol):
    bits = bits_of(data) + [0] * 4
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
    return [bit for bit in kept for _ in range(copies)]


def ldpc(data, code_rate, per_symbol):
    above, below, heavy_share, heavy, light_share, light = LDPC[code_rate]
    bits = bits_of(data)
    while (n := -(-len(bits) * below // above)) % per_symbol:
        bits.append(0)
    k, m = len(bits), n - len(bits)
    heavy_bits, light_checks = k * heavy_share // 100, m * light_share // 100
    degrees = [3] * (k - heavy_bits) + [heavy] * heavy_bits
    slots = [check for check in range(light_checks) for _ in range(light)]
    rest = sum(degrees) - len(slots)
    slots += [light_checks + j * (m - light_checks) // rest for j in range(rest)]
    queue = [(check, check * min(m, 1024) // m) for check in in_order_of(104, slots)]

    pairs, sums = Counter(), [0] * m
    for bit, degree in zip(bits, degrees, strict=True):
        own = []
        for _ in range(degree):
            costs = [
                sum(
                    1000 * (abs(a - b) <= 1)
                    + sum(pairs[a + i, b + j] for i, j in product((-1, 0, 1), repeat=2))
                    for _, a in own
                )
                for _, b in queue[:16]
            ]
            best = costs.index(min(costs))
            queue[0], queue[best] = queue[best], queue[0]
            own.append(queue.pop(0))
        pairs.update(permutations([cell for _, cell in own], 2))
        for check in {check for check, _ in own}:
            sums[check] ^= bit
    return bits + [total % 2 for total in accumulate(sums)]


def section(coded, per_symbol, stream=0, streams=1):
    """One stream's symbols, with None for each known one."""
    white = [bit ^ word >> 63 for bit, word in zip(coded, words(103, len(coded)), strict=True)]
    sent = in_order_of(102, white)
    points = [point(sent[n : n + per_symbol]) for n in range(0, len(sent), per_symbol)]
    points = points[stream * len(points) // streams : (stream + 1) * len(points) // streams]
    return [s for n in range(0, len(points), 112) for s in points[n : n + 112] + [None] * 16]


def crc16(data):
    register = 0xFFFF
    for bit in bits_of(data):
        register = register >> 1 ^ (0x8408 if (register ^ bit) & 1 else 0)
    return (register ^ 0xFFFF).to_bytes(2, "little")


def by_the_text(
    payload, modulation, code_rate, sequence, header=None, code="convolutional", streams=1
):
    index = MODULATIONS.index(modulation)
    version = 1 if (code, streams) == ("convolutional", 1) else 2
    flag = 128 * (code == "convolutional" and streams > 1)
    header = header or (
        bytes([version, flag + 16 * index + 4 * (streams - 1) + list(LDPC).index(code_rate)])
        + len(payload).to_bytes(2, "little")
        + sequence.to_bytes(4, "little")
    )
    checked = payload + zlib.crc32(header + payload).to_bytes(4, "little")
    per_symbol, copies = BITS_A_SYMBOL[index], 1
    if code == "convolutional":
        coded = convolutional(checked, PATTERNS[code_rate], 1, per_symbol * streams)
    else:
        coded = ldpc(checked, code_rate, per_symbol * streams)
        copies = 3 if per_symbol * LDPC[code_rate][0] < LDPC[code_rate][1] else 1
    head = [None] * 512 + copies * section(convolutional(header + crc16(header), "11", 2, 1), 1)
    training, rows = [None] * (192 * streams if streams > 1 else 0), []
    for stream in range(streams):
        symbols = [None] * len(head) + training + section(coded, per_symbol, stream, streams)
        rows.append(with_known(symbols, 110 + stream if stream else 101))
        rows[stream][2 * stream : 2 * stream + len(head)] = with_known(head, 101)
    return np.squeeze(rows)


def with_known(symbols, seed):
    known = [word >> 63 for word in words(seed, 2 * len(symbols))]
    return [point(known[2 * n : 2 * n + 2]) if s is None else s for n, s in enumerate(symbols)]


@pytest.mark.parametrize(("version", "code_rate"), [*product([1], PATTERNS), *product([2], LDPC)])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_mode_is_as_specified_and_is_read_from_its_header(modulation, version, code_rate):
    rng, code = np.random.default_rng(1), ["convolutional", "ldpc"][version - 1]
    for size in (1, 2, 3, 150) if version == 1 else (1, 10):
        payload, sequence = rng.bytes(size), int(rng.integers(2**32))
        waveform = turboeq.waveform("burst", modulation=modulation, code_rate=code_rate, code=code)
        (symbols,) = turboeq.Transmitter(waveform).bursts(payload, sequence)
        expected = by_the_text(payload, modulation, code_rate, sequence, code=code)
        np.testing.assert_allclose(symbols, expected, atol=1e-6)

    frame = turboeq.Receiver(BURST).decode(np.convolve(expected, [0.4j, 1, 0.3]))
    assert (frame.payload, frame.crc_ok) == (payload, True)
    assert frame.fields == {"version": version, "payload_bytes": size, "sequence": sequence}
    layout = BURST.layout_named(frame.mode, frame.fields)
    np.testing.assert_array_equal(layout.modulate(frame.bits), symbols)


def test_a_matrix_with_several_checks_in_a_cell_is_as_specified():
    payload = np.random.default_rng(3).bytes(100)
    waveform = turboeq.waveform("burst", code="ldpc", code_rate="1/3")
    (symbols,) = turboeq.Transmitter(waveform).bursts(payload)
    expected = by_the_text(payload, "qpsk", "1/3", 0, code="ldpc")
    np.testing.assert_allclose(symbols, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("streams", "modulation", "code_rate", "code"),
    [
        (2, "qpsk", "1/2", "convolutional"),
        (3, "64qam", "3/4", "convolutional"),
        (4, "8psk", "2/3", "convolutional"),
        (2, "16qam", "3/4", "ldpc"),
        (3, "bpsk", "1/2", "ldpc"),
        (4, "qpsk", "1/3", "ldpc"),
    ],
)
def test_streams_are_as_specified_and_any_one_tells_the_mode(streams, modulation, code_rate, code):
    payload = np.random.default_rng(5).bytes(11 if code == "ldpc" else 301)
    options = {"modulation": modulation, "code_rate": code_rate, "code": code, "streams": streams}
    (symbols,) = turboeq.Transmitter(turboeq.waveform("burst", **options)).bursts(payload, 6)
    expected = by_the_text(payload, sequence=6, **options)
    np.testing.assert_allclose(symbols, expected, atol=1e-6)

    layout = turboeq.Receiver(BURST).identify(np.array([expected[-1]] * streams))
    assert (layout.streams, layout.fields["version"]) == (streams, 2)
    again = BURST.layout_named(layout.mode, layout.fields)
    np.testing.assert_array_equal(again.modulate(np.array(bits_of(payload), np.uint8)), symbols)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (988, 0xBC618483)),
        ({"code": "ldpc"}, (984, 0x277AEE1C)),
        ({"streams": 2}, (1334, 0xABD30DA8)),
    ],
)
def test_the_values_that_the_text_gives_to_check_by(options, expected):
    assert words(101, 1) == [0xD1024A5FAD64D717]
    symbols = by_the_text(b"hello", "qpsk", "1/2", 7, **options)
    signs = (np.stack([symbols.real, symbols.imag], axis=-1) < 0).astype(np.uint8)
    assert (symbols.shape[-1], zlib.crc32(signs.tobytes())) == expected


@pytest.mark.parametrize(("version", "rates"), [(1, PATTERNS), (2, LDPC)])
def test_a_recording_of_each_version_still_decodes(version, rates):
    recording = np.fromfile(DATA / f"burst_v{version}.cs8", np.int8)
    _, frames = receive(recording.astype(np.float32).view(np.complex64), BURST, sample_rate=2)
    modes = zip(MODULATIONS, [*rates] * 2, strict=False)
    assert [(f.payload.decode(), f.crc_ok, f.fields["sequence"]) for f in frames] == [
        (f"Version {version} of burst, in {name} at rate {rate}.", True, number)
        for number, (name, rate) in enumerate(modes)
    ]


def test_the_header_of_the_sturdiest_mode_outlasts_its_payload():
    """At this level a single header is lost half of the time."""
    waveform = turboeq.waveform("burst", code="ldpc", modulation="bpsk", code_rate="1/3")
    head = waveform.layout.known[: waveform.head_symbols]
    rng, receiver = np.random.default_rng(4), turboeq.Receiver(BURST)
    modes = [receiver.identify(head + noise(len(head), 10**0.5, rng)) for _ in range(30)]
    assert {mode and mode.mode for mode in modes} == {"bpsk 1/3 ldpc, 1024 bytes"}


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
        ("0310010000000000", "burst version 3"),
        ("0290010000000000", "burst modulation 9 with code rate 0"),
        ("0113010000000000", "burst modulation 1 with code rate 3"),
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
    st.integers(0, 3), st.integers(0, 255), st.integers(0, 4200), st.binary(min_size=4, max_size=4)
)
def test_any_header_gives_its_layout_or_is_named(version, mode, size, number):
    header = bytes([version, mode]) + size.to_bytes(2, "little") + number
    modes = {
        1: [16 * m + r for m, r in product(range(5), range(3))],
        2: [
            *range(80),
            *(128 + 16 * m + 4 * s + r for m, s, r in product(range(5), (1, 2, 3), range(3))),
        ],
    }
    if mode in modes.get(version, ()) and 1 <= size <= 4096:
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
        (lambda: turboeq.waveform("burst", code_rate="1/3"), "it must be 'ldpc' at the code rate"),
        (lambda: turboeq.waveform("burst", code="turbo"), "code is 'turbo'; .* 'ldpc'"),
        (lambda: turboeq.waveform("burst", streams=5), "streams is 5; .* 1 to 4"),
        (lambda: turboeq.Transmitter(BURST).bursts("text"), "payload is 'text'; it must be bytes"),
        (lambda: turboeq.Transmitter(BURST).bursts(b"x", -1), "sequence is -1"),
        (lambda: BURST.layout_named("qpsk"), "mode is 'qpsk'; .* 'qpsk 1/2, 1024 bytes'"),
        (lambda: turboeq.Synchronizer(BURST, 4, 1, max_doppler=1), "max_doppler is 1; .* 0.02"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_bursts_layout_shares_its_modes_decoder_and_is_checked_when_replaced():
    waveform = turboeq.waveform("burst")
    first, second = (waveform.layout_named(waveform.layout.mode, {"sequence": n}) for n in (1, 2))
    assert first.decoder is second.decoder and (first.known != second.known).any()
    with pytest.raises(ValueError, match="the room for data"):
        dataclasses.replace(first, known=np.append(first.known, 0))
