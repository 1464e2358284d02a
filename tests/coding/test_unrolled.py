"""Tail-biting blocks against a plain shift register, and against every codeword."""

import itertools

import numpy as np
from gnuradio.turboeq.coding import ConvolutionalCode, Interleaver, SisoDecoder
from gnuradio.turboeq.coding.unrolled import UnrolledCode, tail_biting
from gnuradio.turboeq.waveforms.hf.walsh import WalshCode
from scipy.special import logsumexp


def test_tail_biting_equals_a_register_that_is_loaded_first():
    bits = np.random.default_rng(0).integers(0, 2, (2, 24)).tolist()
    expected = []
    for block in bits:
        register, outputs = block[5::-1], []
        for bit in block[6:] + block[:6]:
            register = [bit, *register[:6]]
            outputs += [np.dot(register, [*map(int, f"{g:07b}")]) % 2 for g in (0o133, 0o171)]
        expected += itertools.compress(outputs, itertools.cycle([1, 1, 1, 0, 0, 1]))
    code = tail_biting(ConvolutionalCode((0o133, 0o171), puncture=(1, 1, 1, 0, 0, 1)), 24, 2)
    assert code.encode(np.ravel(bits)).tolist() == expected


def decoded_and_exact(code, size, deviation):
    """The LLRs of the information bits by the decoder, and by a sum over all codewords."""
    rng = np.random.default_rng(1)
    words = np.array(list(itertools.product([0, 1], repeat=size)))
    codewords = np.array([code.encode(word) for word in words])
    received = 1 - 2.0 * codewords[1234] + deviation * rng.standard_normal(codewords.shape[1])
    llrs = 2 * received / deviation**2
    weights = -(codewords @ llrs)
    exact = [logsumexp(weights[bit == 0]) - logsumexp(weights[bit == 1]) for bit in words.T]
    return SisoDecoder(code, size).decode(llrs).information, exact


def test_the_circular_decoder_is_close_to_the_exact_one():
    decoded, exact = decoded_and_exact(tail_biting(ConvolutionalCode(), 12), 12, 0.8)
    np.testing.assert_allclose(decoded, exact, rtol=0.15)


def test_the_walsh_decoder_is_close_to_the_exact_one():
    code = WalshCode(ConvolutionalCode(), Interleaver.block(7, 4, 3, 1))
    decoded, exact = decoded_and_exact(code, 12, 3.0)
    assert np.corrcoef(decoded, exact)[0, 1] > 0.95


def test_a_long_run_decodes_in_pieces_as_it_does_whole():
    rng, mother = np.random.default_rng(2), ConvolutionalCode((0o133, 0o171), terminated=False)
    llrs = 2 - 4.0 * mother.encode(rng.integers(0, 2, 7000)) + 2 * rng.standard_normal(14_000)
    code = UnrolledCode(mother, 7000, np.arange(7000), np.arange(14_000))
    for ours, whole in zip(
        *(SisoDecoder(c, 7000).decode(llrs) for c in (code, mother)), strict=True
    ):
        np.testing.assert_allclose(ours[300:], whole[300:], atol=0.01)  # only one knows its start
