import time

import numpy as np
import pmt
import pytest
from flowgraphs import SHORT, Loop, run, stored, vector_source
from gnuradio import blocks, gr, turboeq
from gnuradio.turboeq.coding.sequences import seeded_payload


class own_permuter(gr.basic_block):
    """Written from the manual: `change` takes a message's dict and LLRs, and gives the answer's."""

    def __init__(self, change):
        super().__init__("own_permuter", None, None)
        self.change = change
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.answer)

    def answer(self, message):
        llrs = np.array(pmt.f32vector_elements(pmt.cdr(message)))
        info, llrs = self.change(pmt.to_python(pmt.car(message)), llrs)
        vector = pmt.init_f32vector(len(llrs), llrs.tolist())
        self.message_port_pub(pmt.intern("out"), pmt.cons(pmt.to_pmt(info), vector))


def noisy(frames=12, ebn0_db=6, **settings):
    return turboeq.channel_model_source(SHORT, "proakis-b", ebn0_db, frames, **settings)


@pytest.mark.parametrize("early_stop", [True, False])
@pytest.mark.parametrize(("name", "ebn0_db"), [("ctw", 5), ("ctw-paper", 11)])
def test_the_loop_gives_the_bits_and_tags_of_the_single_block(name, ebn0_db, early_stop):
    single = turboeq.turbo_ctw_equalizer(SHORT, name, early_stop=early_stop)
    expected, expected_tags = run(noisy(20, ebn0_db), single)
    bits, tags = Loop(
        noisy(20, ebn0_db),
        equalizer=turboeq.ctw_equalizer(SHORT, name),
        decoder=turboeq.loop_siso_decoder(SHORT, early_stop=early_stop),
    ).run()
    assert len(tags) == 20
    assert (len({tag["iterations"] for tag in tags.values()}) > 1) == early_stop
    np.testing.assert_array_equal(bits, expected)
    assert tags == expected_tags  # The SNR estimate would show the smallest difference.


@pytest.mark.parametrize(("data_symbols", "piece"), [(512, 13), (150_000, 10_000_000)])
def test_small_pieces_and_long_frames_from_two_antennas(data_symbols, piece):
    waveform = turboeq.waveform("paper", training_symbols=256, data_symbols=data_symbols)
    source = turboeq.channel_model_source(waveform, "proakis-b", 12, 2, antennas=2)
    bits, _ = Loop(source, waveform, equalizer=turboeq.ctw_equalizer(waveform, antennas=2)).run(
        piece
    )
    sent = [seeded_payload(waveform.payload_bits, 0, n) for n in (0, 1)]
    np.testing.assert_array_equal(bits, np.ravel(sent))


def test_own_interleavers_fit_and_see_one_frame_at_a_time():
    order, seen = SHORT.layout.interleaver.permutation, []

    def deinterleave(info, llrs):
        seen.append((info["sequence"], info["iterations"]))
        return info, llrs[np.argsort(order)]

    bits, tags = Loop(
        noisy(),
        deinterleaver=own_permuter(deinterleave),
        interleaver=own_permuter(lambda info, llrs: (info, llrs[order])),
    ).run()
    np.testing.assert_array_equal(bits, run(noisy(), turboeq.turbo_ctw_equalizer(SHORT))[0])
    assert seen == [(t["sequence"], n + 1) for t in tags.values() for n in range(t["iterations"])]


