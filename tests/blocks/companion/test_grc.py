"""The block definitions and the examples, through GNU Radio's own compiler."""

import ast
import inspect
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import radios
import yaml
from flowgraphs import ROOT, ber_totals, flowgraph_file, grcc
from forking import forked
from gnuradio import turboeq
from gnuradio.turboeq import blocks
from gnuradio.turboeq.channels import NAMED_TAPS, WATTERSON_PRESETS
from gnuradio.turboeq.equalizers import EQUALIZERS
from gnuradio.turboeq.modulation import MODULATIONS
from gnuradio.turboeq.recordings.readers.raw import RAW_FORMATS
from gnuradio.turboeq.waveforms import WAVEFORMS
from hfdl_recording import SQUITTERS, write_hfdl

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    write_hfdl(folder / "hfdl.wav")
    (folder / "sent").write_bytes(b"relayed")
    parts = {f"a_{name}": (f"turboeq_{name}", {}) for name in blocks.__all__}
    parts |= {
        "samp_rate": ("variable", {"value": "32000"}),
        "a_waveform": ("variable_turboeq_waveform", {}),
        "a_recording_source": ("turboeq_recording_source", {"path": str(folder / "hfdl.wav")}),
        "a_channel_model_source": ("turboeq_channel_model_source", {"frames": "2"}),
        "a_frame_source": ("turboeq_frame_source", {"frames": "2"}),
        "a_payload_file_source": ("turboeq_payload_file_source", {"path": str(folder / "sent")}),
        "a_payload_file_sink": ("turboeq_payload_file_sink", {"path": str(folder / "received")}),
        "bits_sender": ("turboeq_burst_transmitter", {"payloads": "bits"}),
        "bits_receiver": ("turboeq_burst_receiver", {}),
        "magnitude": ("blocks_complex_to_mag", {}),
        "no_bits": ("blocks_null_sink", {"type": "byte"}),
        "link_source": ("turboeq_frame_source", {"frames": "3"}),
        "link_sender": ("turboeq_burst_transmitter", {"payloads": "bits"}),
        "link_synchronizer": ("turboeq_burst_synchronizer", {}),
        "link_equalizer": ("turboeq_turbo_ctw_equalizer", {}),
        "link_sink": ("turboeq_ber_sink", {}),
        "direct_equalizer": ("turboeq_turbo_ctw_equalizer", {}),
        "direct_sink": ("turboeq_ber_sink", {}),
        "loop_sink": ("turboeq_ber_sink", {}),
        "no_symbols": ("blocks_null_sink", {}),
    }
    chains = [
        "a_channel_model_source a_turbo_ctw_equalizer a_ber_sink",
        "a_frame_source a_encoder a_interleaver a_modulator direct_equalizer direct_sink",
        "link_source link_sender link_synchronizer link_equalizer link_sink",
        "a_equalizer_monitor no_symbols",
        "a_recording_source a_burst_synchronizer magnitude a_deinterleaver a_siso_decoder no_bits",
        "a_channel_model_source a_ctw_equalizer",
        "a_loop_siso_decoder loop_sink",
        "a_payload_file_source bits_sender bits_receiver",
        "a_burst_transmitter a_burst_receiver",
    ]
    loop = [
        ["a_ctw_equalizer", "extrinsic", "a_loop_deinterleaver", "in"],
        ["a_loop_deinterleaver", "out", "a_loop_siso_decoder", "llrs"],
        ["a_loop_siso_decoder", "extrinsic", "a_loop_interleaver", "in"],
        ["a_loop_interleaver", "out", "a_ctw_equalizer", "priors"],
        ["a_turbo_ctw_equalizer", "diagnostics", "a_equalizer_monitor", "diagnostics"],
        ["bits_receiver", "packets", "a_burst_transmitter", "pdus"],
        ["a_burst_receiver", "packets", "a_payload_file_sink", "pdus"],
    ]
    defaults = flowgraph_file(folder / "defaults.grc", parts, [c.split() for c in chains], loop)
    parts = {
        "sevens": ("blocks_vector_source_x", {"type": "byte", "vector": "[7]"}),
        "encoder": ("turboeq_encoder", {}),
        "no_bits": parts["no_bits"],
    }
    failing = flowgraph_file(folder / "failing.grc", parts, [list(parts)])
    grcc([*EXAMPLES, defaults, failing], folder)
    return folder


def test_the_drop_downs_offer_what_exists():
    def options(block, parameter):
        definition = yaml.safe_load((ROOT / "grc" / f"{block}.block.yml").read_text())
        return {*next(p["options"] for p in definition["parameters"] if p["id"] == parameter)}

    assert options("variable_turboeq_waveform", "preset") == {*WAVEFORMS, "file"}
    assert options("variable_turboeq_waveform", "modulation") == {*MODULATIONS}
    assert options("turboeq_turbo_ctw_equalizer", "equalizer") == {*EQUALIZERS}
    assert options("turboeq_burst_receiver", "equalizer") == {*EQUALIZERS}
    assert options("turboeq_ctw_equalizer", "equalizer") == {*EQUALIZERS}
    channels = options("turboeq_channel_model_source", "channel")
    assert channels >= {*NAMED_TAPS, *(f"watterson:{name}" for name in WATTERSON_PRESETS)}
    assert options("turboeq_recording_source", "format") >= {*RAW_FORMATS}


def test_every_example_is_run():
    names = {example.stem for example in EXAMPLES} - {*radios.EXAMPLES}
    assert all(f"test_{name}" in globals() for name in names)


def test_stock_channel(scripts):
    ber, *frames = ber_totals(forked(scripts / "stock_channel.py"))
    assert ber <= 1e-4 and frames == [20, 0]


