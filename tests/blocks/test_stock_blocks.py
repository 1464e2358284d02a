"""Our blocks among GNU Radio's own, connected as people first write it."""

import gc
import textwrap
import weakref

import numpy as np
import pytest
from flowgraphs import SHORT, finish, run, vector_source
from forking import forked
from gnuradio import blocks, channels, filter, gr, turboeq
from gnuradio.turboeq.acquisition.locating import FrameLocator

PAPER = turboeq.waveform("paper")
BURST = turboeq.waveform("burst", payload_bytes=100)
TAPS = [0.8, 0.5j, 0.3]


def modulated(waveform, frames):
    steps = (turboeq.encoder, turboeq.interleaver, turboeq.modulator)
    return turboeq.frame_source(waveform, frames), *(step(waveform) for step in steps)


def delay(samples):
    return filter.fir_filter_ccf(1, [0] * samples + [1])


@pytest.mark.parametrize(
    ("waveform", "make"),
    [
        (PAPER, lambda: channels.channel_model(0.1, 0, 1, TAPS)),
        (PAPER, lambda: channels.channel_model(0.1, 0.002, 1, TAPS)),
        (turboeq.waveform("paper", modulation="16qam"), lambda: channels.channel_model(0.03)),
        (BURST, lambda: channels.channel_model(0.1, 0, 1, TAPS)),
        (turboeq.waveform("hfdl"), lambda: channels.channel_model(0.1, 0, 1, TAPS)),
        (PAPER, lambda: filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.49, 0.03))),
    ],
    ids=["channel model", "offset", "16qam", "burst", "hfdl", "filter"],
)
def test_every_frame_is_found_near_its_tag(waveform, make):
    sink = turboeq.ber_sink(waveform)
    run(*modulated(waveform, 3), make(), turboeq.turbo_ctw_equalizer(waveform), sink)
    assert (sink.errors.frames, sink.errors.bit_errors) == (3, 0)


@pytest.mark.parametrize(
    ("between", "searches"),
    [(list, 0), (lambda: [blocks.copy(8)], 0), (lambda: [delay(1)], 3)],
    ids=["nothing", "a copy", "a delay"],
)
def test_a_frame_is_searched_for_only_if_its_samples_have_changed(between, searches, monkeypatch):
    locate, calls = FrameLocator.locate, []
    monkeypatch.setattr(FrameLocator, "locate", lambda *both: calls.append(1) or locate(*both))
    hfdl = turboeq.waveform("hfdl")  # Its opening tone looks the same after a delay.
    _, tags = run(*modulated(hfdl, 3), *between(), turboeq.turbo_ctw_equalizer(hfdl))
    assert (len(calls), len(tags)) == (searches, 3)
    assert not any("checksum" in tag for tag in tags.values())


@pytest.mark.parametrize("piece", [13, 10_000_000])
def test_a_last_frame_that_lacks_much_is_counted(piece, capfd):
    equalizer, sink = turboeq.turbo_ctw_equalizer(SHORT), turboeq.ber_sink(SHORT)
    run(*modulated(SHORT, 3), delay(200), equalizer, sink, piece=piece)
    assert (sink.errors.frames, sink.errors.bit_errors, equalizer.cut_frames) == (2, 0, 1)
    assert "ended inside a frame" in capfd.readouterr().err


def test_the_drawn_loop_finds_its_frames_too():
    equalizer, decoder = turboeq.ctw_equalizer(SHORT), turboeq.loop_siso_decoder(SHORT)
    back, forth = turboeq.loop_interleaver(SHORT), turboeq.loop_deinterleaver(SHORT)
    top, sink = gr.top_block(), turboeq.ber_sink(SHORT)
    top.connect(*modulated(SHORT, 3), delay(40), equalizer)
    top.connect(decoder, sink)
    top.msg_connect(equalizer, "extrinsic", forth, "in")
    top.msg_connect(forth, "out", decoder, "llrs")
    top.msg_connect(decoder, "extrinsic", back, "in")
    top.msg_connect(back, "out", equalizer, "priors")
    finish(top)
    assert (sink.errors.frames, sink.errors.bit_errors, equalizer.cut_frames) == (2, 0, 1)


def test_two_antennas_are_moved_together():
    samples, tags = run(turboeq.channel_model_source(SHORT, "proakis-b", 12, frames=3, gap=50))
    late = np.pad(samples, (30, 0))
    equalizer, sink = turboeq.turbo_ctw_equalizer(SHORT, antennas=2), turboeq.ber_sink(SHORT)
    top = gr.top_block()
    top.connect(vector_source(0 * late, tags), equalizer, sink)
    top.connect(vector_source(np.pad(late, (0, 20))), (equalizer, 1))
    finish(top)
    assert (sink.errors.frames, sink.errors.bit_errors) == (3, 0)


def test_blocks_made_inline_run():
    script = """
        import gc
        from gnuradio import blocks, gr, turboeq

        class Receiver(gr.hier_block2):
            def __init__(self):
                super().__init__("receiver", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 1))
                self.connect(self, turboeq.burst_receiver(waveform, 4, 1), self)

        waveform, top = turboeq.waveform("burst"), gr.top_block()
        sink = turboeq.ber_sink(waveform)
        top.connect(
            turboeq.frame_source(waveform, 2),
            turboeq.burst_transmitter(waveform, 4, 1, payloads="bits"),
            (Receiver(), 0),
            sink,
        )
        gc.collect()
        top.run()
        print(sink.errors.frames, sink.errors.bit_errors)
    """
    result = forked("-c", textwrap.dedent(script))
    assert (result.returncode, result.stdout) == (0, "2 0\n")


def test_blocks_live_exactly_as_long_as_their_flowgraph():
    chain = [turboeq.channel_model_source(SHORT, frames=1), turboeq.burst_receiver(SHORT, 4, 1)]
    watched = [weakref.ref(each) for each in (*chain, *chain[1].parts)]
    top = gr.top_block()
    top.connect(*chain)
    del chain
    gc.collect()
    assert all(each() for each in watched)
    finish(top)
    del top
    gc.collect()
    assert not any(each() for each in watched)


def test_a_failure_from_two_waveforms_names_both_blocks():
    top = gr.top_block()
    top.sender = turboeq.channel_model_source(BURST, frames=1)
    top.decoder = turboeq.turbo_ctw_equalizer(PAPER)
    top.connect(top.sender, blocks.copy(8), top.decoder, blocks.null_sink(1))
    finish(top)
    with pytest.raises(ValueError, match=r"sender has burst .* decoder has paper: bpsk"):
        top.decoder.raise_failure()


@pytest.mark.parametrize(
    ("sent", "is_named"), [(SHORT, True), (turboeq.waveform("burst", modulation="8psk"), False)]
)
def test_a_receiver_that_would_hear_nothing_names_the_transmitter(sent, is_named, capfd):
    top = gr.top_block()
    top.tx = turboeq.burst_transmitter(sent, 4, 1, payloads="bits")
    top.rx = turboeq.burst_receiver(BURST, 4, 1)
    top.connect(turboeq.frame_source(sent, 1), top.tx, channels.channel_model(), top.rx)
    finish(top)
    said = capfd.readouterr().err
    assert ("tx has paper: bpsk" in said and "rx has burst" in said) if is_named else not said


@pytest.mark.parametrize("name", ["paper", "burst", "hfdl", "mil-std-188-110a"])
def test_companion_can_show_a_waveform_whole(name):
    shown = str(turboeq.waveform(name))
    assert shown.startswith(name) and len(shown) <= 27 - len("Waveform")
