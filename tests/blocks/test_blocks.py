import zlib

import numpy as np
import pytest
from flowgraphs import SHORT, run, stored, vector_source
from gnuradio import blocks, turboeq
from gnuradio.turboeq.channels import NAMED_TAPS
from gnuradio.turboeq.coding.sequences import seeded_payload

PAPER = turboeq.waveform("paper")
LONG = turboeq.waveform("paper", data_symbols=150_000)  # beyond every kind of buffer
HFDL = turboeq.waveform("hfdl", bit_rate=1200)
PIECES = [10_000_000, 509, 13]


def payloads(waveform, frames, seed=0):
    return np.array([seeded_payload(waveform.payload_bits, seed, n) for n in range(frames)])


def transmit_chain(waveform, frames, gap=0):
    return (
        turboeq.frame_source(waveform, frames),
        turboeq.encoder(waveform),
        turboeq.interleaver(waveform),
        turboeq.modulator(waveform, gap),
    )


@pytest.mark.parametrize(
    ("waveform", "piece"), [(SHORT, 13), (HFDL, 509), (LONG, 10_000_000)], ids=str
)
def test_the_transmit_blocks_equal_the_transmitter(waveform, piece):
    symbols, tags = run(*transmit_chain(waveform, 2, gap=7), piece=piece)
    frames = [turboeq.Transmitter(waveform).modulate(bits) for bits in payloads(waveform, 2)]
    np.testing.assert_array_equal(symbols, np.pad(frames, ((0, 0), (0, 7))).ravel())
    length = waveform.frame_symbols + 7
    mode = waveform.layout.mode
    checksums = [zlib.crc32(symbols[n * length :][: length // 2].tobytes()) for n in (0, 1)]
    assert tags == {
        n * length: {"sequence": n, "length": length, "mode": mode, "checksum": checksums[n]}
        for n in (0, 1)
    }


@pytest.mark.parametrize("output", ["bits", "llrs", "extrinsic"])
def test_the_deinterleaver_and_decoder_equal_the_core(output):
    layout = SHORT.layout
    sent = payloads(SHORT, 3)
    noise = np.random.default_rng(0).normal(0, 2, (3, layout.coded_bits))
    llrs = (4 - 8.0 * np.array([layout.encode(bits) for bits in sent]) + noise).astype(np.float32)
    chain = turboeq.deinterleaver(SHORT), turboeq.siso_decoder(SHORT, output)
    result, _ = run(vector_source(llrs.ravel()), *chain, piece=100)
    decoded = [layout.decoder.decode(layout.interleaver.deinterleave(row)) for row in llrs]
    expected = {
        "bits": sent,
        "llrs": [each.information for each in decoded],
        "extrinsic": [each.extrinsic for each in decoded],
    }
    np.testing.assert_array_equal(result, np.ravel(expected[output]))


def test_the_interleavers_undo_each_other_for_both_kinds_of_item():
    for items, dtype in (("bits", np.uint8), ("llrs", np.float32)):
        sent = (np.arange(2 * SHORT.layout.coded_bits) % 251).astype(dtype)
        chain = turboeq.interleaver(SHORT, items), turboeq.deinterleaver(SHORT, items)
        np.testing.assert_array_equal(run(vector_source(sent), *chain)[0], sent)


def test_the_channel_source_convolves_across_frames_and_adds_the_stated_noise():
    samples, _ = run(turboeq.channel_model_source(PAPER, [3, 0, 4j], 10, frames=4, gain=2j))
    sent = np.concatenate([turboeq.Transmitter(PAPER).modulate(b) for b in payloads(PAPER, 4)])
    clean = np.convolve(sent, [0.6, 0, 0.8j])[: len(sent)]
    assert np.var(samples / 2j - clean) == pytest.approx(0.2, rel=0.03)  # rate 1/2 at 10 dB
    quiet, _ = run(turboeq.channel_model_source(PAPER, [3, 0, 4j], 200, frames=4))
    np.testing.assert_allclose(quiet, clean, atol=1e-6)


@pytest.mark.parametrize("gain", [1.0, 3e-4 * np.exp(2j)])
def test_proakis_c_at_7_db(gain):
    sink = turboeq.ber_sink(PAPER, seed=5)
    source = turboeq.channel_model_source(PAPER, "proakis-c", 7, frames=40, seed=5, gain=gain)
    run(source, turboeq.turbo_ctw_equalizer(PAPER), sink)
    assert (sink.errors.frames, sink.errors.lost) == (40, 0)
    assert sink.errors.ber <= 1e-3


@pytest.mark.parametrize("piece", PIECES)
@pytest.mark.parametrize("is_tagged", [True, False])
def test_the_equalizer_equals_the_receiver_however_the_stream_is_cut(piece, is_tagged):
    samples, tags = run(turboeq.channel_model_source(SHORT, ebn0_db=3, frames=3))
    receiver = turboeq.Receiver(SHORT, channel_length=5)
    expected = np.array([receiver.decode(row).bits for row in samples.reshape(3, -1)])
    assert (expected != payloads(SHORT, 3)).any()  # so that a small change would show
    source = vector_source(samples, tags if is_tagged else None)
    bits, _ = run(source, turboeq.turbo_ctw_equalizer(SHORT, channel_length=5), piece=piece)
    np.testing.assert_array_equal(bits, expected.ravel())


def test_the_equalizer_takes_frames_longer_than_the_buffers():
    source = turboeq.channel_model_source(LONG, "proakis-b", 12, frames=2)
    bits, _ = run(source, turboeq.turbo_ctw_equalizer(LONG))
    np.testing.assert_array_equal(bits, payloads(LONG, 2).ravel())


def test_a_cut_frame_is_counted_and_the_next_decodes():
    samples, tags = run(turboeq.channel_model_source(SHORT, "awgn", 12, frames=3))
    length = SHORT.frame_symbols
    kept = np.delete(samples, slice(length + 100, length + 200))
    moved = {0: tags[0], length: tags[length], 2 * length - 100: tags[2 * length]}
    equalizer, sink = turboeq.turbo_ctw_equalizer(SHORT), turboeq.ber_sink(SHORT)
    run(vector_source(kept, moved), equalizer, sink)
    assert equalizer.cut_frames == 1
    assert (sink.errors.frames, sink.errors.lost, sink.errors.bit_errors) == (2, 1, 0)


def test_the_equalizer_publishes_all_that_a_frame_holds():
    equalizer = turboeq.turbo_ctw_equalizer(SHORT, iterations=3, early_stop=False)
    frames = []
    equalizer.on_frame = lambda frame, info: frames.append(frame)
    diagnostics, packets = blocks.message_debug(), blocks.message_debug()
    ports = (equalizer, "diagnostics", diagnostics), (equalizer, "packets", packets)
    run(turboeq.channel_model_source(SHORT, frames=2), equalizer, messages=ports)

    message, frame = stored(diagnostics)[1], frames[1]
    assert (message["sequence"], message["iterations"], message["crc_ok"]) == (1, 3, None)
    assert set(vars(frame)) <= set(message)
    for name in ("bits", "llrs", "snr_db", "history", "symbols", "channel", "level_weights"):
        np.testing.assert_allclose(message[name], getattr(frame, name), rtol=1e-6)
    metadata, payload = stored(packets)[1]
    assert (metadata["sequence"], bytes(payload)) == (1, frame.payload)


def test_a_frame_that_fails_its_check_goes_to_the_other_port():
    equalizer = turboeq.turbo_ctw_equalizer(HFDL)  # Test frames carry no valid HFDL checksum.
    good, bad = blocks.message_debug(), blocks.message_debug()
    ports = (equalizer, "packets", good), (equalizer, "rejected", bad)
    run(turboeq.channel_model_source(HFDL, "awgn", 15, frames=1), equalizer, messages=ports)
    assert (good.num_messages(), bad.num_messages()) == (0, 1)


def test_the_ber_sink_publishes_its_totals_and_counts_frames_lost_at_the_end():
    bits = payloads(SHORT, 4, seed=9)[[0, 2]]
    bits[1, :3] ^= 1
    sink, totals = turboeq.ber_sink(SHORT, seed=9, frames=4), blocks.message_debug()
    run(vector_source(bits.ravel()), sink, messages=[(sink, "errors", totals)])
    last = stored(totals)[-1]
    assert (last["frames"], last["lost"], last["bit_errors"]) == (2, 1, 3)
    assert last["ber_interval"][0] < last["ber"] == 3 / bits.size < last["ber_interval"][1]
    assert (sink.errors.lost, sink.errors.fer) == (2, 0.75)


def on_the_air(sequences, gap=300):
    """Test frames through Proakis B, at 4 samples a symbol and 20 Hz off."""
    frames = [turboeq.Transmitter(SHORT).modulate(bits) for bits in payloads(SHORT, 9)[sequences]]
    symbols = np.convolve(np.pad(frames, ((0, 0), (gap, gap))).ravel(), NAMED_TAPS["proakis-b"])
    signal = turboeq.pulse_shape(symbols, SHORT, 4000, 1000, 20)
    noise = np.random.default_rng(1).normal(0, 0.2, (len(signal), 2)) @ [1, 1j]
    return (signal + noise).astype(np.complex64)


def test_the_ber_sink_stays_aligned_behind_the_synchronizer():
    sink = turboeq.ber_sink(SHORT)
    source = vector_source(np.pad(on_the_air([0, 1, 4, 5, 7]), (0, 8000)))
    run(
        source,
        turboeq.burst_synchronizer(SHORT, 4000, 1000),
        turboeq.turbo_ctw_equalizer(SHORT),
        sink,
    )
    assert (sink.errors.frames, sink.errors.lost, sink.errors.bit_errors) == (5, 3, 0)


@pytest.mark.parametrize("piece", PIECES)
def test_the_synchronizer_equals_the_core_however_the_stream_is_cut(piece, tmp_path):
    signal = on_the_air([0, 1], gap=0)
    signal.tofile(tmp_path / "two.cf32")
    core = turboeq.Synchronizer(SHORT, 4000, 1000)
    bursts = core.push(signal) + core.flush()
    source = turboeq.recording_source(tmp_path / "two.cf32")
    samples, tags = run(source, turboeq.burst_synchronizer(SHORT, 4000, 1000), piece=piece)
    assert len(bursts) == 2
    np.testing.assert_array_equal(samples, np.ravel([burst.samples.T for burst in bursts]))
    assert [(tag["time_s"], tag["branches"]) for tag in tags.values()] == [
        (burst.time_s, 2) for burst in bursts
    ]


def test_a_burst_stranded_by_an_unmarked_end_is_reported(capfd):
    source = vector_source(on_the_air([0], gap=0))
    samples, _ = run(source, turboeq.burst_synchronizer(SHORT, 4000, 1000))
    assert len(samples) == 0
    assert "stopped before the end of the burst" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("block", "arguments", "message"),
    [
        ("frame_source", {"frames": -1}, "frames is -1; it must be a whole number of at least 0"),
        ("frame_source", {"seed": 2**32}, "seed is 4294967296; it must be .* to 4294967295"),
        ("channel_model_source", {"channel": "c"}, "channel is 'c'; it must be one of .*proakis-c"),
        ("channel_model_source", {"channel": [0, 0]}, r"taps is \[0, 0\]; it must be finite"),
        ("channel_model_source", {"channel": []}, r"shape of taps is \(0,\); it must be"),
        ("channel_model_source", {"ebn0_db": np.nan}, "ebn0_db is nan; it must be a number from"),
        ("channel_model_source", {"gain": 0}, "gain is 0; it must be a finite number"),
        ("channel_model_source", {"antennas": 0}, "antennas is 0; it must be .* 1 to 64"),
        ("turbo_ctw_equalizer", {"antennas": 65}, "antennas is 65; it must be .* 1 to 64"),
        ("turbo_ctw_equalizer", {"threads": 0}, "threads is 0; it must be .* 1 to 64"),
        ("turbo_ctw_equalizer", {"live": "no"}, "live is 'no'; it must be one of"),
        ("ctw_equalizer", {"timeout": -1}, "timeout is -1; it must be"),
        ("loop_siso_decoder", {"iterations": 0}, "iterations is 0; it must be"),
        ("modulator", {"gap": 0.5}, "gap is 0.5; it must be a whole number"),
        ("interleaver", {"items": "bytes"}, "items is 'bytes'; it must be one of 'bits', 'llrs'"),
        ("siso_decoder", {"output": 1}, "output is 1; it must be one of"),
        ("ber_sink", {"seed": -1}, "seed is -1; it must be"),
        ("turbo_ctw_equalizer", {"iterations": 0}, "iterations is 0; it must be .* 1 to 100"),
        ("turbo_ctw_equalizer", {"equalizer": "x"}, "equalizer is 'x'; it must be one of .*'ctw'"),
        ("turbo_ctw_equalizer", {"options": 3}, "options is 3; it must be a dict"),
        ("turbo_ctw_equalizer", {"options": {"x": 1}}, "option of ctw is 'x'; it must be one of"),
        ("burst_synchronizer", {"sample_rate": 0, "symbol_rate": 1}, "sample_rate is 0; it must"),
        ("burst_synchronizer", {"sample_rate": 8, "symbol_rate": 1, "items": "real"}, "carrier is"),
        ("encoder", {"waveform": "paper"}, "waveform is 'paper'; it must be a Waveform"),
    ],
)
def test_bad_parameters_are_refused_at_construction(block, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(turboeq, block)(**{"waveform": SHORT, **arguments})
