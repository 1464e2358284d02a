"""Several streams out of `tx`, and several antennas into `rx`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
import underwater_files
from scipy.signal import hilbert

PAYLOAD = np.random.default_rng(0).bytes(8192)
SHORT = PAYLOAD[:200]
RATE, AUDIO = 48_000, "--symbol-rate 4k --carrier 12k"
BASEBAND = "--symbol-rate 12k"


@pytest.fixture
def call(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short").write_bytes(SHORT)

    def run(line, status=0):
        return "".join(call(line + " --sample-rate=48k" * line.startswith("tx"), status))

    return run


@pytest.fixture
def mono(call):
    call(f"tx short {AUDIO} --output mono.wav")
    return np.pad(soundfile.read("mono.wav")[0], 3000) / 8


def noise(shape, size=0.01):
    return np.random.default_rng(1).normal(0, size, shape)


def received(call, options=""):
    (line,) = (x for x in call(f"rx a.wav {AUDIO} --json {options}").splitlines() if "{" in x)
    frame = json.loads(line)
    assert frame["payload"] == SHORT.hex()
    return frame


@pytest.mark.parametrize(
    ("name", "signal", "streams", "columns"),
    [
        ("a.wav", AUDIO, 2, 2),
        ("a.wav", BASEBAND, 2, 4),
        ("a.wav", f"{AUDIO} --invert", 3, 3),
        ("a.wav", f"{AUDIO} --format cs16 --invert", 2, 4),
        ("a.wav", f"{AUDIO} --format s16", 2, 2),
        ("a.flac", BASEBAND, 4, 8),
        ("a.sigmf-meta", AUDIO, 2, 2),
    ],
)
def test_what_tx_wrote_decodes_without_naming_the_streams(name, signal, streams, columns, call):
    call(f"tx short {signal} --streams {streams} --output {name}")
    written = sigmf.fromfile(name).read_samples() if "sigmf" in name else soundfile.read(name)[0]
    assert written.shape[1] == columns
    assert f"{streams} streams" in call(f"rx {name} {signal} --output back")
    assert Path("back").read_bytes() == SHORT


@pytest.mark.parametrize(("count", "options"), [(2, ""), (4, ""), (3, "--use-channel 1,3-4")])
def test_combining_adds_the_channels_power(count, options, call, mono):
    columns = 4 if options else count
    rows = np.column_stack([np.roll(mono, 29 * n) for n in range(columns)])
    soundfile.write("a.wav", rows + noise(rows.shape, 0.02), RATE)
    gain = received(call, options)["snr_db"] - received(call, "--use-channel 2")["snr_db"]
    assert gain == pytest.approx(10 * np.log10(count), abs=0.7)


@pytest.mark.parametrize("columns", [2, 4])
@pytest.mark.parametrize("other", ["dead", "hiss", "duplicate", "panned"])
def test_a_channel_that_adds_nothing_does_no_harm(other, columns, call, mono):
    good = mono + noise(len(mono))
    hiss = np.random.default_rng(2).normal(0, 1e-4, len(mono))
    useless = {"dead": 0 * good, "hiss": hiss, "duplicate": good, "panned": 0.3 * good}[other]
    soundfile.write("a.wav", np.column_stack([*[useless] * (columns - 1), good]), RATE)
    received(call)


def test_iq_stays_iq_beside_a_strong_signal_at_its_mirror_image(call, mono):
    other = hilbert(np.roll(mono, 2000)).conj() * 8
    signal = hilbert(mono) / 8 + other + noise(2 * len(mono), 0.001).view(complex)
    soundfile.write("a.wav", signal.view(float).reshape(-1, 2), RATE)
    assert received(call) == received(call, "--format cs16")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"tx short {AUDIO} --streams 2 --output b.cf32", "cannot hold 2 channels.*.wav"),
        (f"tx short {AUDIO} --streams 2 --format s16 --output -", "cannot hold 2 channels"),
        (f"tx short {AUDIO} --streams 5 --output b.wav", "streams is 5"),
        (f"rx a.wav {AUDIO} --streams 3", "antennas is 2; it must be at least 3"),
        (f"rx a.wav {AUDIO} --streams 2 --equalizer lms", "stream"),
        (f"rx a.wav {AUDIO} --use-channel 1,3", "channel is 3"),
        (f"rx a.wav {AUDIO} --use-channel 1,1", "each named once"),
    ],
)
def test_refusals(line, cause, call):
    call(f"tx short {AUDIO} --streams 2 --output a.wav")
    assert all(words in call(line, status=2) for words in cause.split(".*"))
    assert not list(Path().glob("b.*"))


def test_too_few_channels_for_what_a_header_announces(call):
    call(f"tx short {AUDIO} --streams 2 --output a.wav")
    said = call(f"rx a.wav {AUDIO} --use-channel 1 --output back")
    assert "2 streams" in said and "--use-channel 1,2" in said
    assert Path("back").read_bytes() == b""


def test_the_advice_finds_several_streams(call):
    call(f"tx short {AUDIO} --streams 2 --output a.wav")
    advice = re.search(r"found with (.*)\.", call("rx a.wav --symbol-rate 4k --carrier 9k"))[1]
    assert SHORT.hex() in call(f"rx a.wav --symbol-rate 4k {advice}")


def test_a_file_through_two_projectors_and_four_hydrophones(call):
    Path("long").write_bytes(PAYLOAD)
    for streams in (1, 2):
        call(f"tx long {AUDIO} --streams {streams} --output {streams}.wav")
    assert soundfile.info("2.wav").frames <= 0.6 * soundfile.info("1.wav").frames
    heard = underwater_files.heard(soundfile.read("2.wav")[0], RATE, 4, 12, 4000, seed=0)
    soundfile.write("heard.wav", heard, RATE)
    call(f"rx heard.wav {AUDIO} --output back")
    assert Path("back").read_bytes() == PAYLOAD
