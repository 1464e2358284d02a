import numpy as np
import pmt
import pytest
from flowgraphs import SHORT, finish
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.blocks.runtime.pmts import to_pmt
from gnuradio.turboeq.coding.sequences import seeded_payload

BURST = turboeq.waveform("burst", payload_bytes=100)


def watch(waveform, quantity, length, first=(), **settings):
    """The monitor, its output, and the frames that the equalizer decoded."""
    source = turboeq.channel_model_source(waveform, ebn0_db=6, frames=6, seed=3)
    equalizer, frames = turboeq.turbo_ctw_equalizer(waveform), []
    equalizer.on_frame = lambda frame, info: frames.append(frame)
    monitor = turboeq.equalizer_monitor(quantity, length, seed=3, **settings)
    for message in first:
        monitor._post(pmt.intern("diagnostics"), message)
    sink = blocks.vector_sink_c() if quantity == "symbols" else blocks.vector_sink_f(length)
    top = gr.top_block()
    top.connect(source, equalizer, blocks.null_sink(1))
    top.msg_connect(equalizer, "diagnostics", monitor, "diagnostics")
    top.connect(monitor, sink)
    finish(top)
    monitor.raise_failure()
    output = np.array(sink.data())
    return monitor, output if quantity == "symbols" else output.reshape(-1, length)[::2], frames


@pytest.mark.parametrize("waveform", [SHORT, BURST], ids=str)
def test_the_ber_is_that_of_the_latest_frames_after_each_iteration(waveform):
    _, output, frames = watch(waveform, "ber", 9, average=4)
    errors = np.zeros(9)
    for number in range(2, 6):
        history, sent = frames[number].history, seeded_payload(waveform.payload_bits, 3, number)
        errors += [np.sum(history[min(n, len(history) - 1)] != sent) for n in range(9)]
    assert len(output) == 6 and errors[0] > errors[-1]
    expected = np.maximum(errors, 0.5) / (4 * waveform.payload_bits)
    np.testing.assert_allclose(10 ** output[-1], expected, rtol=1e-5)


@pytest.mark.parametrize("length", [1, 4, 40])
def test_the_channel_is_cut_or_filled(length):
    _, output, frames = watch(SHORT, "channel", length)
    expected = [np.pad(abs(frame.channel[0]), (0, 40))[:length] for frame in frames]
    np.testing.assert_allclose(output, expected, rtol=1e-6)


def test_level_weights():
    _, output, frames = watch(SHORT, "level_weights", 3)
    np.testing.assert_allclose(output, [frame.level_weights for frame in frames])


def test_symbols_follow_malformed_messages():
    malformed = [pmt.PMT_NIL, pmt.cons(pmt.PMT_T, pmt.PMT_F), pmt.to_pmt({"symbols": "text"})]
    monitor, output, frames = watch(SHORT, "symbols", 7, malformed)
    assert monitor.malformed_messages == 3
    np.testing.assert_array_equal(output, np.concatenate([frame.symbols for frame in frames]))


def shown(quantity, length, entries):
    monitor, sink = turboeq.equalizer_monitor(quantity, length), blocks.vector_sink_f(length)
    for entry in entries:
        monitor._post(pmt.intern("diagnostics"), to_pmt({quantity: entry}))
    monitor._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    top = gr.top_block()
    top.connect(monitor, sink)
    finish(top)
    return monitor, np.reshape(sink.data(), (-1, length))[::2]


def test_the_channels_length_may_change_from_frame_to_frame():
    _, output = shown("channel", 4, [np.ones((2, taps), np.complex64) for taps in (2, 400, 3)])
    np.testing.assert_array_equal(output, [[1, 1, 0, 0], [1, 1, 1, 1], [1, 1, 1, 0]])


def test_the_noise_spectrum_is_in_db():
    _, output, frames = watch(SHORT, "noise_spectrum", 256)
    np.testing.assert_allclose(10 ** (output / 10), [f.noise_spectrum for f in frames], rtol=1e-4)


@pytest.mark.parametrize("length", [8, 100, 1024])
def test_a_line_keeps_its_place_and_power_at_any_length(length):
    spectrum = np.where(np.arange(256) == 192, 1e4, 1).astype(np.float32)
    monitor, (output,) = shown("noise_spectrum", length, [np.empty(0, np.float32), spectrum])
    assert monitor.malformed_messages == 1 and output[length * 3 // 4] == output.max()
    assert np.mean(10 ** (output / 10)) == pytest.approx(spectrum.mean(), rel=1e-4)
