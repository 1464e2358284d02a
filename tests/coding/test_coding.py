"""Codes and their decoder, against brute force and GNU Radio's own."""

import itertools

import numpy as np
import pytest
from gnuradio.turboeq import ConvolutionalCode, SisoDecoder
from scipy.special import logsumexp

CODES = {
    "7,5": ConvolutionalCode((0o7, 0o5)),
    "open": ConvolutionalCode((0o7, 0o5), terminated=False),
    "memoryless": ConvolutionalCode((1, 1)),
    "two states": ConvolutionalCode((0o3, 0o1)),
    "recursive": ConvolutionalCode((0o13, 0o15), recursive=True),
    "recursive, open": ConvolutionalCode((0o7, 0o5), recursive=True, terminated=False),
    "171,133": ConvolutionalCode((0o171, 0o133)),
    "long, recursive, twins": ConvolutionalCode((0o171, 0o133, 0o133), recursive=True),
    "length 9, rate 1/3": ConvolutionalCode((0o557, 0o663, 0o711)),
    "punctured": ConvolutionalCode((0o171, 0o133), puncture=(1, 1, 1, 0, 0, 1)),
    "bits repeated": ConvolutionalCode((0o7, 0o5), repeat=2),
    "pairs repeated": ConvolutionalCode((0o7, 0o5), puncture=(1, 1, 0), repeat=3, repeat_group=2),
}


def marginals(bits, log_weights):
    """The LLR of each column of bits, one row a codeword."""
    with np.errstate(divide="ignore"):
        zero, one = (logsumexp(log_weights[:, None], 0, bits == value) for value in (0, 1))
    return zero - one


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_bcjr_equals_enumeration(code):
    messages = np.array(list(itertools.product((0, 1), repeat=9)))
    words = np.array([code.encode(message) for message in messages])
    llrs = np.random.default_rng(1).normal(0, 2, code.coded_bits(9)).astype(np.float32)
    log_weights = -(words @ llrs.astype(float))

    decoded = SisoDecoder(code, 9).decode(llrs)

    np.testing.assert_allclose(decoded.information, marginals(messages, log_weights), atol=1e-4)
    extrinsic = marginals(words, log_weights) - llrs
    is_free = np.isfinite(extrinsic)  # some tail bits are always 0
    np.testing.assert_allclose(decoded.extrinsic[is_free], extrinsic[is_free], atol=1e-4)
    assert (decoded.extrinsic[~is_free] > 30).all()


def run(*chain):
    from gnuradio import gr

    top = gr.top_block()
    top.connect(*chain)
    top.run()
    return np.array(chain[-1].data())


@pytest.mark.parametrize("generators", [(0o7, 0o5), (0o171, 0o133)])
def test_bcjr_agrees_with_gr_trellis(generators):
    gr = pytest.importorskip("gnuradio.gr")
    from gnuradio import blocks, trellis

    code, rng = ConvolutionalCode(generators), np.random.default_rng(2)
    coded = code.encode(rng.integers(0, 2, 300))
    llrs = 1.0 - 2 * coded + rng.normal(0, 1.4, len(coded))
    pairs = llrs.reshape(-1, 2)
    costs = pairs @ [[0, 0, 1, 1], [0, 1, 0, 1]]
    siso = trellis.siso_f(
        trellis.fsm(1, 2, generators), len(pairs), 0, 0, True, True, trellis.TRELLIS_SUM_PRODUCT
    )
    top, sink = gr.top_block(), blocks.vector_sink_f()
    top.connect(blocks.vector_source_f([0.0] * len(llrs)), (siso, 0))
    top.connect(blocks.vector_source_f(costs.ravel().tolist()), (siso, 1))
    top.connect(siso, sink)
    top.run()
    theirs = np.reshape(sink.data(), (-1, 6))[:300]
    pair_logs = -(theirs[:, 2:] + costs[:300])
    labels = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    their_extrinsic = np.array([marginals(labels, logs) for logs in pair_logs]) - pairs[:300]

    decoded = SisoDecoder(code, 300).decode(llrs)

    np.testing.assert_allclose(decoded.information, theirs[:, 1] - theirs[:, 0], atol=2e-3)
    np.testing.assert_allclose(decoded.extrinsic[:600], their_extrinsic.ravel(), atol=2e-3)


