"""Several antennas, the channel models and header fields, through the blocks."""

import dataclasses

import numpy as np
import pytest
from flowgraphs import SHORT, finish, run, vector_source
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.coding.sequences import seeded_payload


def sent(frames):
    payloads = [seeded_payload(SHORT.payload_bits, 0, n) for n in range(frames)]
    return np.ravel(payloads), np.ravel([turboeq.Transmitter(SHORT).modulate(p) for p in payloads])


def outputs(source):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in source.out_sig()]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    finish(top, 500)
    source.raise_failure()
    assert len({tuple(tag.offset for tag in sink.tags()) for sink in sinks}) == 1
    return np.array([sink.data() for sink in sinks], np.complex64)


def bits_from(rows, *chain, piece=509):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    for port, row in enumerate(rows):
        top.connect(vector_source(row.astype(np.complex64)), (chain[0], port))
    top.connect(*chain, sink)
    finish(top, piece)
    for block in chain:
        block.raise_failure()
    return np.array(sink.data())


def test_each_output_has_its_own_noise():
    source = turboeq.channel_model_source(SHORT, "awgn", 10, frames=20, antennas=3)
    noise = outputs(source) - sent(20)[1]
    np.testing.assert_allclose(np.cov(noise), 0.2 * np.eye(3), atol=0.01)


@pytest.mark.parametrize("channel", ["random", "watterson:flutter", "underwater:spread=40"])
def test_a_model_has_unit_power_and_a_draw_for_each_antenna(channel):
    first, second = outputs(turboeq.channel_model_source(SHORT, channel, 60, 100, antennas=2))
    assert np.var(first) == pytest.approx(1, rel=0.2)
    assert abs(np.vdot(first, second)) / len(first) < 0.2


def test_the_underwater_model_keeps_its_clicks():
    quiet, noisy = (
        outputs(turboeq.channel_model_source(SHORT, "underwater", ebn0_db, frames=60))
        for ebn0_db in (200, 10)
    )
    assert np.var(noisy - quiet) == pytest.approx(0.2 * (0.995 + 0.005 * 100), rel=0.1)


def test_the_equalizers_inputs_are_the_receivers_branches():
    rows = outputs(turboeq.channel_model_source(SHORT, "proakis-c", 0, frames=4, antennas=2))
    expected = [turboeq.Receiver(SHORT).decode(frame).bits for frame in np.hsplit(rows, 4)]
    bits = bits_from(rows, turboeq.turbo_ctw_equalizer(SHORT, antennas=2))
    np.testing.assert_array_equal(bits, np.ravel(expected))


def test_the_synchronizer_finds_each_burst_on_whichever_antenna_hears_it():
    payloads, symbols = sent(2)
    frames = np.pad(symbols.reshape(2, -1), ((0, 0), (300, 2000)))
    heard = [(frames * weights).ravel() for weights in ([[1], [0]], [[0], [1j]])]
    signals = np.array([turboeq.pulse_shape(row, SHORT, 4000, 1000, 20) for row in heard])
    noise = np.random.default_rng(1).normal(0, 0.2, (*signals.shape, 2)) @ [1, 1j]
    synchronizer = turboeq.burst_synchronizer(SHORT, 4000, 1000, antennas=2)
    bits = bits_from(signals + noise, synchronizer, turboeq.turbo_ctw_equalizer(SHORT))
    np.testing.assert_array_equal(bits, payloads)


class Numbered(turboeq.Waveform):
    """Its frames have a mode that is not in `modes`, and a header."""

    def layout_named(self, mode, fields=None):
        return dataclasses.replace(self.layout, mode=mode)

    def identify(self, head, channel_length, decode_header):
        return dataclasses.replace(self.layout, mode="announced", fields={"sequence": 41})


def test_a_mode_and_fields_from_a_header_reach_the_frame():
    waveform, frames = Numbered("numbered", SHORT.layout), []
    signal = turboeq.pulse_shape(np.pad(sent(1)[1], (300, 2000)), waveform, 4000, 1000)
    equalizer = turboeq.turbo_ctw_equalizer(waveform)
    equalizer.on_frame = lambda frame, info: frames.append(frame)
    synchronizer = turboeq.burst_synchronizer(waveform, 4000, 1000)
    _, tags = run(vector_source(signal), synchronizer, equalizer)
    assert (frames[0].mode, frames[0].fields) == ("announced", {"sequence": 41})
    assert (tags[0]["mode"], tags[0]["fields"]) == ("announced", {"sequence": 41})
