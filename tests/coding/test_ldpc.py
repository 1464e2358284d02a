from itertools import product
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, fec, gr, turboeq
from gnuradio.turboeq.coding.ldpc import LdpcCode, RepeatAccumulateCode
from gnuradio.turboeq.coding.typed_codes import parse_code
from impairments import PROAKIS_C, noise, over_the_air, receive
from scipy.special import logsumexp

STOCK = Path(gr.prefix()) / "share/gnuradio/fec/ldpc"
HAMMING = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1 0 0\n2 0 0\n1 2 0\n3 0 0\n1 3 0\n2 3 0\n1 2 3\n"
HAMMING += "1 3 5 7\n2 3 6 7\n4 5 6 7\n"


def through(block, items, source, sink):
    top, sink = gr.top_block(), sink()
    top.connect(source(items.tolist()), block, sink)
    top.run()
    return np.array(sink.data())


def heard(coded, esn0_db, rng):
    """The LLRs of BPSK."""
    mean = 4 * 10 ** (esn0_db / 10)
    return (1 - 2.0 * coded) * mean + rng.normal(0, np.sqrt(2 * mean), len(coded))


def test_on_a_graph_without_cycles_the_llrs_are_those_of_enumeration():
    matrix = np.zeros((4, 11), int)
    for check, bits in enumerate([(0, 1, 2, 3), (3, 4, 5), (5, 6), (3, 7, 8, 9, 10)]):
        matrix[check, bits] = 1
    words = np.array([word for word in product((0, 1), repeat=11) if not (matrix @ word % 2).any()])
    llrs = np.random.default_rng(0).normal(0, 4, 11)
    weights = -words @ llrs
    exact = [logsumexp(weights[bit == 0]) - logsumexp(weights[bit == 1]) for bit in words.T]

    decoder = turboeq.SisoDecoder(LdpcCode(matrix), 7)
    frame = decoder.start()
    for _ in range(4):  # It stops at a codeword, and each call goes on from the last.
        decoded = decoder.decode(llrs, frame)
    np.testing.assert_allclose(decoded.extrinsic + llrs, exact, atol=1e-4)


@pytest.mark.parametrize("name", ["271.127.3.112", "n_0300_k_0152_gap_03.alist"])
def test_an_alist_code_encodes_as_gr_fec_and_loses_the_same_words(name):
    path, rng = str(STOCK / name), np.random.default_rng(1)
    code = parse_code(f"alist:{path}")
    bits = rng.integers(0, 2, 100 * code.word_bits)
    encoder = fec.encoder(fec.ldpc_encoder_make(path), 1, 1)
    coded = through(encoder, bits, blocks.vector_source_b, blocks.vector_sink_b)
    np.testing.assert_array_equal(code.encode(bits), coded)

    llrs, decoder = heard(coded, -1, rng), fec.decoder(fec.ldpc_decoder.make(path), 4, 1)
    scale = -0.5 if "sigma" in fec.ldpc_decoder.make.__doc__ else -1  # older releases double it
    theirs = through(decoder, scale * llrs, blocks.vector_source_f, blocks.vector_sink_b)
    ours = turboeq.SisoDecoder(code, len(bits)).decode(llrs).information < 0
    lost = [(each != bits).reshape(100, -1).any(axis=1) for each in (theirs, ours)]
    assert 3 < lost[0].sum() < 60
    assert (lost[0] != lost[1]).sum() <= 4


@pytest.mark.parametrize(
    ("rate", "capacity_db"), [("1/3", -5.27), ("1/2", -2.82), ("2/3", -0.70), ("3/4", 0.38)]
)
def test_our_codes_decode_within_1_2_db_of_capacity_and_not_below_it(rate, capacity_db):
    code, rng = RepeatAccumulateCode(rate), np.random.default_rng(2)
    decoder = turboeq.SisoDecoder(code, 8224)
    for margin_db in (1.2, 1.2, 1.2, -0.2):
        bits, frame = rng.integers(0, 2, 8224), decoder.start()
        decoded = decoder.decode(heard(code.encode(bits), capacity_db + margin_db, rng), frame)
        assert frame.parity_ok == np.array_equal(decoded.information < 0, bits) == (margin_db > 0)


def test_silence_is_no_codeword_and_wild_llrs_do_no_harm():
    code, bits = RepeatAccumulateCode(), np.arange(200) % 3 == 0
    decoder = turboeq.SisoDecoder(code, 200)
    frame = decoder.start()
    assert not decoder.decode(np.zeros(400), frame).extrinsic.any() and frame.parity_ok is False
    llrs = np.where(code.encode(bits), -np.inf, np.inf)
    llrs[::7] = np.nan
    decoded = decoder.decode(llrs, frame)
    assert np.array_equal(decoded.information < 0, bits) and abs(decoded.extrinsic).max() <= 40


def test_the_turbo_loop_opens_proakis_c():
    waveform, rng = turboeq.waveform("burst", code="ldpc"), np.random.default_rng(3)
    bits = rng.integers(0, 2, waveform.payload_bits)
    clean = np.convolve(turboeq.Transmitter(waveform).modulate(bits), PROAKIS_C)
    frame = turboeq.Receiver(waveform).decode(clean + noise(len(clean), 10**-0.75, rng))
    assert frame.crc_ok and np.mean(frame.history[0] != bits) > 0.05


@pytest.mark.parametrize(
    ("options", "esn0_db"), [({}, 1.8), ({"modulation": "bpsk", "code_rate": "1/3"}, -3.5)]
)
def test_weak_bursts_come_through_the_synchronizer(options, esn0_db):
    waveform, rng = turboeq.waveform("burst", code="ldpc", **options), np.random.default_rng(4)
    payload = rng.bytes(4096)
    symbols = np.pad(np.concatenate(list(turboeq.Transmitter(waveform).bursts(payload))), 100)
    samples = over_the_air(symbols, waveform, rng, esn0_db, offset=0.03, doppler=0.001)
    _, frames = receive(samples, turboeq.waveform("burst"))
    assert b"".join(frame.payload for frame in frames if frame.crc_ok) == payload


@pytest.mark.parametrize(
    "text", [HAMMING, "\ufeff" + HAMMING.replace(" 0", "").replace("\n", "\r\n")]
)
def test_an_alist_file_is_read_with_or_without_its_zeros(tmp_path, text):
    (tmp_path / "Hamming.alist").write_text(text, "utf-8")
    code = parse_code(str(tmp_path / "Hamming.alist"))
    assert np.array_equal(code.matrix.toarray(), np.arange(1, 8) >> np.c_[:3] & 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not as long as"),
        (HAMMING[:-4], "not as long as"),
        (HAMMING.replace("1 3 5 7", "1 3 5 6"), "by bit and by check disagree"),
        (HAMMING.replace("7 3", "seven 3"), "'seven'; it must be a whole number"),
        ("2 2 1 1 1 1 1 1 1 2 1 2", "the number of information bits is 0"),
    ],
)
def test_a_bad_alist_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.alist").write_text(text)
    with pytest.raises(ValueError, match=f"bad.alist is not a usable alist file: .*{message}"):
        LdpcCode.from_alist(tmp_path / "bad.alist")
