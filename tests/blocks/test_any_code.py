"""The blocks and the EXIT tools take LDPC and a custom frame as they take the presets."""

import numpy as np
import pytest
from flowgraphs import Loop, run, vector_source
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Scenario, exit_chart
from gnuradio.turboeq.coding.sequences import seeded_payload

TRAINING = np.random.default_rng(0).choice([-1, 1], 256)
WAVEFORMS = {
    "burst": turboeq.waveform("burst", code="ldpc", payload_bytes=256),
    "custom": turboeq.custom_waveform(TRAINING, 2000, code="ldpc"),
}


@pytest.fixture(params=WAVEFORMS)
def waveform(request):
    return WAVEFORMS[request.param]


def sent_bits(waveform):
    return np.concatenate([seeded_payload(waveform.payload_bits, 0, n) for n in range(2)])


def test_the_drawn_loop_iterates_as_the_one_block_does(waveform):
    def source():
        return turboeq.channel_model_source(waveform, "proakis-c", 8, frames=2)

    bits, tags = run(source(), turboeq.turbo_ctw_equalizer(waveform))
    drawn, drawn_tags = Loop(source(), waveform).run()
    assert np.array_equal(bits, sent_bits(waveform)) and np.array_equal(drawn, bits)
    counts = [[info["iterations"] for info in each.values()] for each in (tags, drawn_tags)]
    assert counts[0] == counts[1] and min(counts[0]) > 1


def test_the_small_blocks_encode_and_decode(waveform):
    chain = turboeq.encoder(waveform), turboeq.interleaver(waveform)
    coded, _ = run(turboeq.frame_source(waveform, 2), *chain)
    llrs = np.float32(4 - 8.0 * coded + np.random.default_rng(1).normal(0, 8**0.5, len(coded)))
    chain = turboeq.deinterleaver(waveform), turboeq.siso_decoder(waveform)
    assert np.array_equal(run(vector_source(llrs), *chain)[0], sent_bits(waveform))


def test_a_custom_frame_goes_through_the_radio_blocks():
    waveform = WAVEFORMS["custom"]
    sender = turboeq.burst_transmitter(waveform, 4, 1, payloads="bits")
    receiver, sink = turboeq.burst_receiver(waveform, 4, 1), turboeq.ber_sink(waveform)
    run(turboeq.frame_source(waveform, 2), sender, receiver, sink)
    assert (sink.errors.frames, sink.errors.ber) == (2, 0)


def test_the_exit_curve_of_ldpc_is_a_step_just_above_its_rate():
    chart = exit_chart("ctw", 6, Scenario(code="ldpc:rate=1/2"), frames=1, points=6)
    assert chart.decoder[2] < 0.25 and chart.decoder[3] > 0.97  # at priors of 0.4 and 0.6
