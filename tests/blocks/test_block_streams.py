"""Several streams through the blocks."""

import numpy as np
import pytest
import soundfile
from flowgraphs import Loop, finish, run
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.coding.sequences import seeded_payload

PAPER = turboeq.waveform(
    "paper", modulation="qpsk", training_symbols=256, data_symbols=512, streams=2
)
BURST = turboeq.waveform("burst", payload_bytes=100, streams=2)
RATES = 4.0, 1.0


def payloads(waveform, frames=2):
    return [seeded_payload(waveform.payload_bits, 0, n) for n in range(frames)]


def frames_of(waveform):
    sender = turboeq.Transmitter(waveform)
    return [sender.modulate(bits, n) for n, bits in enumerate(payloads(waveform))]


def joined(top, *chain):
    """Connects every port, and gives a sink for each of the last block's."""
    last = chain[-1].parts[-1] if hasattr(chain[-1], "parts") else chain[-1]
    kinds = {
        "u": blocks.vector_sink_b,
        "c": blocks.vector_sink_c,
        "V": lambda: blocks.vector_sink_f(8),
    }
    sinks = [kinds[each.kind]() for each in last.out_sig()]
    for index, block in enumerate(chain):
        for port in range(block.output_signature().min_streams()):
            top.connect(
                (block, port), (chain[index + 1], port) if block is not chain[-1] else sinks[port]
            )
    return sinks


def rows(*chain):
    top = gr.top_block()
    sinks = joined(top, *chain)
    finish(top, 500)
    for block in chain:
        block.raise_failure()
    return np.array([sink.data() for sink in sinks])


def test_the_modulator_has_a_port_for_each_stream():
    steps = turboeq.frame_source(PAPER, 2), turboeq.encoder(PAPER), turboeq.interleaver(PAPER)
    expected = np.hstack([np.pad(frame, ((0, 0), (0, 3))) for frame in frames_of(PAPER)])
    np.testing.assert_array_equal(rows(*steps, turboeq.modulator(PAPER, gap=3)), expected)


def test_a_receiver_that_is_not_told_of_the_streams():
    sender = turboeq.burst_transmitter(BURST, *RATES, payloads="bits")
    receiver = turboeq.burst_receiver(turboeq.waveform("burst"), *RATES, antennas=2)
    (bits,) = rows(turboeq.frame_source(BURST, 2), sender, receiver)
    np.testing.assert_array_equal(bits, np.ravel(payloads(BURST)))


def test_the_equalizer_and_the_monitor_give_each_streams_symbols():
    source = turboeq.channel_model_source(PAPER, "random", 20, frames=2, gap=8, antennas=3)
    equalizer = turboeq.turbo_ctw_equalizer(PAPER, antennas=3, output="symbols")
    top, frames = gr.top_block(), []
    equalizer.on_frame = lambda frame, _: frames.append(frame)
    sinks = {"equalizer": joined(top, source, equalizer)}
    for quantity, ports in (("symbols", 2), ("symbols", 1), ("symbols", 3), ("channel", 2)):
        monitor = turboeq.equalizer_monitor(quantity, 8, streams=ports)
        top.msg_connect(equalizer, "diagnostics", monitor, "diagnostics")
        sinks[quantity, ports] = joined(top, monitor)
    finish(top)
    seen = {key: np.array([sink.data() for sink in each]) for key, each in sinks.items()}
    sent = np.hstack([frame[:, 256:] for frame in frames_of(PAPER)])
    assert abs(seen["equalizer"] - sent).max() < 0.5
    np.testing.assert_array_equal(seen["symbols", 2], seen["equalizer"])
    np.testing.assert_array_equal(seen["symbols", 3], [*seen["equalizer"], 0 * sent[0]])
    np.testing.assert_array_equal(seen["symbols", 1][0], np.ravel([f.symbols for f in frames]))
    np.testing.assert_allclose(seen["channel", 2][:, :8], abs(frames[0].channel[0, :, :8]), 1e-5)


def test_the_drawn_loop():
    source = turboeq.channel_model_source(PAPER, "random", 8, frames=2, gap=8, antennas=2)
    bits, _ = Loop(source, PAPER, equalizer=turboeq.ctw_equalizer(PAPER, antennas=2)).run()
    np.testing.assert_array_equal(bits, np.ravel(payloads(PAPER)))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"channels": 4}, np.eye(4)),
        ({"channels": 2}, [[1, 1j, 0, 0], [0, 0, 1, 1j]]),
        ({"channels": 2, "channel": 2}, np.eye(4)[1:3]),
        ({"channel": [4, 1]}, np.eye(4)[[3, 0]]),
    ],
)
def test_a_recording_has_a_port_for_each_channel(options, expected, tmp_path):
    numbers = np.random.default_rng(0).normal(size=(40_000, 4)).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", numbers, 8000, "FLOAT")
    read = rows(turboeq.recording_source(tmp_path / "a.wav", **options))
    np.testing.assert_array_equal(read, expected @ numbers.T)


def test_too_few_antennas_are_refused():
    with pytest.raises(ValueError, match="antennas is 1; it must be at least 2"):
        turboeq.burst_receiver(BURST, *RATES)
    one_of_two = blocks.vector_source_c(frames_of(PAPER)[0][0].tolist())
    with pytest.raises(ValueError, match="antennas is 1; it must be at least 2"):
        run(one_of_two, turboeq.turbo_ctw_equalizer(PAPER))
