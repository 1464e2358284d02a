"""The Burst Transmitter and Burst Receiver, and the blocks at their ends."""

import numpy as np
import pmt
import pytest
import radios
from flowgraphs import finish, run, stored, vector_source
from gnuradio import blocks, gr, pdu, turboeq
from gnuradio.turboeq.blocks import transmitter
from gnuradio.turboeq.coding.sequences import seeded_payload
from gnuradio.turboeq.dsp.passband import Passband
from gnuradio.turboeq.link.burst_shaper import BurstShaper

BURST = turboeq.waveform("burst", payload_bytes=100)
RATES = (1e6, 250e3)
PAYLOADS = [np.random.default_rng(n).bytes(100) for n in range(5)]
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def as_pdu(payload):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


def transmit(messages, sink=None, **options):
    block, sink = turboeq.burst_transmitter(BURST, *RATES, **options), sink or radios.Sink()
    (inner,) = block.parts
    for message in messages:
        inner._post(pmt.intern("pdus"), message)
    inner._post(pmt.intern("system"), DONE)
    top = gr.top_block()
    top.connect(block, sink)
    finish(top)
    block.raise_failure()
    return block, sink


def receive(samples, piece=10_000_000, signal=(BURST, *RATES), **script):
    """The block, and the PDUs of its good and bad ports."""
    source = radios.Source(np.pad(samples, (0, 20_000)), **script, rate=signal[1])
    block, good, bad = turboeq.burst_receiver(*signal), *map(blocks.message_debug, [0, 0])
    top = gr.top_block()
    top.connect(source, block)
    top.msg_connect(block, "packets", good, "store")
    top.msg_connect(block, "rejected", bad, "store")
    finish(top, piece)
    block.raise_failure()
    return block, *([(info, bytes(data)) for info, data in stored(port)] for port in (good, bad))


@pytest.fixture(scope="module")
def air():
    _, sink = transmit(map(as_pdu, PAYLOADS))
    noise = np.random.default_rng(0).normal(0, 0.03, 2 * len(sink.samples)).view(complex)
    return (sink.samples + noise).astype(np.complex64), sink.bursts()


@pytest.mark.parametrize("length_tag", ["", "packet_len"])
def test_bursts_are_marked_both_ways_with_their_tails(length_tag):
    _, sink = transmit(
        [as_pdu(b"a"), as_pdu(bytes(250))], radios.Sink(length_tag=length_tag), gap=0
    )
    *bursts, (closing, _) = sink.bursts()
    assert len(bursts) == 4 and not sink.samples[closing:].any()
    (symbols,) = turboeq.Transmitter(BURST).bursts(b"a")
    expected, first = (
        turboeq.pulse_shape(symbols, BURST, *RATES),
        sink.samples[: sink.bursts()[0][1]],
    )
    np.testing.assert_allclose(first / first.std(), expected / expected.std(), atol=1e-4)


@pytest.mark.parametrize("real", [False, True])
def test_the_worst_data_just_reaches_the_amplitude(real):
    shaper = BurstShaper(BURST.layout, Passband(48_000, 1000, 12_000, 0.35), real, 1.0)
    patterns = np.random.default_rng(0).choice([-1, 1], 20_000).astype(np.complex64)
    assert 0.97 < max(abs(piece).max() for piece in shaper.pieces(patterns)) <= 1


def test_malformed_pdus_are_counted_and_spoil_nothing():
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    bad = [pmt.PMT_NIL, pmt.intern("\x1b[2J"), pmt.cons(pmt.PMT_T, pmt.PMT_F), floats, as_pdu(b"")]
    block, sink = transmit([as_pdu(b"one"), *bad, as_pdu(b"two")])
    assert block.malformed_pdus == 5
    assert [data for _, data in receive(sink.samples)[1]] == [b"one", b"two"]


def test_a_full_queue_drops_the_newest(monkeypatch):
    monkeypatch.setattr(transmitter, "MAX_QUEUED_BYTES", 300)
    block, sink = transmit(map(as_pdu, PAYLOADS))
    assert block.dropped_pdus == 2
    assert [data for _, data in receive(sink.samples)[1]] == PAYLOADS[:3]


def test_pauses_are_filled_for_a_sound_card():
    block = turboeq.burst_transmitter(BURST, *RATES, 250e3, items="real", fill_pauses=True)
    top, head, sink = gr.top_block(), blocks.head(4, 50_000), radios.Sink(np.float32)
    top.connect(block, head, sink)
    finish(top)
    assert sink.samples.tolist() == [0] * 50_000


def test_pdus_from_a_finite_source_end_the_flowgraph(tmp_path):
    source = vector_source(np.frombuffer(b"".join(PAYLOADS), np.uint8))
    cutter = blocks.stream_to_tagged_stream(1, 1, 20, "length")
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    sender = turboeq.burst_transmitter(BURST, *RATES)
    receiver = turboeq.burst_receiver(BURST, *RATES)
    sink, top = turboeq.payload_file_sink(tmp_path / "out"), gr.top_block()
    top.connect(source, cutter, to_pdu)
    top.msg_connect(to_pdu, "pdus", sender, "pdus")
    top.connect(sender, receiver)
    top.msg_connect(receiver, "packets", sink, "pdus")
    finish(top)
    assert (tmp_path / "out").read_bytes() == b"".join(PAYLOADS)


