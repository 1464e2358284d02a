"""The equalizer in front of gr-fec's own decoders."""

from pathlib import Path

import numpy as np
import pytest
from flowgraphs import run, stored, vector_source
from gnuradio import blocks, fec, gr, turboeq
from impairments import noise

ALIST = str(Path(gr.prefix()) / "share/gnuradio/fec/ldpc/n_0300_k_0152_gap_03.alist")
SIGMA = {"sigma": 0.707} if "sigma" in fec.ldpc_decoder.make.__doc__ else {}  # older releases
TRAINING = np.random.default_rng(0).choice([-1, 1], 256)


def heard(symbols):
    clean = np.convolve(np.r_[TRAINING, symbols], [0.9, 0.3j, -0.3])[:-2]
    return np.complex64(20j * (clean + noise(len(clean), 0.3, np.random.default_rng(1))))


def decoded(items, definition):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(vector_source(np.tile(items, 2)), fec.extended_decoder(definition, None), sink)
    top.run()
    return np.array(sink.data())


@pytest.mark.parametrize(
    ("output", "code", "definition"),
    [
        (
            "soft_bits",
            "gr-fec:109,79",
            lambda: fec.cc_decoder.make(594, 7, 2, [109, 79], 0, 0, fec.CC_TERMINATED),
        ),
        ("log_odds", f"alist:{ALIST}", lambda: fec.ldpc_decoder.make(ALIST, **SIGMA)),
    ],
)
def test_gr_fec_decodes_a_frame_whose_code_the_equalizer_is_not_told(output, code, definition):
    scrambling = {"scrambler": "lfsr:mask=0x8A,seed=0x7F,length=7", "scrambled": "interleaved"}
    sent, told = (
        turboeq.custom_waveform(TRAINING, 600, code=c, **scrambling) for c in (code, "none")
    )
    bits = np.random.default_rng(2).integers(0, 2, sent.payload_bits)
    samples = heard(sent.layout.modulate(bits)[256:])
    soft, tags = run(vector_source(samples), turboeq.turbo_ctw_equalizer(told, output=output))

    wrong = (soft > 0) != sent.layout.code.encode(bits)
    assert 0.02 < wrong.mean() < 0.1 and tags[0]["length"] == 1200
    if output == "soft_bits":
        assert abs(soft).mean() == pytest.approx(1, abs=1e-4)
    else:
        assert np.mean(1 / (1 + np.exp(abs(soft)))) == pytest.approx(wrong.mean(), rel=0.3)
    np.testing.assert_array_equal(decoded(soft, definition())[: len(bits)], bits)


def test_symbols_come_at_the_constellations_scale_on_the_stream_and_as_pdus():
    waveform, soft, symbols = (
        turboeq.custom_waveform(TRAINING, 600),
        *(blocks.message_debug() for _ in "ab"),
    )
    bits = np.random.default_rng(3).integers(0, 2, waveform.payload_bits)
    sent = waveform.layout.modulate(bits)[256:]
    equalizer = turboeq.turbo_ctw_equalizer(waveform, output="symbols")
    ports = [(equalizer, "soft_bits", soft), (equalizer, "symbols", symbols)]
    stream, _ = run(vector_source(heard(sent)), equalizer, messages=ports)
    assert np.vdot(sent, stream) / 600 == pytest.approx(1, abs=0.08)
    ((info, items),), ((_, values),) = stored(symbols), stored(soft)
    assert np.array_equal(items, stream) and info["length"] == 600
    assert np.mean((values > 0) != waveform.layout.codeword(bits)) < 0.08
