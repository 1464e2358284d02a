"""`rx` as an HF listener uses it."""

import json

import numpy as np
import pytest
import soundfile
from gnuradio import turboeq
from hf_signals import MIL, RATE, S4285, S4539, TEXT, audio_of, shifted, with_noise
from hfdl_units import bits_of, downlink, sealed
from impairments import noise
from scipy import signal


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def frames_of(call):
    def run(line):
        out, err = call(f"{line} --json")
        return [*map(json.loads, out.splitlines())], err

    return run


def save(samples, rate=RATE):
    channels = np.c_[samples.real, samples.imag] if np.iscomplexobj(samples) else samples
    soundfile.write("a.wav", channels / abs(samples).max() / 2, rate)


def hfdl_symbols(unit):
    waveform = turboeq.waveform("hfdl", bit_rate=600)
    return turboeq.Transmitter(waveform).modulate(bits_of(unit, waveform.payload_bits)), waveform


def test_five_signals_of_three_waveforms_are_each_reported_once(rng, frames_of):
    sent = {
        -17_100: (S4285, 600, "short"),
        -14_100: (MIL, 1200, "short"),
        -900: (S4539, 6400, "s"),  # midway between two channels
        5050: (S4285, 2400, "short"),
        19_333: (S4539, 3200, "vs"),
    }
    samples, messages = noise(6 * 48000, 0.03, rng), {}
    for (carrier, mode), gain in zip(sent.items(), (0.15, 1, 3, 0.6, 0.3), strict=True):
        messages[carrier] = rng.bytes(mode[1] // 3)
        own = audio_of(messages[carrier], *mode, 48000, carrier=carrier, real=False)
        samples[rng.integers(60_000) :][: len(own)] += gain * own
    save(samples, 48000)
    frames, _ = frames_of("rx a.wav --waveform auto --carrier auto")
    received = {}
    for frame in frames:
        key = frame["waveform"], round(frame["carrier_hz"])
        received[key] = received.get(key, b"") + bytes.fromhex(frame["payload"])
    assert received == {(sent[carrier][0], carrier): messages[carrier] for carrier in sent}


def test_both_hfdl_bursts_of_a_wide_recording_off_the_air(shared_data, frames_of):
    expected = json.loads((shared_data / "hfdl/expected.json").read_text())[1:3]
    path = shared_data / "hfdl/iq_i16-hfdl.wav"
    frames, _ = frames_of(f"rx {path} --waveform auto --carrier auto")
    frames.sort(key=lambda frame: -frame["carrier_hz"])
    assert [(f["waveform"], f["payload"]) for f in frames] == [
        ("hfdl", e["payload"]) for e in expected
    ]
    for frame, burst in zip(frames, expected, strict=True):
        assert frame["carrier_hz"] == pytest.approx(burst["carrier_hz"], abs=2)
        assert frame["time_s"] == pytest.approx(burst["preamble_s"], abs=1e-3)


@pytest.mark.parametrize("options", ["", "--carrier auto", "--invert", "--invert --carrier auto"])
def test_waveforms_in_turn_on_one_channel(rng, frames_of, folder, options):
    unit, sign = downlink([b"position"]), -1 if "invert" in options else 1
    link = {"carrier": sign * 1800}
    pieces = [
        audio_of(b"one ", S4539, 9600, "us", **link),
        audio_of(b"two ", S4285, 300, "short", **link),
        np.zeros(6 * RATE),
        audio_of(b"three ", MIL, 600, "short", **link),
        turboeq.pulse_shape(*hfdl_symbols(unit), RATE, carrier=sign * 1440, real=True),
    ]
    save(with_noise(np.concatenate(pieces), 30, rng))
    frames, _ = frames_of(f"rx a.wav --waveform auto {options}")
    frames.sort(key=lambda frame: frame["time_s"])
    assert b"".join(bytes.fromhex(f["payload"]) for f in frames) == b"one two three " + unit
    found = {(frame["waveform"], round(frame["carrier_hz"])) for frame in frames}
    assert found == {(S4539, 1800), (S4285, 1800), (MIL, 1800), ("hfdl", 1440)}


def test_crowded_bands_yield_nothing_at_any_carrier(shared_data, frames_of):
    path = shared_data / "hf-band-noise/20m_busy_test_01.wav"
    frames, err = frames_of(f"rx {path} --waveform auto --carrier auto")
    assert frames == [] and "No frame found" in err


def test_each_hfdl_part_has_its_own_check(rng, call, frames_of):
    unit = bytearray(downlink([b"first", b"second", b"third"]))
    unit[unit.index(b"second")] ^= 1
    save(with_noise(turboeq.pulse_shape(*hfdl_symbols(bytes(unit)), RATE, real=True), 10, rng))
    (frame,), _ = frames_of("rx a.wav --waveform hfdl")
    assert [part["crc_ok"] for part in frame["parts"]] == [True, False, True]
    assert (frame["parts"][2]["payload"], frame["crc_ok"]) == (sealed(b"third").hex(), False)
    assert f"part 1, CRC ok: {sealed(b'first').hex()}" in call("rx a.wav --waveform hfdl")[0]


@pytest.mark.parametrize(("waveform", "framing"), [(S4285, "5n1"), (MIL, "8n1"), (S4539, "7e1")])
def test_characters_come_out_as_running_text(call, frames_of, folder, waveform, framing):
    (folder / "text").write_bytes(TEXT[:500])
    both = f"--waveform {waveform} --framing {framing}"
    call(f"tx text {both} --sample-rate 8k --output a.wav")
    out, err = call(f"rx a.wav {both}")
    assert out == TEXT[:500].decode() + "\n" and err.count("bit/s") == 1
    frames, _ = frames_of(f"rx a.wav {both} --output back")
    assert (
        (folder / "back").read_text() == "".join(f["text"] for f in frames) == TEXT[:500].decode()
    )


def test_the_last_character_may_end_inside_a_byte(rng, call):
    waveform = turboeq.waveform(S4539)
    bits = "0010101" * 3 + f"{0x4B65A5B2:032b}"  # R R R, and at once the end marker
    block = np.pad([*map(int, bits)], (0, waveform.payload_bits - len(bits)))
    symbols = turboeq.Transmitter(waveform).modulate(block)
    save(with_noise(turboeq.pulse_shape(symbols, waveform, RATE, real=True), 20, rng))
    assert call(f"rx a.wav --waveform {S4539} --framing 5n1")[0] == "RRR\n"


def test_control_codes_are_shown_and_not_obeyed(call, folder):
    (folder / "text").write_bytes(b"a\x1b[2J\x07\rb\x9b\n")
    call(f"tx text --waveform {MIL} --framing 8n1 --sample-rate 8k --output a.wav")
    assert call("rx a.wav --waveform auto --framing 8n1")[0] == "a\\x1b[2J\\x07b\\x9b\n"


def test_a_block_that_is_cut_short_is_counted_and_not_written(rng, frames_of, folder):
    save(with_noise(audio_of(TEXT[:4000], MIL, 2400, "long"), 20, rng)[: int(11.7 * RATE)])
    frames, err = frames_of(f"rx a.wav --waveform {MIL} --output back")
    assert [frame["damaged"] for frame in frames] == [False, True] and "1 damaged" in err
    assert (folder / "back").read_bytes() == TEXT[:1440]


@pytest.mark.parametrize(("clock", "dial"), [(198, 280), (202, -280)])
def test_hfdl_off_the_air_with_a_wrong_clock_and_dial(shared_data, frames_of, clock, dial):
    burst = json.loads((shared_data / "hfdl/expected.json").read_text())[0]
    audio, rate = soundfile.read(shared_data / "hfdl" / burst["file"])
    save(shifted(signal.resample_poly(audio, clock, 200), dial, rate), rate)
    (frame,), _ = frames_of("rx a.wav --waveform hfdl")
    assert (frame["payload"], frame["parts"]) == (burst["payload"], [])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tx text --waveform auto --sample-rate 8k --output b.wav", "auto is for receiving"),
        (f"tx text --waveform {MIL} --carrier auto --sample-rate 8k --output b.wav", "receiving"),
        (f"tx text --waveform {MIL} --framing 5n1 --sample-rate 8k --output b.wav", "ITA2"),
        (f"rx a.wav --waveform {MIL} --framing 8x1", "such as 8n1"),
        ("rx a.wav --waveform auto --bit-rate 600", "bit_rate"),
    ],
)
def test_mistakes_are_named(call, folder, line, words):
    (folder / "text").write_bytes(b"a@b")
    save(np.ones(100))
    assert words in call(line, status=2)[1]