def test_good_and_bad_frames_part_with_their_metadata(air):
    samples, bursts = air[0].copy(), air[1]
    samples[bursts[1][1] - 3500 : bursts[1][1] - 500] = np.nan
    samples *= np.exp(2j * np.pi * 3000 / RATES[0] * np.arange(len(samples)))
    block, good, bad = receive(samples, retunes=[bursts[3][0] + 4000])
    assert [data for _, data in good] == PAYLOADS[:1] + PAYLOADS[2:]
    assert [(info["fields"]["sequence"], info["crc_ok"]) for info, _ in bad] == [(1, False)]
    assert (block.synchronizer.faults.not_finite, block.synchronizer.overflows) == (3000, 0)
    info = good[0][0]
    assert info["cfo_hz"] == pytest.approx(3000, abs=10) and info["iterations"] == 1
    snr = 4 * np.var(air[0][100:5000]) / (2 * 0.03**2)
    assert info["snr_db"] == pytest.approx(10 * np.log10(snr), abs=1)


@pytest.mark.parametrize("piece", [997, 10_000_000])
@pytest.mark.parametrize(
    ("offset", "count", "hit"),
    [(4000, 1, [2]), (10, 900, [2]), (5000, 5000, [2, 3]), (-200, 150, [])],
)
def test_an_overflow_drops_only_the_frames_that_it_hits(offset, count, hit, piece, air):
    samples, bursts = air
    block, good, bad = receive(samples, piece, overflows=[(bursts[2][0] + offset, count)])
    kept = [n for n in range(5) if n not in hit]
    assert [data for _, data in good] == [PAYLOADS[n] for n in kept] and not bad
    assert block.synchronizer.overflows == 1
    for (info, _), n in zip(good, kept, strict=True):
        seconds = bursts[n][0] / RATES[0] + 9 / RATES[1]
        assert info["time_s"] == pytest.approx(seconds, abs=2e-6)
        assert info["rx_time"] == (radios.START[0], pytest.approx(0.75 + seconds, abs=2e-6))


def test_a_110a_message_goes_on_after_an_overflow():
    waveform, message = turboeq.waveform("mil-std-188-110a", bit_rate=600), b"".join(PAYLOADS)
    (symbols,) = turboeq.Transmitter(waveform).bursts(message)
    samples = turboeq.pulse_shape(symbols, waveform, 9600)
    block, good, _ = receive(samples, signal=(waveform, 9600), overflows=[(20_000, 333)])
    assert (b"".join(data for _, data in good), block.synchronizer.overflows) == (message, 1)


@pytest.mark.parametrize(
    ("numbers", "frames", "lost"),
    [
        ([70_000, 70_001, 70_004], 0, 2),
        ([2**32 - 2, 2**32 - 1, 2**32 + 1], 0, 1),
        ([50, 51, 0, 2], 0, 1),
        ([2, 3], 6, 4),
    ],
    ids=["late", "wrapping", "restarted", "known total"],
)
def test_the_ber_sink_follows_the_numbers_in_headers(numbers, frames, lost):
    bits = np.concatenate([seeded_payload(800, 7, n) for n in numbers])
    bits[900] ^= 1
    source = vector_source(bits, {800 * place: {"sequence": n} for place, n in enumerate(numbers)})
    sender = turboeq.burst_transmitter(BURST, *RATES, payloads="bits", gap=2000)
    sink = turboeq.ber_sink(BURST, 7, frames)
    run(source, sender, turboeq.burst_receiver(BURST, *RATES), sink)
    assert (sink.errors.frames, sink.errors.bit_errors, sink.errors.lost) == (len(numbers), 1, lost)


def test_the_small_blocks_number_their_headers_too():
    chain = [turboeq.frame_source(BURST, 3)]
    chain += [make(BURST) for make in (turboeq.encoder, turboeq.interleaver, turboeq.modulator)]
    sender = turboeq.Transmitter(BURST)
    expected = [sender.modulate(seeded_payload(800, 0, n), n) for n in range(3)]
    np.testing.assert_array_equal(run(*chain)[0], np.concatenate(expected))

    sink = turboeq.ber_sink(BURST, frames=3)
    source = turboeq.channel_model_source(BURST, ebn0_db=14, frames=3)
    run(source, turboeq.turbo_ctw_equalizer(BURST), sink)
    assert (sink.errors.frames, sink.errors.fer) == (3, 0)


def test_the_file_sink_names_missing_frames_and_fails_on_a_full_disk(air, tmp_path, capfd):
    def transfer(path):
        source = radios.Source(np.pad(air[0], (0, 20_000)), [(air[1][1][0], 900)])
        receiver, sink = turboeq.burst_receiver(BURST, *RATES), turboeq.payload_file_sink(path)
        top = gr.top_block()
        top.connect(source, receiver)
        top.msg_connect(receiver, "packets", sink, "pdus")
        finish(top)
        sink.raise_failure()
        return sink.missing_frames

    assert transfer(tmp_path / "out") == 1 and "missing: 1." in capfd.readouterr().err
    with pytest.raises(OSError, match="No space"):
        transfer("/dev/full")


def test_a_second_run_has_buffers_as_large_as_the_first(air, capfd):
    samples, _ = air
    source = blocks.vector_source_c(np.pad(samples, (0, 20_000)))
    block, good, top = turboeq.burst_receiver(BURST, *RATES), blocks.message_debug(), gr.top_block()
    top.connect(source, block)
    top.msg_connect(block, "packets", good, "store")
    for _run in range(2):
        source.rewind()
        finish(top)
    assert [bytes(data) for _, data in stored(good)] == 2 * PAYLOADS
    assert "output buffer" not in "".join(capfd.readouterr())
