"""Faults in the stream, and streams cut in arbitrary places."""

import functools
import itertools

import numba
import numpy as np
import pytest
from damage import SEEDED
from flowgraphs import ROOT, SHORT, Loop, run, vector_source
from forking import forked
from gnuradio import turboeq
from gnuradio.turboeq.blocks.runtime.framing import FRAME_TAG, FrameCutter, Piece, Tag
from gnuradio.turboeq.coding.sequences import seeded_payload
from gnuradio.turboeq.equalizers import EQUALIZERS, make_equalizer
from hypothesis import given, settings
from hypothesis import strategies as st

BURST = turboeq.waveform("burst", payload_bytes=16)
RATES = (2e5, 1e5)


def test_a_short_soak():
    # Buffers and the allocator take about 1000 frames to fill, and growth counts from 30 % on.
    result = forked(ROOT / "benchmarks" / "soak.py", "--frames", 3000, "--cycles", 20)
    if numba.version_info.short < (0, 61) and "FAILED: growth of memory" in result.stdout:
        assert result.stdout.count("ok:") == 5, result.stdout + result.stderr
        pytest.xfail("numba before 0.61 leaks on calls with long tuples")
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("ok:") == 6


@functools.cache
def three_bursts():
    sender = turboeq.Transmitter(BURST)
    frames = [sender.modulate(seeded_payload(128, 0, n), n) for n in range(3)]
    signal = turboeq.pulse_shape(np.pad(frames, ((0, 0), (0, 80))).ravel(), BURST, *RATES)
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * len(signal)).view(complex)
    return (signal + noise).astype(np.complex64)


def bursts_in(pieces):
    synchronizer = turboeq.Synchronizer(BURST, *RATES)
    return [burst for piece in pieces for burst in synchronizer.push(piece)] + synchronizer.flush()


@pytest.mark.parametrize("size", [1e4, 1e20, 1e35])
@pytest.mark.parametrize("place", [-900, -30, 300, 1900])
def test_a_huge_sample_in_or_near_a_burst_loses_no_frame(size, place):
    samples = three_bursts().copy()
    samples[len(samples) // 3 + place] = size
    frames = [turboeq.Receiver(BURST).decode(b.samples, b.layout) for b in bursts_in([samples])]
    assert [frame.fields["sequence"] for frame in frames if frame.crc_ok] == [0, 1, 2]


@settings(SEEDED, max_examples=25)
@given(st.lists(st.integers(0, 7200), max_size=30))
def test_the_bursts_do_not_depend_on_where_the_stream_is_cut(cuts):
    samples = three_bursts().copy()
    samples[[1000, 3000, 5000]] = np.nan, 1e9, np.inf
    whole, cut = bursts_in([samples]), bursts_in(np.split(samples, sorted(cuts)))
    assert len(whole) == 3
    for one, other in zip(whole, cut, strict=True):
        assert (one.time_s, one.layout.fields) == (other.time_s, other.layout.fields)
        np.testing.assert_array_equal(one.samples, other.samples)


@SEEDED
@given(
    st.dictionaries(st.integers(0, 199), st.integers(1, 60), max_size=12),
    st.lists(st.integers(0, 200), max_size=30),
)
def test_frames_do_not_depend_on_where_the_stream_is_cut(lengths, cuts):
    starts, untagged = [*sorted(lengths), 200], 17
    expected = [(n, n + untagged) for n in range(0, starts[0] - untagged + 1, untagged)]
    expected += [
        (start, start + lengths[start])
        for start, following in itertools.pairwise(starts)
        if start + lengths[start] <= following
    ]
    cutter, frames = FrameCutter(untagged), []
    for first, end in zip([0, *sorted(cuts)], [*sorted(cuts), 200], strict=True):
        inside = [n for n in starts if first <= n < end]
        tags = [Tag(n - first, FRAME_TAG, {"length": lengths[n]}) for n in inside]
        frames += [items.tolist() for items, _ in cutter.push(Piece(np.arange(first, end), tags))]
    assert frames == [list(range(*each)) for each in expected]


def decode_with(drawn, source, equalizer, **settings):
    """The block that equalizes, and the bits of each frame that came out by its number."""
    if drawn:
        block = turboeq.ctw_equalizer(SHORT, equalizer, **settings)
        bits, tags = Loop(source, equalizer=block).run()
    else:
        block = turboeq.turbo_ctw_equalizer(SHORT, equalizer, **settings)
        bits, tags = run(source, block)
    return block, {tag["sequence"]: bits[n : n + tag["length"]] for n, tag in tags.items()}


def is_right(frames, number):
    return np.array_equal(frames[number], seeded_payload(SHORT.payload_bits, 0, number))


@pytest.mark.parametrize(
    ("name", "drawn"), [*((name, False) for name in EQUALIZERS), ("ctw", True), ("lms", True)]
)
def test_ruined_frames_spoil_no_other(name, drawn):
    samples, tags = run(turboeq.channel_model_source(SHORT, "awgn", 15, frames=15))
    rows = samples.reshape(15, -1)
    rows[1], rows[3], rows[5], rows[7], rows[9, 100] = np.nan, 0, 3e38, 1, 3e38
    rows[11] *= np.logspace(-37, 37, rows.shape[1])
    rows[13] *= 1e-42
    _, frames = decode_with(drawn, vector_source(samples, tags), name, channel_length=4)
    assert all(is_right(frames, number) for number in range(0, 15, 2))


@pytest.mark.parametrize("drawn", [False, True])
@pytest.mark.parametrize("error", [np.linalg.LinAlgError, ZeroDivisionError])
def test_an_exception_in_one_frame_is_counted_and_the_next_decodes(error, drawn, capfd):
    class Fragile(turboeq.Equalizer):
        frames = 0

        def start(self, *frame):
            self.frames += 1
            if self.frames == 2:
                raise error("singular")
            return make_equalizer("ctw").start(*frame)

    source = turboeq.channel_model_source(SHORT, "awgn", 15, frames=4)
    block, frames = decode_with(drawn, source, Fragile())
    assert [number for number in frames if is_right(frames, number)] == [0, 2, 3]
    assert block.undecodable_frames == 1 and "singular; frames left out" in capfd.readouterr().err


def test_an_exception_in_one_header_is_counted_and_the_next_burst_is_found(monkeypatch):
    block = turboeq.burst_synchronizer(BURST, *RATES)
    identify, calls = type(BURST).identify, itertools.count()
    monkeypatch.setattr(
        type(BURST), "identify", lambda *head: 1 / 0 if next(calls) == 1 else identify(*head)
    )
    _, tags = run(vector_source(np.pad(three_bursts(), (0, 20_000))), block)
    assert [tag["fields"]["sequence"] for tag in tags.values()] == [0, 2]
    assert block.undecodable_frames == 1


@pytest.mark.parametrize("drawn", [False, True])
def test_a_diverging_adaptive_filter_does_not_end_the_flowgraph(drawn):
    source = turboeq.channel_model_source(SHORT, frames=4)
    block, frames = decode_with(drawn, source, "ctw", options={"update": "lms", "step": 0.5})
    assert len(frames) + block.undecodable_frames == 4
