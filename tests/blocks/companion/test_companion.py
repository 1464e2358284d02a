"""The definitions as Companion sees them: what it flags, and what it can still open."""

import ast
from types import SimpleNamespace

import pytest
import yaml
from flowgraphs import ROOT, grcc
from forking import forked
from gnuradio import gr, turboeq
from gnuradio.grc.core.platform import Platform
from gnuradio.turboeq import blocks

DEFINITIONS = {
    path.name.removesuffix(".block.yml"): yaml.safe_load(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "grc").glob("*.block.yml"))
}
FROZEN = ROOT / "tests" / "data" / "blocks_v1.grc"
CUSTOM = "variable_turboeq_custom_waveform"
STREAMS = "turboeq.waveform('paper', streams=3)"
ALIST = f"{gr.prefix()}/share/gnuradio/fec/ldpc/n_0100_k_0042_gap_02.alist"


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        cache = tmp_path_factory.mktemp("grc") / "cache.json"
        patch.setattr("gnuradio.grc.core.Constants.CACHE_FILE", str(cache))
        platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        platform.build_library([str(ROOT / "grc"), *platform.config.block_paths])
    return platform


def dragged_in(platform, key, values):
    flowgraph = platform.make_flow_graph()
    rate = flowgraph.new_block("variable")  # as on every new canvas
    rate.import_data("samp_rate", {}, {"value": "32000"})
    block = flowgraph.new_block(key)
    for name, value in {"id": "dragged", **values}.items():
        block.params[name].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return block


def complaints(platform, key, values):
    """What Companion says of a block that is dragged in, apart from its open ports."""
    block = dragged_in(platform, key, values)
    return [text for part, text in block.iter_error_messages() if not part.is_port]


@pytest.mark.parametrize("key", DEFINITIONS)
def test_a_definition_is_complete_and_valid_as_it_comes(key, platform):
    definition = DEFINITIONS[key]
    assert definition["category"] == "[Turbo Equalization]" and definition["documentation"]
    for parameter in definition["parameters"]:
        assert "_" not in parameter["label"]
        assert len(parameter.get("options", ())) == len(parameter.get("option_labels", ()))
    needs_file = any(parameter["id"] == "path" for parameter in definition["parameters"])
    values = {"path": "name"} if needs_file else {}
    assert complaints(platform, key, values) == []
    assert "later release" in complaints(platform, key, {**values, "version": "99"})[0]


@pytest.mark.parametrize("name", blocks.__all__)
def test_whatever_can_change_while_running_has_a_callback(name):
    ours = [base for base in getattr(turboeq, name).__mro__ if "turboeq" in base.__module__]
    own = {each for base in ours for each in vars(base) if each.startswith("set_")}
    callbacks = DEFINITIONS[f"turboeq_{name}"]["templates"].get("callbacks", [])
    assert {callback.split("(")[0] for callback in callbacks} == own


@pytest.mark.parametrize(
    ("name", "values", "said"),
    [
        ("ber_sink", {"waveform": "'paper'"}, "ID of a Waveform block"),
        ("channel_model_source", {"channel": "taps", "taps": "[0]"}, "any(taps)"),
        ("channel_model_source", {"frames": "-1"}, "frames >= 0"),
        ("turbo_ctw_equalizer", {"iterations": "0"}, "iterations"),
        ("turbo_ctw_equalizer", {"equalizer": "cwt"}, "must exist"),
        ("turbo_ctw_equalizer", {"options": "{'dept': 3}"}, "accept its options"),
        ("ctw_equalizer", {"options": "{'depth': -1}"}, "accept its options"),
        ("burst_receiver", {"equalizer": "map", "channel_length": "40"}, "Channel Length"),
        ("burst_receiver", {"symbol_rate": "None"}, "Symbol Rate must be given"),
        ("burst_receiver", {"max_offset_hz": "3000"}, "a quarter of Symbol Rate"),
        ("burst_synchronizer", {"items": "real"}, "need a Carrier"),
        ("burst_transmitter", {"items": "real", "carrier": "13000"}, "need a Carrier"),
        ("burst_transmitter", {"symbol_rate": "30000"}, "must fit in Sample Rate"),
        ("equalizer_monitor", {"quantity": "ber", "average": "0"}, "average"),
        ("recording_source", {}, "choose a File"),
        ("burst_receiver", {"waveform": STREAMS}, "needs one of the Antennas"),
        ("burst_synchronizer", {"waveform": STREAMS, "antennas": "2"}, "needs one of the Antennas"),
        ("turbo_ctw_equalizer", {"waveform": STREAMS, "antennas": "2"}, "one of the Antennas"),
        ("ctw_equalizer", {"waveform": STREAMS, "equalizer": "lms"}, "for several streams"),
    ],
)
def test_a_bad_value_is_flagged_before_running(name, values, said, platform):
    assert any(said in text for text in complaints(platform, f"turboeq_{name}", values))