class own_equalizer(gr.basic_block):
    """Written from the manual, for BPSK with no echoes."""

    def __init__(self):
        super().__init__("own_equalizer", [np.complex64], None)
        self.info, self.is_back = None, False
        self.message_port_register_in(pmt.intern("priors"))
        self.message_port_register_out(pmt.intern("extrinsic"))
        self.set_msg_handler(pmt.intern("priors"), self.answer)

    def forecast(self, noutput_items, ninputs):
        return [SHORT.frame_symbols]

    def general_work(self, inputs, outputs):
        if self.is_back:
            self.info, self.is_back = None, False
            self.consume_each(SHORT.frame_symbols)
        elif self.info is None and len(inputs[0]) >= SHORT.frame_symbols:
            self.llrs = (8 * inputs[0][SHORT.layout.data_positions].real).tolist()
            self.info = {"mode": "bpsk", "iterations": 0}
            self.send()
        time.sleep(0.001)
        return 0

    def answer(self, message):
        self.is_back = pmt.to_python(pmt.car(message))["final"]
        if not self.is_back:
            self.send()

    def send(self):
        self.info["iterations"] += 1
        vector = pmt.init_f32vector(len(self.llrs), self.llrs)
        self.message_port_pub(pmt.intern("extrinsic"), pmt.cons(pmt.to_pmt(self.info), vector))


def test_an_own_equalizer_fits():
    source = turboeq.channel_model_source(SHORT, "awgn", 9, frames=4)
    decoder = turboeq.loop_siso_decoder(SHORT, iterations=2, early_stop=False)
    bits, _ = Loop(source, equalizer=own_equalizer(), decoder=decoder).run()
    sent = [seeded_payload(SHORT.payload_bits, 0, n) for n in range(4)]
    np.testing.assert_array_equal(bits, np.ravel(sent))


def test_packets_and_diagnostics():
    loop = Loop(noisy(2), decoder=turboeq.loop_siso_decoder(SHORT, 3, early_stop=False))
    packets, diagnostics = blocks.message_debug(), blocks.message_debug()
    loop.top.msg_connect(loop.decoder, "packets", packets, "store")
    loop.top.msg_connect(loop.equalizer, "diagnostics", diagnostics, "store")
    bits, _ = loop.run()
    payloads = [np.packbits(row, bitorder="little") for row in bits.reshape(2, -1)]
    np.testing.assert_array_equal([payload for _, payload in stored(packets)], payloads)
    passes = [(each["iterations"], len(each["symbols"])) for each in stored(diagnostics)]
    assert passes == [(1, 512), (2, 512), (3, 512)] * 2


def test_an_endless_source_ends_with_the_block_after_the_decoder():
    bits, _ = Loop(noisy(0), after=[blocks.head(1, 3 * SHORT.payload_bits)]).run()
    assert len(bits) == 3 * SHORT.payload_bits


def test_a_loop_runs_again():
    source = vector_source(*run(noisy(3)))
    loop = Loop(source)
    first, _ = loop.run()
    source.rewind()
    np.testing.assert_array_equal(loop.run()[0], np.tile(first, 2))


@pytest.mark.parametrize("place", ["deinterleaver", "interleaver"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda info, llrs: (info, llrs[1:]), "the number of LLRs in a message is 511"),
        (lambda info, llrs: (info, llrs * np.nan), "an LLR in a message is nan"),
        (lambda info, llrs: (3, llrs), "it must be a PDU"),
        (lambda info, llrs: ({**info, "mode": "fast"}, llrs), "mode is 'fast'"),
        (lambda info, llrs: ({"mode": "bpsk"}, llrs), "iterations is None|no block set 'final'"),
    ],
)
def test_a_malformed_message_is_named(place, change, message):
    with pytest.raises(ValueError, match=message):
        Loop(noisy(0), **{place: own_permuter(change)}).run()


@pytest.mark.parametrize("place", ["deinterleaver", "interleaver"])
def test_a_failure_in_a_message_only_block_ends_the_flowgraph(place):
    other = turboeq.waveform("paper", data_symbols=600)
    with pytest.raises(ValueError, match="LLRs in a message is 512; it must be 600"):
        Loop(noisy(0), **{place: getattr(turboeq, f"loop_{place}")(other)}).run()


def test_an_own_block_that_crashes_does_not_hang_the_flowgraph():
    equalizer = turboeq.ctw_equalizer(SHORT, timeout=0.2)
    with pytest.raises(TimeoutError, match="no priors came back"):
        Loop(noisy(0), equalizer=equalizer, interleaver=own_permuter(lambda *_: 1 / 0)).run()
