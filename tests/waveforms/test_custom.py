"""Custom waveforms, against transmitters made of GNU Radio's own blocks."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import run, vector_source
from gnuradio import blocks, digital, fec, gr, turboeq
from gnuradio.turboeq import cli
from gnuradio.turboeq.analysis import Scenario, Sweep
from gnuradio.turboeq.coding.crc import NAMED_CRCS
from gnuradio.turboeq.coding.sequences import seeded_bits
from gnuradio.turboeq.waveforms.custom.parts import crc_of
from impairments import noise, over_the_air, receive

RNG = np.random.default_rng(0)
TRAINING = RNG.choice([-1, 1], 128)
ALIST = Path(gr.prefix()) / "share/gnuradio/fec/ldpc/n_0100_k_0042_gap_02.alist"
STORED = Path(__file__).parents[1] / "data" / "waveform_v1.json"
LFSR = "lfsr:mask=0x8A,seed=0x7F,length=7"


def custom(data_symbols=120, **options):
    return turboeq.custom_waveform(options.pop("training", TRAINING), data_symbols, **options)


def through(items, *chain):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(vector_source(np.uint8(items)), *chain, sink)
    top.run()
    return np.array(sink.data())


def cc_encoder(bits, polynomials=(109, 79), mode=fec.CC_TERMINATED, puncture="11"):
    definition = fec.cc_encoder_make(bits, 7, len(polynomials), list(polynomials), 0, mode, False)
    return fec.extended_encoder(definition, None, puncture)


def scrambler():
    return digital.additive_scrambler_bb(0x8A, 0x7F, 7)


def matrix():
    return blocks.matrix_interleaver(1, 8, 30)


ORDER = RNG.permutation(24).tolist()
STOCK_CHAINS = {
    "terminated": ({}, lambda: [cc_encoder(114)]),
    "truncated": (
        {"code": "133,171:terminated=false"},
        lambda: [cc_encoder(120, mode=fec.CC_TRUNCATED)],
    ),
    "tail-biting": (
        {"code": "gr-fec:109,79,tail_biting=true"},
        lambda: [cc_encoder(120, mode=fec.CC_TAILBITING)],
    ),
    "punctured": (
        {"code": "gr-fec:109,79,puncture=111001"},
        lambda: [cc_encoder(174, puncture="111001")],
    ),
    "rate 1/3": ({"code": "gr-fec:109,79,83"}, lambda: [cc_encoder(74, (109, 79, 83))]),
    "alist": (
        {"code": f"alist:{ALIST}", "data_symbols": 100},
        lambda: [fec.encoder(fec.ldpc_encoder_make(str(ALIST)), 1, 1)],
    ),
    "block": ({"interleaver": "block:rows=8"}, lambda: [cc_encoder(114), matrix()]),
    "permutation": (
        {"code": "none", "interleaver": ORDER},
        lambda: [blocks.blockinterleaver_bb(ORDER, True)],
    ),
    "scrambled first": ({"scrambler": LFSR}, lambda: [scrambler(), cc_encoder(114)]),
    "scrambled coded": (
        {"scrambler": LFSR, "scrambled": "coded", "interleaver": "block:rows=8"},
        lambda: [cc_encoder(114), scrambler(), matrix()],
    ),
    "scrambled last": (
        {"scrambler": LFSR, "scrambled": "interleaved", "interleaver": "block:rows=8"},
        lambda: [cc_encoder(114), matrix(), scrambler()],
    ),
    "inverted output": (
        {"scrambler": [0, 1], "scrambled": "coded"},
        lambda: [cc_encoder(114, (109, -79))],
    ),
}


@pytest.mark.parametrize("name", STOCK_CHAINS)
def test_the_bits_are_those_of_the_stock_blocks_and_are_received(name):
    options, chain = STOCK_CHAINS[name]
    waveform = custom(**{"code": "gr-fec:109,79", "interleaver": "none"} | options)
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, waveform.payload_bits, np.uint8)
    sent = through(np.tile(bits, 4), *chain())[: waveform.layout.coded_bits]
    np.testing.assert_array_equal(waveform.layout.encode(bits), sent)

    symbols = np.r_[TRAINING, turboeq.constellation("qpsk").map(sent)]
    heard = np.convolve(symbols, [0.8, 0.6j]) + noise(len(symbols) + 1, 0.02, rng)
    np.testing.assert_array_equal(turboeq.Receiver(waveform).decode(heard).bits, bits)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "dqpsk"])
def test_a_constellation_object_maps_as_in_the_constellation_modulator(name):
    stock = getattr(digital, f"constellation_{name}")().base()
    waveform = custom(constellation=stock, code="none", interleaver="none", bit_order="msb")
    payload = np.random.default_rng(2).bytes(waveform.payload_bits // 8)
    modulator = digital.generic_mod(stock, differential=False)
    mapping = [
        modulator.bytes2chunks,
        *[getattr(modulator, "symbol_mapper", None)][: modulator.pre_diff_code],
    ]
    modulator.disconnect_all()
    theirs = np.array(stock.points())[through(list(payload), *mapping)]
    (ours,) = turboeq.Transmitter(waveform).bursts(payload)
    np.testing.assert_allclose(ours / ours[0] * TRAINING[0], np.r_[TRAINING, theirs], atol=1e-5)


def test_the_crcs_have_their_published_check_values_and_the_stock_block_agrees():
    found = {name: crc.of(b"123456789").hex() for name, crc in NAMED_CRCS.items()}
    assert found == {"crc32": "2639f4cb", "crc16-ccitt": "29b1", "crc16-x25": "6e90"}
    assert crc_of("other:bits=24,polynomial=0x864CFB").of(b"123456789").hex() == "cde703"

    waveform = custom(code="none", interleaver="none", crc="crc32", bit_order="msb")
    payload = bytes(range(26))
    tagger, crc = blocks.stream_to_tagged_stream(1, 1, 26, "n"), digital.crc32_bb(False, "n")
    sent = through(list(payload), tagger, crc, blocks.unpack_k_bits_bb(8))
    symbols = np.r_[TRAINING, turboeq.constellation("qpsk").map(sent)]
    frame = turboeq.Receiver(waveform).decode(symbols)
    assert (frame.payload, frame.crc_ok) == (payload, True)
    symbols[130] *= -1
    assert turboeq.Receiver(waveform).decode(symbols).crc_ok is False


@pytest.mark.parametrize(
    ("count", "closing", "expected"),
    [
        (4, True, "..ab..cd"),
        (4, False, "..ab.."),
        (5, True, "..ab..cd.ab"),
        (5, False, "..ab..cd."),
    ],
)
def test_probes_follow_each_run_of_data(count, closing, expected):
    probes = {"probe": [[1, 2], [3, 4]], "probe_spacing": 2, "closing_probe": closing}
    known = custom(count, code="none", **probes).layout.known[128:]
    assert "".join(".abcd"[int(value.real)] for value in known) == expected


def test_bursts_come_through_a_radio_link():
    rng = np.random.default_rng(3)
    options = {"probe": TRAINING[:16], "probe_spacing": 100, "crc": "crc16-ccitt"}
    waveform = custom(3000, code="ldpc:rate=2/3", rolloff=0.2, **options)
    payload = rng.bytes(3 * waveform.payload_bits // 8)
    symbols = np.pad(np.concatenate(list(turboeq.Transmitter(waveform).bursts(payload))), 100)
    samples = over_the_air(symbols, waveform, rng, 8, 0.02, 1e-4, {0: 1, 2.5: 0.7j})
    _, frames = receive(samples, waveform)
    assert b"".join(frame.payload for frame in frames if frame.crc_ok) == payload


@pytest.mark.parametrize("name", ["t.txt", "t.npy", "t.cf32"])
def test_a_saved_description_needs_no_other_file(tmp_path, name):
    values, file = (TRAINING * (0.1 - 1j / 3)).astype(np.complex64), tmp_path / name
    write = {"txt": np.savetxt, "npy": np.save, "cf32": lambda path, values: values.tofile(path)}
    write[name[2:]](file, values)
    (tmp_path / "h.alist").write_bytes(ALIST.read_bytes())
    options = {"constellation": digital.constellation_qpsk(), "interleaver": np.array([1, 0])}
    original = custom(100, training=file, code=f"alist:{tmp_path}/h.alist", **options)
    original.save(tmp_path / "Mine.json")
    file.unlink(), (tmp_path / "h.alist").unlink()

    bits = np.arange(84) % 3 // 2
    sent = turboeq.waveform(tmp_path / "Mine.json").layout.modulate(bits)
    np.testing.assert_array_equal(sent, original.layout.modulate(bits))
    np.testing.assert_allclose(sent[:128] / sent[0], values / values[0], atol=1e-6)


def test_a_file_of_version_1_still_gives_the_same_frame_and_is_what_is_written(tmp_path):
    waveform = turboeq.waveform(STORED)
    (symbols,) = turboeq.Transmitter(waveform).bursts(b"Version 1 of a waveform file")
    assert zlib.crc32(np.round(7 * symbols).view(np.float32).astype(np.int8).tobytes()) == 45183338
    waveform.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


def test_a_file_of_version_2_still_gives_the_same_streams_and_is_what_is_written(tmp_path):
    stored = STORED.with_name("waveform_v2.json")
    waveform = turboeq.waveform(stored)
    (symbols,) = turboeq.Transmitter(waveform).bursts(b"Version 2 of a waveform file")
    assert (
        zlib.crc32(np.round(7 * symbols).view(np.float32).astype(np.int8).tobytes()) == 3530348351
    )
    waveform.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())


def test_streams_take_the_symbols_of_one_codeword_in_turn():
    options = {"constellation": "8psk", "interleaver": "block:rows=9", "code": "7,5,3"}
    options |= {"scrambler": LFSR, "scrambled": "interleaved"}
    one, three = custom(120, **options), custom(40, streams=3, **options)
    bits = np.random.default_rng(1).integers(0, 2, one.payload_bits)
    data = three.layout.modulate(bits)[:, len(TRAINING) :]
    np.testing.assert_array_equal(data.T.ravel(), one.layout.modulate(bits)[len(TRAINING) :])


def test_streams_get_known_symbols_of_their_own_unless_they_are_given():
    probe = {"probe": [1, 1j], "probe_spacing": 10}
    one, shared = custom(**probe).layout.known, custom(streams=4, **probe).layout.known
    signs = [1 - 2.0 * seeded_bits(len(one), 200 + stream) for stream in (1, 2, 3)]
    np.testing.assert_array_equal(shared, one * [np.ones(len(one)), *signs])

    training, probes = [TRAINING, TRAINING[::-1]], [[[1, 1j]], [[-1, 1j]]]
    given = custom(10, training=training, probe=probes, probe_spacing=10, streams=2).layout.known
    np.testing.assert_array_equal(
        given, np.hstack([training, np.zeros((2, 10)), np.squeeze(probes)])
    )


def test_the_commands_take_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waveform = custom(256, crc="crc32", bit_order="msb").save("My Frame.json")
    Path("sent").write_bytes(bytes(range(2 * waveform.payload_bits // 8)))
    link = ["--waveform", "My Frame.json:rolloff=0.5", "--sample-rate", "4", "--symbol-rate", "1"]
    assert not cli.main(["tx", "sent", "--output", "air.cf32", *link])
    assert not cli.main(["rx", "air.cf32", "--output", "received", *link])
    assert Path("received").read_bytes() == Path("sent").read_bytes()


def test_a_sweep_notices_that_the_file_has_changed(tmp_path):
    path, output = str(tmp_path / "frame.json"), tmp_path / "sweep.csv"
    sweep = Sweep(["ctw"], [9], Scenario(waveform=path), max_frames=1, min_frames=1)
    custom(120).save(path)
    assert sweep.run(output)["ctw", 9].errors.bits == 114
    custom(200).save(path)
    assert sweep.run()["ctw", 9].errors.bits == 194
    with pytest.raises(ValueError, match="was measured with"):
        sweep.run(output)


def test_a_file_of_one_frame_keeps_its_bit_order_in_a_flowgraph(tmp_path):
    waveform, payload = custom(code="none", bit_order="msb"), bytes(range(30))
    (tmp_path / "sent").write_bytes(payload)
    bits, _ = run(turboeq.payload_file_source(waveform, tmp_path / "sent"))
    assert np.packbits(bits).tobytes() == payload


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"training": [1, 0, 1, 1]}, "symbol 1 of training is 0; .* not a bit"),
        ({"training": "nowhere.txt"}, "cannot read nowhere.txt"),
        ({"training": [[1], [1, 1]]}, "training is .* a list of finite numbers"),
        ({"code": "7,5,3"}, "data_symbols is 121; .* fills exactly, such as 120 or 123"),
        ({"code": f"alist:{ALIST}"}, "fills exactly, such as 100 or 150"),
        ({"code": "gr-fec:79,-109"}, "for a minus, scramble the coded bits"),
        ({"code": 171}, "code is 171; it must be text"),
        ({"constellation": [1, -1, 1j]}, "the number of points is 3"),
        ({"interleaver": "block:rows=7"}, "rows is 7; it must be a divisor of 242"),
        ({"interleaver": [2, 0, 1]}, "length is 3; it must be a divisor of 242"),
        ({"interleaver": "random:rows=2"}, "an option of random is 'rows'; it must be seed"),
        ({"streams": 0}, "streams is 0; .* 1 to 4"),
        ({"streams": 3, "training": [TRAINING] * 2}, "first dimension of training is 2; .* 3"),
        ({"streams": 2, "training": [TRAINING, -TRAINING]}, "0 and 1 have nearly the same"),
        ({"probe": [1]}, "probe_spacing is 0"),
        ({"probe_spacing": 8}, "since no probe is given"),
        ({"scrambler": "lfsr:mask=3,length=4"}, "the scrambler's seed is None"),
        ({"scrambler": [1, 2], "scrambled": "symbols"}, "factors of magnitude 1"),
        ({"crc": "crc32", "data_symbols": 40}, "is 34; it must be at least 40"),
    ],
)
def test_a_mistake_is_put_into_words(options, message):
    with pytest.raises(ValueError, match=message):
        custom(**{"data_symbols": 121} | options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "a later release"),
        ("turboeq-waveform", "turboeq-sweep", "not a waveform file"),
        ('"crc"', '"cyc"', "an entry is 'cyc'; it must be one of"),
        ("}", "", "not JSON"),
    ],
)
def test_a_bad_file_is_named(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        turboeq.waveform(tmp_path / "bad.json")


def test_saving_replaces_no_other_kind_of_file(tmp_path):
    (tmp_path / "results.json").write_text("[1]")
    with pytest.raises(ValueError, match="exists and is not a waveform file"):
        custom().save(tmp_path / "results.json")
    assert (tmp_path / "results.json").read_text() == "[1]"
