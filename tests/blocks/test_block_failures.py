import textwrap

import numpy as np
import pytest
from flowgraphs import SHORT, finish, python, run, vector_source
from gnuradio import blocks, gr, turboeq


def test_a_failure_ends_even_the_parts_that_no_stream_joins_to_it(capfd):
    encoder = turboeq.encoder(SHORT)
    top = gr.top_block()
    top.connect(vector_source(np.full(9, 7, np.uint8), repeat=True), encoder, blocks.null_sink(1))
    top.connect(blocks.null_source(1), blocks.throttle(1, 1e5), blocks.null_sink(1))
    finish(top)
    assert "ends the flowgraph: the payload[0] is 7; it must be 0 or 1" in capfd.readouterr().err
    with pytest.raises(ValueError, match="must be 0 or 1"):
        encoder.raise_failure()


def test_the_frames_before_a_failure_still_come_out():
    bits = np.zeros(4 * SHORT.payload_bits, np.uint8)
    bits[-1] = 2
    encoder, sink = turboeq.encoder(SHORT), blocks.vector_sink_b()
    top = gr.top_block()
    top.connect(vector_source(bits), encoder, sink)
    finish(top)
    assert isinstance(encoder.failure, ValueError)
    assert len(sink.data()) == 3 * SHORT.layout.coded_bits


def test_a_failure_in_a_source_ends_the_flowgraph(tmp_path):
    path = tmp_path / "gone.cf32"
    path.write_bytes(bytes(80))
    source = turboeq.recording_source(path)
    path.unlink()
    with pytest.raises(ValueError, match=r"cannot read .*gone\.cf32"):
        run(source)


@pytest.mark.parametrize(
    ("info", "message"),
    [
        ("text", "it must be a dict"),
        ({"length": -4}, "length is -4"),
        ({"mode": "fast"}, "mode is 'fast'; it must be one of 'bpsk'"),
        ({"length": 10}, "the number of samples is 10"),
        ({"length": 1001, "branches": 2}, "a multiple of 2 branches"),
    ],
)
def test_a_malformed_tag_is_named(info, message):
    source = vector_source(np.ones(2000, np.complex64), {0: info})
    with pytest.raises(ValueError, match=message):
        run(source, turboeq.turbo_ctw_equalizer(SHORT))


def test_an_endless_source_ends_with_the_block_after_it():
    sink = turboeq.ber_sink(SHORT)
    run(turboeq.frame_source(SHORT), blocks.head(1, 5 * SHORT.payload_bits), sink)
    assert (sink.errors.frames, sink.errors.bit_errors) == (5, 0)


@pytest.mark.parametrize(("handles_it", "status"), [(False, 1), (True, 0)])
def test_a_script_fails_unless_it_handles_the_failure(handles_it, status):
    script = f"""
        from gnuradio import blocks, gr, turboeq

        class Flowgraph(gr.top_block):
            pass

        top, encoder = Flowgraph(), turboeq.encoder(turboeq.waveform("paper"))
        top.connect(blocks.vector_source_b([7], True), encoder, blocks.null_sink(1))
        top.run()
        print("ended")
        if {handles_it}:
            try:
                encoder.raise_failure()
            except ValueError:
                pass
    """
    result = python("-c", textwrap.dedent(script))
    assert (result.returncode, result.stdout) == (status, "ended\n")
    assert "it must be 0 or 1" in result.stderr
