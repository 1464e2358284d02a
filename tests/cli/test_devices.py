"""`tx` and `rx` with stand-ins that have the real drivers' habits."""

import json
import time

import numpy as np
import pmt
import pytest
import radios
import soundfile
from gnuradio import gr, turboeq
from gnuradio.turboeq.blocks.runtime.clock import SampleClock
from gnuradio.turboeq.blocks.runtime.pmts import pdu
from scipy.signal import resample_poly

PAYLOAD = np.random.default_rng(0).bytes(900)
RADIO = "--sample-rate 1M --symbol-rate 125k --frequency 915M"


@pytest.fixture
def call(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    radios.install(monkeypatch)
    (tmp_path / "sent").write_bytes(PAYLOAD)
    return call


@pytest.mark.parametrize("driver", radios.BUFFERS)
def test_a_short_message_leaves_the_radios_buffers(driver, call, tmp_path):
    call(f"tx sent {RADIO} --output soapy:driver={driver}")
    radios.propagate(tmp_path)
    call(f"rx soapy:driver={driver} {RADIO} --gain 20 --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD
    assert json.loads((tmp_path / "receiver.json").read_text())["gain_mode"] == [0, False]


@pytest.mark.parametrize("device", ["uhd", "soapy:driver=lime", "audio:stereo"])
def test_two_streams_through_two_channels(device, call, tmp_path):
    signal = "--symbol-rate 8k --carrier 9k" if "audio" in device else f"{RADIO} --gain 9"
    call(f"tx sent {signal} --streams 2 --output {device}")
    if device == "uhd":
        sink = radios.sent(tmp_path)
        assert sink["starts_together"] and ["gain", 9, 1] in sink["calls"]
    radios.propagate(tmp_path)
    call(f"rx {device} {signal} --use-channel 1-2 --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD


@pytest.mark.parametrize("ends", [True, False], ids=["at the end", "in a pause"])
def test_a_burst_transmitter_pushes_its_last_burst_out_of_a_soapy_sink(ends, call, tmp_path):
    sender = turboeq.burst_transmitter(turboeq.waveform("burst"), 1e6, 125e3)
    sink = radios.modules()["soapy"].sink("driver=hackrf", "fc32", 1, "", "", [""], [""])
    sink.set_sample_rate(0, 1e6)
    top, post = gr.top_block(), sender.parts[0]._post
    top.connect(sender, sink)
    post(pmt.intern("pdus"), pdu({}, PAYLOAD))
    top.start()
    if ends:
        post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    else:
        deadline = time.monotonic() + 20
        while sink.nitems_read(0) < 2**17 and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.2)  # for the radio to send them
        top.stop()
    top.wait()
    radios.propagate(tmp_path)
    call(f"rx soapy:driver=hackrf {RADIO} --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD


@pytest.mark.parametrize("overflows", [[], [(600_000, 1500)]], ids=["steady", "overflow"])
def test_a_clock_that_runs_at_twice_the_rate(overflows, call, tmp_path):
    waveform = turboeq.waveform("mil-std-188-110a", bit_rate=1200)
    (symbols,) = turboeq.Transmitter(waveform).bursts(PAYLOAD)
    np.save("air.npy", 0.3 * turboeq.pulse_shape(np.pad(symbols, (0, 2400)), waveform, 250_000))
    script = {"retunes": list(range(0, 2_500_000, 500)), "overflows": overflows}
    radios.propagate(tmp_path, **script, buffer=1500)
    options = "--waveform mil-std-188-110a --sample-rate 250k --frequency 7M"
    out, err = call(f"rx soapy:driver=rtlsdr {options} --json --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD and "rx_time" not in out
    assert err.count("runs at 2 times") == 1 and err.count("Overflows: 1.") == len(overflows)
    assert err.count("Overflows") == len(overflows)


@pytest.mark.parametrize(
    ("tags", "lost"),
    [
        ([(10, 21)], [0.5]),  # twice the rate, and first seen at an overflow
        ([(1, 1.5), (2, 3), (3, 4.5), (5, 7.5)], [0.5, 0.5, 0, 0]),  # any other rate
        ([(1, 0), (2, 0), (3, 0), (7, 0)], [-1, -1, 0, 0]),  # a clock that stands still
        ([(1, 2), (4, 5.25), (5, 6.5)], [0, 0.25, 0.25]),  # a first loss as long as the run
        ([(1, 101), (2, 102.5)], [100, 0.5]),
    ],
)
def test_a_loss_is_told_from_a_wrong_clock(tags, lost):
    clock, counted, found = SampleClock(1000), 0, []
    clock.set((0, 0.0))
    for seconds, said in tags:
        clock.advance(1000 * (seconds - counted))
        found.append(clock.lost_before((0, said)))
        clock.set((0, said))
        counted = seconds
    assert found == pytest.approx(lost)


@pytest.mark.parametrize("name", ["hw:1,0", "dmix:1"])
def test_a_sound_card_that_lacks_the_rate(name, call, tmp_path):
    signal = "--symbol-rate 4k --carrier 6k"
    assert call(f"tx sent {signal} --output audio:{name}")[0] == ""
    rate = int((tmp_path / "card.json").read_text())
    soundfile.write("heard.wav", np.load("air.npy"), rate)
    call(f"rx heard.wav {signal} --output back")
    assert (tmp_path / "back").read_bytes() == PAYLOAD

    call(f"tx sent {signal} --sample-rate 48k --output said.wav")
    np.save("air.npy", resample_poly(soundfile.read("said.wav")[0], rate, 48_000))
    radios.propagate(tmp_path)
    call(f"rx audio:{name} {signal} --output again")
    assert (tmp_path / "again").read_bytes() == PAYLOAD
