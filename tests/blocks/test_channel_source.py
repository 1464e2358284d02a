"""The Channel Model Source with several streams, and with a recording."""

import numpy as np
import pytest
from flowgraphs import SHORT, finish
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.coding.sequences import seeded_payload
from soundings import phases, responses, save, uwa_variables

TWO = turboeq.waveform("paper", training_symbols=256, data_symbols=512, streams=2)


def bit_errors_of_the_second_frame(source, channel_length):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in source.out_sig()]
    for port, sink in enumerate(sinks):
        top.connect((source, port), sink)
    finish(top)
    second = np.array([sink.data() for sink in sinks])[:, len(sinks[0].data()) // 2 :]
    bits = turboeq.Receiver(source.waveform, channel_length=channel_length).decode(second).bits
    return len(sinks), np.count_nonzero(bits != seeded_payload(len(bits), 0, 1))


def test_each_stream_of_the_waveform_gets_an_antenna():
    source = turboeq.channel_model_source(TWO, "random", 10, frames=2, gap=8)
    assert bit_errors_of_the_second_frame(source, 7) == (2, 0)
    with pytest.raises(ValueError, match=r"streams is 2; .* give the waveform streams=2"):
        turboeq.channel_model_source(SHORT, streams=2)


def test_the_antennas_are_a_recordings_hydrophones(tmp_path):
    slow = uwa_variables(h_hat=responses(3, fading_hz=0.3), phi_hat=phases(3, 0.2))
    channel = f"replay:{save(tmp_path / 'sea.mat', slow)}"
    source = turboeq.channel_model_source(SHORT, channel, 8, frames=2, gap=40, antennas=3)
    assert bit_errors_of_the_second_frame(source, 32) == (3, 0)
    with pytest.raises(ValueError, match="at most 3, the number of hydrophones"):
        turboeq.channel_model_source(SHORT, channel, antennas=4)