@pytest.mark.parametrize("generators", [(0o7, 0o5), (0o171, 0o133), (0o557, 0o663, 0o711)])
@pytest.mark.parametrize("terminated", [True, False])
def test_encoder_agrees_with_gr_fec(generators, terminated):
    pytest.importorskip("gnuradio.gr")
    from gnuradio import blocks, fec

    code = ConvolutionalCode(generators, terminated=terminated)
    bits = np.random.default_rng(3).integers(0, 2, 256)
    length = code.memory + 1
    reversed_taps = [int(f"{taps:0{length}b}"[::-1], 2) for taps in generators]
    mode = fec.CC_TERMINATED if terminated else fec.CC_TRUNCATED
    encoder = fec.cc_encoder_make(256, length, len(generators), reversed_taps, 0, mode, False)

    theirs = run(
        blocks.vector_source_b(bits.tolist()), fec.encoder(encoder, 1, 1), blocks.vector_sink_b()
    )

    np.testing.assert_array_equal(code.encode(bits), theirs)


def test_recursive_code_is_systematic_and_divides_by_its_feedback():
    bits = np.random.default_rng(4).integers(0, 2, 50)
    coded = ConvolutionalCode((0o13, 0o15), recursive=True).encode(bits)
    systematic, parity = coded.reshape(-1, 2).T.astype(int)
    np.testing.assert_array_equal(systematic[:50], bits)
    # parity × feedback = input × forward, to the very end if the tail empties the register
    np.testing.assert_array_equal(
        np.convolve(parity, [1, 0, 1, 1]) % 2, np.convolve(systematic, [1, 1, 0, 1]) % 2
    )


def test_puncturing_and_repetition_pick_from_the_plain_output():
    assert ConvolutionalCode(puncture=(1, 1, 0)).sent_positions(1).tolist() == [0, 1, 3, 4]
    assert ConvolutionalCode(repeat=2).sent_positions(1)[:4].tolist() == [0, 0, 1, 1]
    pairs = ConvolutionalCode(repeat=2, repeat_group=2)
    assert pairs.sent_positions(1)[:6].tolist() == [0, 1, 0, 1, 2, 3]
    assert (pairs.rate, CODES["punctured"].rate) == (0.25, 0.75)


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_infinite_and_missing_llrs_decode(code):
    bits = np.random.default_rng(5).integers(0, 2, 2000)
    llrs = np.where(code.encode(bits), -np.inf, np.inf)
    llrs[40] = np.nan
    decoded = SisoDecoder(code, 2000).decode(llrs)
    np.testing.assert_array_equal(decoded.information < 0, bits)
    assert np.isfinite(decoded.extrinsic).all()


def test_certain_but_contradictory_llrs_stay_finite():
    code = CODES["length 9, rate 1/3"]
    llrs = np.random.default_rng(6).choice([-1e9, 1e9], code.coded_bits(500))
    assert all(np.isfinite(part).all() for part in SisoDecoder(code, 500).decode(llrs))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ConvolutionalCode((0o1171, 5)), r"generators\[0\] is 633; .* from 1 to 511"),
        (lambda: ConvolutionalCode(()), r"generators is \(\); .* 1 to 8 polynomials"),
        (lambda: ConvolutionalCode((3, 7), recursive=True), "the longest"),
        (lambda: ConvolutionalCode(puncture=(0, 0)), r"puncture is \(0, 0\); .* at least one 1"),
        (lambda: ConvolutionalCode(repeat=0), "repeat is 0; .* from 1 to 64"),
        (lambda: ConvolutionalCode(terminated="no"), "terminated is 'no'; .* True, False"),
        (lambda: ConvolutionalCode().encode([0, 2]), r"bits\[1\] is 2; it must be 0 or 1"),
        (lambda: SisoDecoder(ConvolutionalCode(), 4).decode([0]), r"llrs is \(1,\); .* \(12,\)"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("outputs", [2, 5, 6, 8])
def test_sure_llrs_do_not_overflow_at_any_rate(outputs):
    code = ConvolutionalCode((0o7, 0o5, 0o7, 0o7, 0o5, 0o7, 0o5, 0o7)[:outputs])
    bits = np.random.default_rng(0).integers(0, 2, 50)
    signs = 1 - 2.0 * code.encode(bits)
    extrinsic, information = SisoDecoder(code, 50).decode(40 * signs)
    np.testing.assert_allclose(information, 40 - 80 * bits, atol=1e-3)
    np.testing.assert_allclose(extrinsic, 40 * signs, atol=1e-3)
