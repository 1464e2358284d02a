"""MIL-STD-188-110A, against another modem's recordings and through faults of our own making."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import WattersonChannel
from gnuradio.turboeq.waveforms.hf import mil_110a_signal
from impairments import noise, receive, sped_up
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

NAME = "mil-std-188-110a"
MODEM = turboeq.waveform(NAME)
RATE = 9600
FOX = b"THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890"
MARKER = bytes.fromhex("d2a6a54d")  # 4B65A5B2 in bytes that go least significant bit first
RECORDINGS = [f"{rate}{length}" for rate in (150, 300, 600, 1200, 2400) for length in "SL"]
MODES = [(rate, length) for rate in (150, 300, 600, 1200, 2400) for length in ("short", "long")]
MODES += [(75, "short"), (75, "long"), (75, "zero"), (300, "zero"), (1200, "zero")]


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def sent(message, bit_rate=2400, interleaver="short"):
    waveform = turboeq.waveform(NAME, bit_rate=bit_rate, interleaver=interleaver)
    (symbols,) = turboeq.Transmitter(waveform).bursts(message)
    return symbols


def on_air(symbols, rng, esn0_db=20, offset_hz=0):
    samples = turboeq.pulse_shape(symbols, MODEM, RATE, carrier=1800 + offset_hz)
    return samples + noise(len(samples), 4 * 10 ** (-esn0_db / 10), rng)


def heard(samples, rate=RATE, **options):
    return b"".join(frame.payload for frame in receive(samples, MODEM, rate, None, **options)[1])


def recording(shared_data, name):
    mode = int(name[:-1]), {"S": "short", "L": "long"}[name[-1]]
    return np.fromfile(shared_data / NAME / f"{name}.pcm", "<i2"), mode


@pytest.mark.parametrize("name", RECORDINGS)
def test_another_modems_recording_gives_its_text(shared_data, name):
    audio, mode = recording(shared_data, name)
    _, frames = receive(audio, MODEM, 48000, None)
    assert b"".join(frame.payload for frame in frames) == FOX
    assert {frame.mode for frame in frames} == {"{} bit/s, {} interleaver".format(*mode)}


@pytest.mark.parametrize(("name", "carrier_hz"), [("1200L", 885), ("2400S", 1504), ("300S", 2889)])
def test_it_does_so_under_a_carrier_15_db_stronger(shared_data, name, carrier_hz):
    audio, _ = recording(shared_data, name)
    carrier = np.sqrt(2) * np.cos(2 * np.pi * carrier_hz / 48000 * np.arange(len(audio)))
    _, frames = receive(audio + 10 ** (15 / 20) * np.std(audio) * carrier, MODEM, 48000, None)
    assert b"".join(frame.payload for frame in frames) == FOX


@pytest.mark.parametrize("name", RECORDINGS)
def test_our_symbols_equal_that_modems(shared_data, name):
    audio, mode = recording(shared_data, name)
    ours = sent(FOX, *mode)
    # A plain linear equalizer at two samples a symbol, fitted to the preamble alone
    baseband = signal.resample_poly(audio * np.exp(-0.075j * np.pi * np.arange(len(audio))), 1, 10)
    windows = sliding_window_view(np.pad(baseband, (0, 60)), 61)[::2]
    taps, *_ = np.linalg.lstsq(windows[:1440], ours[:1440], rcond=None)
    theirs = windows @ taps
    assert abs(theirs[: len(ours)] - ours).max() < 0.1
    # That modem runs on into a further block, which it breaks off within the time of 640 bits.
    block = {"short": 1440, "long": 11520}[mode[1]]
    assert np.sum(abs(theirs[len(ours) :]) > 0.5) < min(block, 640 * 2400 / mode[0])


@pytest.mark.parametrize(("bit_rate", "interleaver"), MODES)
def test_every_mode_through_fading_and_an_offset(rng, bit_rate, interleaver):
    message = rng.bytes(bit_rate * (7 if interleaver == "long" else 3) // 8)
    clean = on_air(sent(message, bit_rate, interleaver), rng, 100, offset_hz=-75)
    faded = WattersonChannel(2, 1, RATE).transmit(clean, 4 * 10**-2.2, rng).samples[0]
    assert heard(faded.real) == message


@pytest.mark.parametrize(
    ("bit_rate", "sizes"), [(150, range(1, 25)), (2400, [1, *range(156, 183, 2)])]
)
def test_the_marker_may_lie_anywhere_among_the_blocks(rng, bit_rate, sizes):
    messages = [rng.bytes(size) for size in sizes]
    samples = on_air(np.concatenate([sent(message, bit_rate) for message in messages]), rng)
    _, frames = receive(samples, MODEM, RATE, None)
    received = []
    for frame in frames:
        if frame.fields["sequence"] == 0:
            received.append(b"")
        received[-1] += frame.payload
    assert received == messages


def test_a_block_is_rebuilt_from_its_mode_and_fields(rng):
    symbols = sent(rng.bytes(70), 300)
    _, frames = receive(on_air(symbols, rng), MODEM, RATE, None)
    rebuilt = [MODEM.layout_named(f.mode, dict(f.fields)).modulate(f.bits) for f in frames]
    np.testing.assert_allclose(np.concatenate(rebuilt), symbols[1440 : 5 * 1440], atol=1e-6)


def test_bits_at_the_borders_are_as_safe_as_the_rest(rng):
    message = rng.bytes(45 * 150)
    received = heard(on_air(sent(message, 600), rng, esn0_db=-1.5))
    wrong = np.unpackbits(
        np.frombuffer(message, np.uint8) ^ np.frombuffer(received[: len(message)], np.uint8),
        bitorder="little",
    )
    by_place = np.roll(wrong.reshape(-1, 360).mean(axis=0), 6)
    assert 0.002 < by_place.mean() < 0.05
    assert by_place[:12].mean() < 2.5 * by_place.mean()


@pytest.mark.parametrize(("interleaver", "clock"), [("short", 3e-4), ("long", -3e-4)])
def test_clock_error_and_carrier_drift_over_a_long_message(rng, interleaver, clock):
    message = rng.bytes(18000)  # a minute: 43 symbols of clock error, and 60 Hz
    samples = sped_up(on_air(sent(message, 2400, interleaver), rng, 16), clock)
    seconds = np.arange(len(samples)) / RATE
    assert heard(samples * np.exp(1j * np.pi * seconds**2)) == message


@pytest.mark.parametrize("lost_segments", [0.3, 12, 22.9])
def test_any_one_segment_of_the_preamble_will_do(rng, lost_segments):
    symbols = sent(FOX, 600, "long")[int(480 * lost_segments) :]
    first_whole = int(480 * np.ceil(lost_segments)) - int(480 * lost_segments)
    symbols[first_whole + 480 : -11520] = 0
    assert heard(on_air(symbols, rng, 5)) == FOX


def test_a_message_is_out_before_the_stream_ends_and_nothing_follows_its_marker(rng):
    symbols = np.concatenate([sent(FOX), np.tile(sent(rng.bytes(900))[1440:], 2)])
    synchronizer = turboeq.Synchronizer(MODEM, RATE)
    assert len(synchronizer.push(on_air(symbols, rng))) == 1
    assert synchronizer.flush() == []


@pytest.mark.parametrize("esn0_db", [10, 300])
@pytest.mark.parametrize("pause", [0, 700, 30000])
def test_a_message_that_breaks_off_ends_there(rng, pause, esn0_db):
    message = rng.bytes(450)
    symbols = np.concatenate([sent(message, 600)[: 4 * 1440], np.zeros(pause), sent(FOX, 1200)])
    assert heard(on_air(symbols, rng, esn0_db)) == message[: 3 * 45] + FOX


def test_a_message_goes_on_after_a_fade_with_its_bytes_in_place(rng):
    message = rng.bytes(450)
    symbols = sent(message, 600)
    symbols[3 * 1440 : 6 * 1440] = 0
    received = heard(on_air(symbols, rng))
    assert (received[:88], received[228:]) == (message[:88], message[228:])


def test_memory_stays_bounded_and_pushes_have_no_effect(rng):
    message = rng.bytes(3000)
    samples = on_air(sent(message, 600), rng)
    whole, _ = receive(samples, MODEM, RATE, None)
    synchronizer, expected = turboeq.Synchronizer(MODEM, RATE), iter(whole)
    tracemalloc.start()
    for piece in np.array_split(samples, 397):
        for burst in synchronizer.push(piece):
            np.testing.assert_array_equal(burst.samples, next(expected).samples)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(synchronizer.flush()) == len(list(expected)) <= 2
    assert held < samples.nbytes / 10


def test_data_that_resembles_the_marker_is_data(rng):
    message = b"ab" + MARKER + b"cd" + MARKER[:3] + bytes(40) + MARKER
    assert heard(on_air(sent(message, 600), rng)) == message
    with pytest.raises(ValueError, match=r"free of the end marker .* at byte 2"):
        sent(b"ab" + MARKER + bytes(12) + b"cd")


@pytest.mark.parametrize(
    ("d1", "d2", "segments", "name"),
    [
        (7, 7, 3, "2400 bit/s, digital voice"),
        (5, 6, 24, "the mode with D1, D2 = (5, 6)"),
    ],
)
def test_an_unsupported_mode_is_named_once(rng, d1, d2, segments, name):
    synchronizer = turboeq.Synchronizer(MODEM, RATE)
    samples = on_air(mil_110a_signal.preamble(d1, d2, segments), rng, 5)
    assert synchronizer.push(samples) + synchronizer.flush() == []
    assert [found.mode for found in synchronizer.take_unsupported()] == [name]


def test_one_block_of_bits_with_and_without_the_front_end(rng):
    waveform = turboeq.waveform(NAME, bit_rate=300)
    bits = rng.integers(0, 2, waveform.payload_bits)
    symbols = turboeq.Transmitter(waveform).modulate(bits)
    direct = turboeq.Receiver(MODEM).decode(np.convolve(symbols, [0.5, 0, 1j]))
    _, (synchronized,) = receive(on_air(symbols, rng), MODEM, RATE, None)
    np.testing.assert_array_equal([direct.bits, synchronized.bits], [bits, bits])