@pytest.mark.parametrize(
    "values",
    [
        {"crc": "crc32", "bit_order": "msb", "probe": "[1, -1]", "probe_spacing": "64"},
        {"polynomials": "[109, 79]", "notation": "gr-fec", "termination": "tail_biting=true"},
        {
            "puncture": "'0111'",
            "termination": "terminated=false",
            "data_symbols": "30",
            "seed": "2",
        },
        {
            "code": "ldpc",
            "ldpc_rate": "rate=1/3",
            "constellation": "'8psk'",
            "interleaver": "block",
        },
        {"code": "alist", "alist": ALIST, "data_symbols": "100", "interleaver": "permutation"},
        {"streams": "2", "data_symbols": "100"},
        {"code": "none", "interleaver": "none", "scrambler": "[1j, 1]", "scrambled": "symbols"},
        {"training_file": "training.txt", "channel_length": "3", "closing_probe": "False"},
    ],
)
def test_a_custom_waveform_is_the_same_in_the_dialog_the_script_and_its_file(
    values, platform, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "training.txt").write_text("1\n-1\n1j\n1\n1\n")
    block = dragged_in(platform, CUSTOM, {**values, "save_to": "saved.json"})
    assert not list(block.iter_error_messages()) and not (tmp_path / "saved.json").exists()
    shown = block.parent_flowgraph.evaluate("dragged")
    assert f"{shown.payload_bits} payload bits" in block.params["code"].name

    exec(block.get_var_make(), {"turboeq": turboeq, "self": SimpleNamespace()})
    shown.save("shown.json")
    assert (tmp_path / "shown.json").read_text() == (tmp_path / "saved.json").read_text()
    reader = dragged_in(
        platform, "variable_turboeq_waveform", {"preset": "file", "file": "saved.json"}
    )
    assert reader.parent_flowgraph.evaluate("dragged").reads(shown)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("modulator", {"waveform": STREAMS}),
        ("burst_transmitter", {"waveform": STREAMS}),
        ("turbo_ctw_equalizer", {"waveform": STREAMS, "output": "symbols"}),
        ("equalizer_monitor", {"streams": "3"}),
        ("recording_source", {"channels": "3"}),
    ],
)
def test_a_port_for_each_stream(name, values, platform):
    ports = dragged_in(platform, f"turboeq_{name}", values).sources
    assert sum(port.domain == "stream" for port in ports) == 3


def test_a_mistake_in_a_custom_waveform_stands_on_the_block_in_words(platform):
    values, words = {"interleaver": "block", "rows": "7"}, "rows is 7; it must be a divisor of 4096"
    assert words in " ".join(dragged_in(platform, CUSTOM, values).params["code"].name.split())
    assert words in complaints(platform, CUSTOM, values)[0]


def test_no_parameter_of_a_saved_flowgraph_is_dropped(platform):
    saved = platform.parse_flow_graph(str(FROZEN))
    flowgraph = platform.make_flow_graph()
    assert not flowgraph.import_data(saved), "a connection could not be made"
    for block in saved["blocks"]:
        if block["id"] in DEFINITIONS:
            opened = flowgraph.get_block(block["name"]).params
            assert {key: opened[key].get_value() for key in block["parameters"]} == dict(
                block["parameters"]
            )


def test_a_saved_flowgraph_compiles_and_builds_every_block(tmp_path):
    grcc([FROZEN], tmp_path)
    script = ast.parse((tmp_path / "blocks_v1.py").read_text(encoding="utf-8"))
    calls = {ast.unparse(node.func) for node in ast.walk(script) if isinstance(node, ast.Call)}
    saved = {block["id"] for block in yaml.safe_load(FROZEN.read_text(encoding="utf-8"))["blocks"]}
    assert calls >= {"turboeq." + key.split("turboeq_")[1] for key in saved if "turboeq_" in key}

    (tmp_path / "sent.bin").write_bytes(bytes(800))
    build = (
        "import numpy; numpy.save('responses', [[1, 0.5]]); from blocks_v1 import *; blocks_v1()"
    )
    result = forked("-c", build, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
