"""`turboeq tx` and `turboeq rx`: files, pipes, devices and faults."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import radios
import soundfile
from damage import samples
from gnuradio import turboeq
from gnuradio.turboeq.recordings import Destination
from gnuradio.turboeq.waveforms.hf import mil_110a_signal
from scipy.signal import hilbert, resample

PAYLOAD = np.random.default_rng(0).bytes(6000)
SHORT = PAYLOAD[:400]
RATES = "--sample-rate 1M --symbol-rate 250k"
COMMAND = f"{sys.executable} -m gnuradio.turboeq"
PROAKIS_C = [0.227, 0.460, 0.688, 0.460, 0.227]
FOX = b"THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    radios.install(monkeypatch)
    (tmp_path / "long").write_bytes(PAYLOAD)
    (tmp_path / "short").write_bytes(SHORT)
    return tmp_path


def start(line, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(f"{COMMAND} {line}".split(), **pipes | options)


def stretched(signal, factor):
    padded = np.pad(signal, (0, -len(signal) % 50_000))
    return resample(padded, round(len(padded) * factor))


def with_noise(signal, esn0_db, samples_per_symbol, rng):
    """Es is that of the bursts as received, without the silence between them."""
    size = np.convolve(abs(signal) ** 2, np.ones(400) / 400, "same")
    power = np.mean(abs(signal[size > 0.1 * np.median(size[size > 1e-4 * size.max()])]) ** 2)
    deviation = np.sqrt(power * samples_per_symbol / 10 ** (esn0_db / 10) / 2)
    noise = rng.normal(0, deviation, 2 * len(signal))
    return signal + (noise.view(complex) if signal.dtype.kind == "c" else noise[::2])


def through_radio(sent, seed):
    """Proakis C and an echo 40 symbols after its first path, 5 % of offset, 100 ppm, and DC."""
    rng, sign, taps = np.random.default_rng(seed), (-1) ** seed, np.zeros(161, complex)
    taps[:20:4], taps[160] = PROAKIS_C, 0.3 * np.exp(2j * np.pi * rng.random())
    signal = stretched(np.convolve(sent, taps), 1 + sign * 100e-6)
    signal *= np.exp(2j * np.pi * (sign * 0.05 / 4 * np.arange(len(signal)) + rng.random()))
    signal = with_noise(signal, 16, 4, rng)
    return signal * 0.15 / signal.std() + (0.1 - 0.05j)


def through_water(sent, seed):
    """Echoes over 31 symbols of 20 samples, the first not the strongest, and 0.1 % of Doppler."""
    rng, taps = np.random.default_rng(seed), np.zeros(621, complex)
    taps[[0, 73, 190, 405, 620]] = [0.5, 1, 0.6, 0.4, 0.3] * np.exp(2j * np.pi * rng.random(5))
    signal = stretched(np.convolve(hilbert(sent), taps).real, 1 + (-1) ** seed * 1e-3)
    signal = with_noise(signal, 14, 20, rng)
    return signal * 0.15 / signal.std()


@pytest.mark.parametrize(
    ("seed", "name"),
    list(enumerate(["a.cf32", "a.cs16", "a.cs8", "a.cu8", "a.wav", "a.sigmf-meta", "a.sigmf"])),
)
def test_6_kb_through_proakis_c_with_radio_impairments(seed, name, folder, call):
    call(f"tx long --waveform burst {RATES} --output {name}")
    sent = samples(name)
    assert sent.dtype == np.complex64 and 0.5 < abs(sent).max() < 0.81
    with Destination(folder / name, 1e6).open() as write:
        write(through_radio(sent, seed).astype(np.complex64))
    rates = "--symbol-rate 250k" if seed >= 4 else RATES
    call(f"rx {name} --waveform burst {rates} --output back")
    assert (folder / "back").read_bytes() == PAYLOAD


@pytest.mark.parametrize(("seed", "name"), [(0, "a.wav"), (1, "a.flac")])
def test_2_kb_through_audio_with_echoes_and_doppler(seed, name, folder, call):
    (folder / "short").write_bytes(PAYLOAD[:2000])
    call(f"tx short --sample-rate 48k --symbol-rate 2400 --carrier 12k --output {name}")
    sent, rate = soundfile.read(name)
    assert (sent.ndim, rate) == (1, 48_000)
    soundfile.write(name, through_water(sent, seed), rate)
    call(f"rx {name} --symbol-rate 2400 --carrier 12k --output back")
    assert (folder / "back").read_bytes() == PAYLOAD[:2000]


@pytest.mark.parametrize("name", ["150S", "300S", "600S", "1200S", "2400S", "2400L"])
def test_another_modems_110a(name, shared_data, folder, call):
    path = shared_data / "mil-std-188-110a" / f"{name}.pcm"
    call(f"rx {path} --waveform mil-std-188-110a --format s16 --sample-rate 48k --output back")
    assert (folder / "back").read_bytes() == FOX


def test_a_110a_message_of_many_blocks(folder, call):
    waveform = "--waveform mil-std-188-110a"
    call(f"tx short {waveform} --bit-rate 1200 --interleaver short --sample-rate 8k --output a.wav")
    out, _ = call(f"rx a.wav {waveform} --output back")
    assert (folder / "back").read_bytes() == SHORT and "1200" in out


def test_an_unsupported_110a_mode_is_named(call):
    preamble = mil_110a_signal.preamble(7, 7, 3)
    waveform = turboeq.waveform("mil-std-188-110a")
    soundfile.write("a.wav", turboeq.pulse_shape(preamble, waveform, 8000, real=True) / 4, 8000)
    out, err = call("rx a.wav --waveform mil-std-188-110a --json")
    assert out == "" and "digital voice is not supported" in err


@pytest.mark.parametrize("waveform", ["hfdl", "burst --symbol-rate 2400"])
def test_the_sigmf_logo_opens_and_holds_no_frame(waveform, shared_data, call):
    path = shared_data / "sigmf-logo" / "sigmf_logo.sigmf-meta"
    out, err = call(f"rx {path} --waveform {waveform} --json")
    assert out == "" and "No frame found" in err


@pytest.mark.parametrize("name", ["a.cf32", "a.f32"])
def test_an_inverted_spectrum(name, folder, call):
    call(f"tx short {RATES} --carrier 200k --modulation 16qam --code-rate 3/4 --output {name}")
    sent = samples(name)
    analytic = sent if sent.dtype.kind == "c" else hilbert(sent)
    mirrored = analytic.conj() * np.exp(2j * np.pi * 0.4 * np.arange(len(sent)))
    mirrored = mirrored if sent.dtype.kind == "c" else mirrored.real
    mirrored.astype(sent.dtype).tofile(name)
    assert "No frame found" in call(f"rx {name} {RATES} --carrier 200k")[1]
    frame = json.loads(call(f"rx {name} {RATES} --carrier 199k --invert --json")[0])
    assert (frame["payload"], round(frame["cfo_hz"], -2)) == (SHORT.hex(), 1000)
    assert frame["mode"].startswith("16qam 3/4")

    call(f"tx short {RATES} --carrier 200k --invert --output {name}")
    assert SHORT.hex() in call(f"rx {name} {RATES} --carrier 200k --invert")[0]


def test_faults_spoil_only_their_frames_and_are_counted(folder, call):
    call(f"tx short {RATES} --payload-bytes 50 --output a.cf32")
    bursts = samples("a.cf32").reshape(8, -1)
    bursts[0] = 0
    bursts[2, -2400:] = np.nan
    bursts[3, -2400:] = np.inf
    bursts[5, -1000:-990] = np.nan
    (folder / "a.cf32").write_bytes(bursts.tobytes() + b"cut")
    _, err = call(f"rx a.cf32 {RATES} --output back")
    assert (folder / "back").read_bytes() == SHORT[50:100] + SHORT[200:]
    for words in ("missing: 0, 2 to 3.", "infinite: 4810.", "silence", "partial last sample"):
        assert words in err

    call(f"tx short {RATES} --amplitude 1 --output a.cs8")
    assert "clipped" not in call(f"rx a.cs8 {RATES}")[1]
    np.clip(4 * np.fromfile("a.cs8", "i1").astype(int), -128, 127).astype("i1").tofile("a.cs8")
    out, err = call(f"rx a.cs8 {RATES}")
    assert "clipped" in err and SHORT.hex() in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"tx none {RATES} --output b.cf32", "cannot read none"),
        (f"tx empty {RATES} --output b.cf32", "is empty"),
        (f"tx short {RATES} --output b.bin", "--format"),
        ("tx short --symbol-rate 1k --output b.cf32", "--sample-rate"),
        ("tx short --sample-rate 8k --output b.cf32", "--symbol-rate"),
        (f"tx short {RATES} --output b.s16", "--carrier"),
        (f"tx short {RATES} --output b.flac", "sample_rate is 1000000.0"),
        (f"tx short {RATES} --output b.cs8 --amplitude 2", "amplitude is 2"),
        (f"tx short {RATES} --output b.cs8 --bit-rate 300", "option of burst is 'bit_rate'"),
        (f"tx short {RATES} --output none/b.wav", "cannot write"),
        (f"tx short {RATES} --output uhd", "--frequency"),
        (f"tx short {RATES} --output b.cs8 --gain 3", "--gain is for"),
        (f"tx a.sigmf-data {RATES} --output a.sigmf-meta", "is the payload itself"),
        (f"tx a.sigmf-data {RATES} --output hard.cf32", "is the payload itself"),
        (f"rx a.sigmf-data {RATES} --output a.sigmf-meta", "is the recording itself"),
        (f"rx a.sigmf-meta {RATES} --output soft", "is the recording itself"),
        (f"rx a.sigmf-meta {RATES} --output hard.cf32", "is the recording itself"),
        (f"rx a.sigmf-meta {RATES} --output - --json", "both need standard output"),
        (f"rx short {RATES}", "--format"),
        ("rx hard.cf32 --symbol-rate 1k", "--sample-rate"),
        ("rx audio --symbol-rate 1k", "--carrier"),
    ],
)
def test_bad_usage_names_the_cure_and_touches_no_file(line, cause, folder, call):
    call(f"tx short {RATES} --output a.sigmf-meta")
    (folder / "empty").touch()
    (folder / "soft").symlink_to("a.sigmf-data")
    os.link("a.sigmf-data", "hard.cf32")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in call(line, status=2)[1]
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("device", ["uhd:type=b200", "soapy:driver=lime", "audio"])
def test_devices(device, folder, call):
    is_radio = device != "audio"
    options = f"{RATES} --frequency 915M --gain 20" if is_radio else "--symbol-rate 8k --carrier 9k"
    call(f"tx short {options} --payload-bytes 100 --output {device}")
    sink = radios.sent(folder)
    if is_radio:
        assert len(sink["bursts"]) == 4 and 20 in sink["gain"]
        assert sink.get("center_freq") == [915e6, 0] or sink["frequency"] == [0, 915e6]
    radios.propagate(folder, overflows=[(sink["bursts"][1][0] + 4000, 777)] if is_radio else [])
    _, err = call(f"rx {device} {options} --output back")
    assert (folder / "back").read_bytes() == (SHORT[:100] + SHORT[200:] if is_radio else SHORT)
    assert ("missing: 1." in err, "Overflows: 1." in err) == (is_radio, is_radio)


def test_pipes_all_the_way():
    options = f"{RATES} --format cu8 --output -"
    line = f"{COMMAND} tx - {options} | {COMMAND} rx - {options}"
    result = subprocess.run(line, shell=True, input=PAYLOAD, capture_output=True, timeout=200)
    assert (result.returncode, result.stdout) == (0, PAYLOAD)


def test_ctrl_c_on_a_waiting_pipe_keeps_what_was_decoded(folder, call):
    call(f"tx short {RATES} --gap 3000 --output a.cs8")
    with start(f"rx - {RATES} --format cs8 --output back") as process:
        process.stdin.write((folder / "a.cs8").read_bytes())
        process.stdin.flush()
        assert b"CRC ok" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 1
        assert process.stderr.read() == b"1 frame found.\nturboeq rx: interrupted\n"
    assert (folder / "back").read_bytes() == SHORT


@pytest.mark.parametrize("name", ["a.flac", "a.sigmf"])
def test_ctrl_c_leaves_a_recording_that_can_be_read(name, folder, call):
    rates = "--sample-rate 48k --symbol-rate 12k"
    with (
        Path("/dev/zero").open() as zeros,
        start(f"tx - {rates} --output {name}", stdin=zeros) as process,
    ):
        while not any(path.stat().st_size > 400_000 for path in folder.rglob("a.*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert (process.wait(20), process.stderr.read()) == (1, b"turboeq tx: interrupted\n")
    assert "frame 0, " in call(f"rx {name} {rates} --output back")[0]
    assert (folder / "back").read_bytes()[:1024] == bytes(1024)


@pytest.mark.parametrize("line", ["tx long --format cf32 --output -", "rx a.cf32"])
def test_a_closed_pipe_ends_quietly(line, call):
    call(f"tx long {RATES} --output a.cf32")
    with start(f"{line} {RATES}") as process:
        process.stdout.close()
        assert (process.wait(100), process.stderr.read()) == (1, b"")


@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.flac", "a.sigmf-meta"])
def test_a_full_disk_keeps_what_was_written(name, folder, call):
    rates = "--sample-rate 48k --symbol-rate 12k"
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, usual[1]))
    try:
        _, err = call(f"tx long {rates} --output {name}", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert "File too large" in err
    call(f"rx {name} {rates} --output back")
    assert (folder / "back").read_bytes()[:1024] == PAYLOAD[:1024]
    assert "No space left" in call(f"rx {name} {rates} --output /dev/full", status=1)[1]


def test_a_terminal_gets_progress_but_no_received_control_code(folder, call):
    (folder / "short").write_bytes("é\x1b]0;x\x07\x9b!".encode() + b"\x9b")
    call(f"tx short {RATES} --output a.cf32")
    screen, terminal = pty.openpty()
    options = {"stdout": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
    with start(f"rx a.cf32 {RATES} --output -", **options) as process:
        assert process.wait(100) == 0
    shown = os.read(screen, 2**16).decode()
    assert r"é\x1b]0;x\x07\x9b!\x9b" in shown and "\x07" not in shown and "100%" in shown


def test_memory_stays_flat(folder):
    def peak_kb(megabytes):
        with start(f"rx - {RATES} --format cs8") as process:
            for _ in range(megabytes):
                process.stdin.write(noise)
            process.stdin.close()
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_maxrss

    noise = np.random.default_rng(0).integers(-50, 50, 2**20, np.int8).tobytes()
    assert peak_kb(24) - peak_kb(2) < 15_000
