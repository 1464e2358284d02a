"""The HF waveforms in flowgraphs, as Companion writes them."""

import numpy as np
import pmt
import pytest
from flowgraphs import flowgraph_file, grcc
from forking import forked
from gnuradio import blocks, gr, turboeq
from hf_signals import MIL, RATE, S4539, TEXT, audio_of, with_noise
from hfdl_units import bits_of, downlink


def test_a_file_goes_through_each_preset_to_a_receiver_that_is_told_nothing(tmp_path):
    (tmp_path / "sent").write_bytes(TEXT[:512])  # just what one block of 600 bit/s long holds
    presets = {
        "a": {"preset": "stanag-4285"},
        "b": {"preset": "stanag-4539", "rate_4539": "8000", "interleaver_4539": "vs"},
        "c": {"preset": "mil-std-188-110a", "serial_rate": "4800"},
    }
    parts = {"anything": ("variable_turboeq_waveform", {"preset": "auto"})}
    rates = {"sample_rate": "8000", "symbol_rate": "None", "items": "real"}
    for name, preset in presets.items():
        own = {"waveform": name}
        carrier = "'auto'" if name == "b" else "None"
        parts |= {
            name: ("variable_turboeq_waveform", preset),
            f"{name}_in": ("turboeq_payload_file_source", own | {"path": str(tmp_path / "sent")}),
            f"{name}_tx": ("turboeq_burst_transmitter", own | rates | {"payloads": "bits"}),
            f"{name}_rx": (
                "turboeq_burst_receiver",
                rates | {"waveform": "anything", "carrier": carrier},
            ),
            f"{name}_out": ("turboeq_payload_file_sink", {"path": str(tmp_path / name)}),
        }
    chains = [[f"{name}_{part}" for part in ("in", "tx", "rx")] for name in presets]
    messages = [[f"{name}_rx", "packets", f"{name}_out", "pdus"] for name in presets]
    grcc([flowgraph_file(tmp_path / "hf.grc", parts, chains, messages)], tmp_path)
    result = forked(tmp_path / "hf.py")
    assert result.returncode == 0, result.stderr
    assert [(tmp_path / name).read_bytes() for name in presets] == 3 * [TEXT[:512]]


def messages_of(audio, name, port):
    receiver = turboeq.burst_receiver(turboeq.waveform(name), RATE, items="real")
    return messages_from(receiver, audio, port)


def messages_from(receiver, audio, port):
    top, sink = gr.top_block(), blocks.message_debug()
    top.connect(blocks.vector_source_f(np.pad(audio, (0, 6 * RATE))), receiver)
    top.msg_connect(receiver, port, sink, "store")
    top.run()
    return [pmt.to_python(sink.get_message(n)) for n in range(sink.num_messages())]


@pytest.mark.parametrize("options", [{}, {"equalizer": "mmse"}, {"iterations": 3}])
def test_each_block_is_decoded_once_by_the_users_receiver(monkeypatch, options):
    decode, calls = turboeq.Receiver.decode, []

    def counted(receiver, samples, layout=None, iterations=None):
        calls.append((receiver, samples.tobytes()))
        return decode(receiver, samples, layout, iterations)

    waveform = turboeq.waveform(S4539)
    receiver = turboeq.burst_receiver(waveform, RATE, items="real", **options)
    monkeypatch.setattr(turboeq.Receiver, "decode", counted)
    packets = messages_from(receiver, audio_of(TEXT[:800], S4539, 3200, "s"), "packets")
    assert b"".join(bytes(data) for _, data in packets) == TEXT[:800]
    assert len(set(calls)) == len(calls) >= len(packets) == 2
    assert {decoder for decoder, _ in calls} == {receiver.equalizer.receiver}


def test_a_damaged_block_goes_to_rejected():
    audio = audio_of(TEXT[:4000], MIL, 2400, "long")[: 11 * RATE]
    ((info, _),) = messages_of(with_noise(audio, 20, np.random.default_rng(0)), MIL, "rejected")
    assert (info["damaged"], info["crc_ok"], info["fields"]["sequence"]) == (True, None, 1)


@pytest.mark.parametrize("port", ["rejected", "diagnostics"])
def test_the_parts_of_an_hfdl_unit_go_with_it(port):
    waveform, unit = turboeq.waveform("hfdl"), downlink([b"first", b"second"])
    bits = bits_of(unit[:-1], waveform.payload_bits)
    audio = turboeq.pulse_shape(
        turboeq.Transmitter(waveform).modulate(bits), waveform, RATE, real=True
    )
    (message,) = messages_of(audio, "hfdl", port)
    parts = (message if port == "diagnostics" else message[0])["parts"]
    assert [(bytes(part["payload"])[:5], part["crc_ok"]) for part in parts] == [
        (b"first", True),
        (b"secon", False),
    ]
