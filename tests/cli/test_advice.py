"""What `rx` says when it finds nothing, or not everything."""

import re

import numpy as np
import pytest
from gnuradio.turboeq.link.numbering import MissingFrames

PAYLOAD = np.random.default_rng(0).bytes(300)
SERIAL = "--waveform mil-std-188-110a"


@pytest.fixture
def call(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sent").write_bytes(PAYLOAD)
    return lambda line: call(line)[1]


@pytest.mark.parametrize(
    ("name", "sent", "given", "advised"),
    [
        ("a.cf32", "--symbol-rate 4k --carrier=-9k", "--symbol-rate 4k", "--carrier"),
        ("a.cf32", "--symbol-rate 9600", "--symbol-rate 4800", "--symbol-rate 9600"),
        ("a.cf32", "--symbol-rate 9600 --invert", "--symbol-rate 9600", "--invert"),
        ("a.f32", "--symbol-rate 3k --carrier 7k", "--symbol-rate 2k --carrier 2k", "--carrier"),
        ("a.f32", SERIAL, "--waveform hfdl", SERIAL),
        ("a.f32", f"{SERIAL} --sample-rate 8k", f"{SERIAL} --sample-rate 9600", "rate 8000"),
    ],
)
def test_the_advice_works(name, sent, given, advised, call, tmp_path):
    call(f"tx sent --sample-rate 48k {sent} --output {name}")
    numbers = np.pad(np.fromfile(name, "f4"), (300_000, 2000))
    (numbers + np.random.default_rng(1).normal(0, 0.03, len(numbers))).astype("f4").tofile(name)
    said = call(f"rx {name} --sample-rate 48k {given}")
    assert re.search(r"No frame found. A signal lies from -?\d+ to -?\d+ Hz", said)
    (options,) = re.findall(r"is found with (.*)\.", said)
    assert advised in options
    call(f"rx {name} --sample-rate 48k {given} {options} --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD


@pytest.mark.parametrize(
    ("count", "noise", "tone", "words"),
    [
        (0, 0, 0, "is empty"),
        (9000, 0, 0, "is silent"),
        (3, 1, 0, "No signal stands out"),
        (300_000, 1, 0, "No signal stands out"),
        (100_000, 0.1, 1, "a tone lies from 11[89].. to 12[01].. Hz"),
    ],
)
def test_what_was_heard_is_named(count, noise, tone, words, call):
    samples = np.random.default_rng(0).normal(0, 1, (count, 2)) @ [noise, 1j * noise]
    (samples + tone * 1j ** np.arange(count)).astype(np.complex64).tofile("a.cf32")
    said = call("rx a.cf32 --sample-rate 48k --symbol-rate 9600")
    assert re.search(words, said) and "is found with" not in said


def test_an_off_air_signal_inside_a_receivers_passband(shared_data, call):
    path = shared_data / "hfdl" / "HFDL_test_12k_cf13270_df13270.wav"
    assert "is found with --waveform hfdl." in call(f"rx {path} {SERIAL}")


def test_a_transfer_that_repeats_lacks_nothing(call):
    rates = "--sample-rate 48k --symbol-rate 9600"
    call(f"tx sent {rates} --payload-bytes 60 --output a.cf32")
    bursts = np.fromfile("a.cf32", np.complex64).reshape(5, -1)
    bursts[[2, 3, 4, 0, 1, 2, 4]].tofile("a.cf32")
    said = call(f"rx a.cf32 {rates} --output back")
    assert "missing" not in said and "more than once" in said


def test_another_transfer_does_not_fill_the_gaps_of_the_first():
    missing = MissingFrames()
    for number, payload in [(1, b"a"), (3, b"b"), (0, b"w"), (1, b"x"), (2, b"y"), (4, b"z")]:
        missing.add({"sequence": number}, True, payload)
    assert (str(missing), missing.repeats) == ("3 frame(s) missing: 0, 2, 3", 0)
