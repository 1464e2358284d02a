import json
import re

import numpy as np
import pytest
import soundfile
from flowgraphs import command, python
from gnuradio import turboeq
from gnuradio.turboeq.cli import main
from hfdl_recording import SQUITTERS, write_hfdl


@pytest.fixture
def turboeq_rx(capfd):
    def call(*arguments):
        status = main(["rx", *map(str, arguments)])
        return status, *capfd.readouterr()

    return call


def test_help_imports_nothing_heavy():
    for arguments in ([], ["rx"], ["demo"]):
        result = python("-X", "importtime", "-m", "gnuradio.turboeq", *arguments, "--help")
        assert result.returncode == 0 and "usage: turboeq" in result.stdout
        assert not re.search(r"\| +(numba|scipy|numpy|pmt|gnuradio\.gr)$", result.stderr, re.M)


def test_the_demo_shows_the_loop_working():
    result = command("demo", "--frames", 20)
    assert result.returncode == 0, result.stderr
    bers = [float(ber) for ber in re.findall(r"^ +\d+ +(\S+)", result.stdout, re.M)]
    assert len(bers) == 7 and bers[0] > 0.01 and bers[-1] < bers[0] / 10
    assert f"BER Sink: BER {bers[-1]:.2e}" in result.stdout


@pytest.mark.parametrize("error_hz", [-50, 50])
@pytest.mark.parametrize("index", [0, 1, 3])
def test_off_air_hfdl(index, error_hz, shared_data, turboeq_rx):
    burst = json.loads((shared_data / "hfdl" / "expected.json").read_text())[index]
    carrier = burst["carrier_hz"] + error_hz
    path = shared_data / "hfdl" / burst["file"]
    status, out, _ = turboeq_rx(path, "--waveform", "hfdl", "--carrier", carrier, "--json")
    (frame,) = map(json.loads, out.splitlines())
    assert (status, frame["crc_ok"], frame["payload"]) == (0, True, burst["payload"])
    assert frame["time_s"] == pytest.approx(burst["preamble_s"], abs=0.01)
    assert frame["cfo_hz"] == pytest.approx(-error_hz, abs=2)


@pytest.mark.parametrize(("sample_rate", "real"), [(8000, True), (44100, False)])
def test_bursts_at_the_very_start_and_end(sample_rate, real, tmp_path, turboeq_rx):
    write_hfdl(tmp_path / "a.wav", sample_rate, real)
    output = tmp_path / "payloads"
    status, out, _ = turboeq_rx(tmp_path / "a.wav", "--waveform=hfdl", "--json", "--output", output)
    frames = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [frame["payload"] for frame in frames] == [each.hex() for each in SQUITTERS]
    assert [round(frame["cfo_hz"]) for frame in frames] == [-30, 25]
    assert {"time_s", "payload", "crc_ok", "snr_db", "cfo_hz", "iterations"} <= set(frames[0])
    assert output.read_bytes() == b"".join(SQUITTERS)


def test_a_frame_that_fails_its_crc_is_shown_but_not_written(tmp_path, turboeq_rx):
    write_hfdl(tmp_path / "a.wav", payloads=[bytes(66), SQUITTERS[1]])
    output = tmp_path / "payloads"
    status, out, err = turboeq_rx(tmp_path / "a.wav", "--waveform", "hfdl", "--output", output)
    assert (status, re.findall("CRC .*", out)) == (0, ["CRC failed", "CRC ok"])
    assert "2 frames found; 1 failed" in err
    assert output.read_bytes() == SQUITTERS[1]


def test_raw_samples_of_a_waveform_with_no_check(tmp_path, turboeq_rx):
    paper = turboeq.waveform("paper")
    bits = np.random.default_rng(0).integers(0, 2, paper.payload_bits)
    symbols = turboeq.Transmitter(paper).modulate(bits)
    turboeq.pulse_shape(symbols, paper, 8000, 2000).tofile(tmp_path / "a.bin")
    options = ["--waveform=paper", "--format=cf32", "--sample-rate=8k", "--symbol-rate=2e3"]
    frame = json.loads(turboeq_rx(tmp_path / "a.bin", *options, "--json")[1])
    assert frame["crc_ok"] is None
    assert frame["payload"] == np.packbits(bits, bitorder="little").tobytes().hex()


@pytest.mark.parametrize("length", [0, 50_000])
def test_no_frame_is_said_and_is_no_failure(length, tmp_path, turboeq_rx):
    soundfile.write(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, length), 8000)
    status, out, err = turboeq_rx(tmp_path / "a.wav", "--waveform", "hfdl", "--json")
    assert (status, out) == (0, "") and "No frame found" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("none.wav --waveform hfdl", "cannot read none.wav: No such file"),
        ("a.wav --waveform morse", "waveform is 'morse'; it must be one of"),
        ("a.wav --waveform paper", "give --symbol-rate"),
        ("a.wav --waveform hfdl --carrier 9k", "carrier is 9000"),
        ("a.wav --waveform hfdl --format mp3", "format is 'mp3'"),
        ("a.wav --waveform hfdl --iterations 0", "iterations is 0"),
        ("a.wav --waveform hfdl --output a.wav", "is the recording itself"),
        ("a.wav --waveform hfdl --output none/out", "cannot write"),
    ],
)
def test_bad_usage_has_status_2(arguments, cause, tmp_path, monkeypatch, turboeq_rx):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.zeros(99), 8000)
    status, out, err = turboeq_rx(*arguments.split())
    assert (status, out) == (2, "") and cause in err
    assert soundfile.info("a.wav").frames == 99


def test_a_failure_while_decoding_has_status_1(tmp_path, monkeypatch, turboeq_rx):
    def decode(*arguments):
        raise RuntimeError("the filter diverged")

    monkeypatch.setattr(turboeq.Receiver, "decode", decode)
    write_hfdl(tmp_path / "a.wav")
    status, out, err = turboeq_rx(tmp_path / "a.wav", "--waveform", "hfdl")
    assert (status, out, err) == (1, "", "turboeq rx: RuntimeError: the filter diverged\n")


def test_frames_that_cannot_be_decoded_are_not_reported_as_absent(
    tmp_path, monkeypatch, turboeq_rx
):
    def decode(*arguments, **options):
        raise FloatingPointError("the filter diverged")

    monkeypatch.setattr(turboeq.Receiver, "decode", decode)
    write_hfdl(tmp_path / "a.wav")
    status, out, err = turboeq_rx(tmp_path / "a.wav", "--waveform", "hfdl")
    assert (status, out) == (0, "") and "No frame found" not in err
    assert "Frames that could not be decoded: 2." in err