def test_simulated_channel(scripts):
    ber, *frames = ber_totals(forked(scripts / "simulated_channel.py"))
    assert ber <= 1e-3 and frames == [40, 0]


def on_a_screen(helper, script):
    if not shutil.which("xvfb-run"):
        pytest.skip("needs xvfb-run")
    driver = [sys.executable, ROOT / "tests/helpers" / helper, script]
    return subprocess.run(
        ["xvfb-run", "-a", "-s", "-screen 0 1280x1024x24", *driver],
        env={**os.environ, "XDG_CONFIG_HOME": str(script.parent), "QT_QPA_PLATFORM": "xcb"},
        capture_output=True,
        text=True,
        timeout=280,
    )


def test_jammer(scripts):
    result = on_a_screen("jammer_display.py", scripts / "jammer.py")
    assert result.returncode == 0, result.stderr
    strong, weak = json.loads(result.stdout)
    assert strong["ours"] < 1e-3 and strong["stock"] > 0.1
    assert strong["shown"] == pytest.approx([strong["ours"], strong["stock"]], abs=0.1)
    assert weak["ours"] < 1e-3 and weak["stock"] < 1e-3  # The stock one is set up right.
    assert (strong["peak"], weak["peak"]) == pytest.approx((0.15, -0.25), abs=0.005)


def test_live_display(scripts):
    result = on_a_screen("live_display.py", scripts / "live_display.py")
    assert ber_totals(result)[0] < 0.01
    report = json.loads(result.stdout.splitlines()[0])
    noisy, quiet = report["seen"]
    assert report["ebn0"] == 14 and quiet["spread"] < noisy["spread"] / 2
    assert quiet["ber"][0] < noisy["ber"][0] - 0.5 and noisy["ber"][-1] < noisy["ber"][0] - 1.5
    np.testing.assert_allclose(quiet["channel"][:5], NAMED_TAPS["proakis-c"], atol=0.05)
    assert sum(noisy["weights"]) == pytest.approx(1, abs=1e-3) and noisy["weights"][0] < 1
    assert min(quiet["drawn"]) > 0.1


def test_two_streams(scripts):
    result = on_a_screen("two_streams_display.py", scripts / "two_streams.py")
    assert ber_totals(result)[0] < 1e-4
    report = json.loads(result.stdout.splitlines()[0])
    assert min(report["right"]) > 0.9 and min(report["drawn"]) > 0.1


def test_drawn_loop(scripts):
    ber, *frames = ber_totals(forked(scripts / "drawn_loop.py"))
    assert ber <= 1e-3 and frames == [20, 0]


def test_two_antennas(scripts):
    ber, *frames = ber_totals(forked(scripts / "two_antennas.py"))
    assert ber <= 1e-3 and frames == [20, 0]


def test_radio_impairments(scripts):
    ber, *frames = ber_totals(forked(scripts / "radio_impairments.py"))
    assert ber <= 1e-3 and frames == [20, 0]


def test_own_transmitter(scripts):
    def whole_frames(*arguments):
        result = forked(scripts / "own_transmitter.py", *arguments)
        assert result.returncode == 0, result.stderr
        return {name: int(n) for name, n in re.findall(r"(\w+): (\d+) of 20", result.stdout)}

    found = whole_frames()
    assert found["Turbo"] == 20 and found["Stock"] < 5
    assert whole_frames("--ebn0", 24) == {
        "Turbo": 20,
        "Stock": 20,
    }  # The stock one is set up right.


def test_hfdl_recording(scripts):
    result = forked(scripts / "hfdl_recording.py", "--recording", scripts / "hfdl.wav")
    assert result.returncode == 0, result.stderr
    dump = "".join(re.findall(r"^[0-9a-f]{4}: (.*)", result.stdout, re.M))
    assert bytes.fromhex(dump) == b"".join(SQUITTERS)


def test_blocks_work_with_their_defaults(scripts):
    result = forked(scripts / "defaults.py")
    assert result.returncode == 0, result.stderr
    totals = re.findall(r"BER (\S+) .*? (\d+) frames received, 0 lost", result.stdout)
    assert sorted(int(frames) for _, frames in totals) == [2, 2, 2, 3]
    assert all(float(ber) < 0.01 for ber, _ in totals)
    assert (scripts / "received").read_bytes() == b"relayed"


def test_channels_that_need_a_second_parameter(tmp_path):
    np.save(tmp_path / "measured.npy", [[1, 0.5, 0.1], [0.2, 1, 0.3]])
    settings = {"taps": {}, "typed": {}, "replay": {"responses": str(tmp_path / "measured.npy")}}
    parts = {}
    for name, more in settings.items():
        parts[name] = "turboeq_channel_model_source", {"channel": name, "frames": "1", **more}
        parts[f"{name}_sink"] = "blocks_null_sink", {}
    chains = [[name, f"{name}_sink"] for name in settings]
    grcc([flowgraph_file(tmp_path / "sources.grc", parts, chains)], tmp_path)
    result = forked(tmp_path / "sources.py")
    assert result.returncode == 0, result.stderr


def test_a_generated_script_fails_with_its_block(scripts):
    result = forked(scripts / "failing.py")
    assert result.returncode == 1 and "the payload[0] is 7" in result.stderr


@pytest.mark.parametrize("name", blocks.__all__)
def test_a_definition_passes_every_argument(name, scripts):
    call, *_ = [
        node
        for node in ast.walk(ast.parse((scripts / "defaults.py").read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == f"turboeq.{name}"
    ]
    signature = inspect.signature(getattr(turboeq, name))
    bound = signature.bind(*call.args, **{each.arg: each.value for each in call.keywords})
    assert list(bound.arguments) == list(signature.parameters)
