"""Interference and long echoes, as the blocks and the commands show them."""

import json

import numpy as np
import pytest
from flowgraphs import SHORT, Loop, finish, run, stored, vector_source
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.channels import add_noise
from gnuradio.turboeq.cli import main
from gnuradio.turboeq.coding.sequences import seeded_payload

BURST = turboeq.waveform("burst", payload_bytes=512)
PAYLOAD = np.random.default_rng(0).bytes(512)
JAMMED = "proakis-b,interferer=tone,sir_db=-15,interferer_frequency=0.125"
FAR_ECHO = np.bincount([0, 1, 100], [0.6, 0.3, 0.74])
RATES = ("--sample-rate", "4000", "--symbol-rate", "1000")


def bursts(taps=(1,), jammer=0.0):
    """Three, at four samples a symbol and an Es/N0 of 15 dB. The jammer is at 125 Hz."""
    (symbols,) = turboeq.Transmitter(BURST).bursts(PAYLOAD)
    heard = np.pad(np.convolve(symbols, taps), 500)
    samples = np.tile(turboeq.pulse_shape(heard, BURST, 4000, 1000), 3)
    samples = samples + jammer * np.exp(2j * np.pi * 125 / 4000 * np.arange(len(samples)))
    return add_noise(np.pad(samples, (0, 8000)), 4 * 10**-1.5, np.random.default_rng(1))


def room():
    """Echoes over 400 symbols, which hold four fifths of the energy."""
    tail = np.random.default_rng(2).normal(size=800).view(complex) * np.exp(-np.arange(400) / 200)
    return bursts(np.append(0.45, 0.9 * tail / np.linalg.norm(tail)))


def receive(samples, **settings):
    receiver, debug = turboeq.burst_receiver(BURST, 4000, 1000, **settings), blocks.message_debug()

    top = gr.top_block()
    top.connect(vector_source(samples), receiver)
    top.msg_connect(receiver, "diagnostics", debug, "store")
    finish(top)
    receiver.raise_failure()
    return stored(debug)


def rx(samples, folder, capsys, *options):
    samples.tofile(folder / "heard.cf32")
    assert main(["rx", str(folder / "heard.cf32"), *RATES, *options]) == 0
    return capsys.readouterr()


def assert_shows_the_jammer(message):
    spectrum = message["noise_spectrum"]
    assert abs(spectrum.argmax() - 256 * (0.5 + 0.125)) <= 1
    assert 10 * np.log10(spectrum.mean()) == pytest.approx(15, abs=1.5)
    assert message["interference_db"] > 20


def test_a_jammed_burst_through_the_burst_receiver():
    messages = receive(bursts([0.8, 0.6j], jammer=10**0.75))
    assert [bytes(each["payload"]) for each in messages] == [PAYLOAD] * 3
    assert_shows_the_jammer(messages[0])


@pytest.mark.parametrize("antennas", [1, 2])
def test_jammed_frames_through_the_drawn_loop(antennas):
    source = turboeq.channel_model_source(SHORT, JAMMED, 14, frames=2, antennas=antennas)
    loop = Loop(source, equalizer=turboeq.ctw_equalizer(SHORT, antennas=antennas))
    loop.top.msg_connect(loop.equalizer, "diagnostics", debug := blocks.message_debug(), "store")
    bits, _ = loop.run()
    sent = [seeded_payload(SHORT.payload_bits, 0, n) for n in range(2)]
    np.testing.assert_array_equal(bits, np.concatenate(sent))
    assert stored(debug)[-1]["interference_db"] > 15 and len(stored(debug)[-1]["noise_spectrum"])


def test_a_jammed_burst_through_the_equalizer():
    source = turboeq.channel_model_source(BURST, JAMMED, 12, frames=2)
    equalizer, debug = turboeq.turbo_ctw_equalizer(BURST), blocks.message_debug()
    bits, _ = run(source, equalizer, messages=[(equalizer, "diagnostics", debug)])
    sent = [seeded_payload(BURST.payload_bits, 0, n) for n in range(2)]
    np.testing.assert_array_equal(bits, np.concatenate(sent))
    assert_shows_the_jammer(stored(debug)[0])


def test_the_source_adds_what_its_setters_say_and_changes_nothing_else():
    def source(**more):
        return turboeq.channel_model_source(SHORT, "random", frames=2, gain=2, **more)

    jammed, turned = source(interferer="tone", sir_db=30), source()
    jammed.set_sir_db(-20)
    jammed.set_interferer_frequency(-0.25)
    turned.set_phase_noise(3)
    plain, jammed, turned = (run(each)[0].reshape(2, -1) for each in (source(), jammed, turned))
    tone, walk = jammed - plain, turned / plain
    np.testing.assert_allclose(abs(tone), 20, rtol=1e-4)
    np.testing.assert_allclose(tone[:, 1:] / tone[:, :-1], -1j, atol=1e-4)
    assert np.angle(walk[:, 1:] / walk[:, :-1], deg=True).std() == pytest.approx(3, rel=0.1)


def test_rx_says_how_much_interference_it_removed(tmp_path, capsys):
    jammed = bursts(jammer=10)
    records = map(json.loads, rx(jammed, tmp_path, capsys, "--json").out.splitlines())
    # The jammer is 20 dB above the signal, and the noise 15 dB below.
    assert [each["interference_db"] for each in records] == pytest.approx([35] * 3, abs=2)
    assert rx(jammed, tmp_path, capsys).out.count("interference lowered by 3") == 3
    assert "interference" not in rx(bursts(), tmp_path, capsys).out


def test_a_room_needs_no_option(tmp_path, capsys):
    assert [bytes(each["payload"]) for each in receive(room())] == [PAYLOAD] * 3
    said = rx(room(), tmp_path, capsys)
    assert said.out.count("CRC ok") == 3 and said.err == "3 frames found.\n"


@pytest.mark.filterwarnings("error")
def test_rx_names_echoes_beyond_its_bound_in_one_line(tmp_path, capsys):
    line, summary, *rest = rx(room(), tmp_path, capsys, "--channel-length", "52").err.splitlines()
    assert "echoes spread over up to" in line and "52" in line and ".py" not in line
    assert "3 failed the CRC" in summary and "echoes" not in "".join(rest)


@pytest.mark.filterwarnings("error")
def test_the_drawn_loop_names_them_too_and_a_sweep_does_not(capsys):
    paper = turboeq.waveform("paper", modulation="qpsk")
    source = turboeq.channel_model_source(paper, FAR_ECHO, 6, frames=2)
    Loop(source, paper, equalizer=turboeq.ctw_equalizer(paper, channel_length=16)).run()
    assert capsys.readouterr().err.count("but channel_length is 16") == 1
    link = ["--channel", ",".join(map(str, FAR_ECHO)), "--channel-length", "16", "--frames", "1"]
    assert main(["ber", *link, "--ebn0", "6", "--workers", "1"]) == 0
    assert main(["exit", *link, "--points", "2"]) == 0
    assert "echoes" not in capsys.readouterr().err
