"""Several streams through `Transmitter` and `Receiver`, with the channel written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import WattersonChannel, noise_density
from gnuradio.turboeq.equalizers import Diagnostics, make_equalizer
from hard_signals import gaussian
from small_frames import consistent_priors


class Link:
    def __init__(self, streams, branches, modulation="qpsk", name="paper", **options):
        self.rng = np.random.default_rng([streams, branches])
        self.waveform = turboeq.waveform(name, modulation=modulation, streams=streams, **options)
        self.bits = self.rng.integers(0, 2, self.waveform.payload_bits)
        self.symbols = turboeq.Transmitter(self.waveform).modulate(self.bits)
        self.taps = gaussian(self.rng, branches, streams, 8)
        self.taps /= np.linalg.norm(self.taps, axis=2, keepdims=True)

    def received(self, ebn0_db):
        clean = np.array([sum(map(np.convolve, self.symbols, pairs)) for pairs in self.taps])
        density = noise_density(ebn0_db, self.waveform.layout)
        return clean + np.sqrt(density) * gaussian(self.rng, *clean.shape)

    def decoded(self, samples, equalizer="ctw", **options):
        frame = turboeq.Receiver(self.waveform, equalizer, **options).decode(samples)
        self.ber = np.mean(frame.bits != self.bits)
        return frame


def test_each_stream_has_unit_power_and_its_own_training():
    link = Link(4, 4, "16qam")
    assert link.symbols.shape == (4, 6144)
    assert link.waveform.payload_bits == 4 * 5120 * 2 - 2
    products = link.symbols[:, :1024] @ link.symbols[:, :1024].conj().T / 1024
    np.testing.assert_allclose(products, np.eye(4), atol=0.1)


@pytest.mark.parametrize(
    ("streams", "branches", "modulation", "ebn0_db", "equalizer"),
    [
        (2, 2, "qpsk", 1.6, "ctw"),
        (4, 4, "qpsk", -1.2, "ctw"),
        (2, 2, "16qam", 5.8, "ctw"),
        (2, 4, "16qam", 1.8, "ctw"),
        (3, 3, "bpsk", 0, "ctw"),
        (2, 2, "qpsk", 1.6, "mmse"),
    ],
)
def test_streams_are_separated_near_the_bound(streams, branches, modulation, ebn0_db, equalizer):
    link = Link(streams, branches, modulation)
    frame = link.decoded(link.received(ebn0_db), equalizer)
    assert link.ber < 1e-3
    assert frame.symbols.shape == (streams, 5120)
    assert np.mean(abs(frame.symbols - link.symbols[:, 1024:]) ** 2) < 0.6
    np.testing.assert_allclose(frame.channel[..., :8], link.taps, atol=0.1)
    one_stream = branches / noise_density(ebn0_db, link.waveform.layout)
    assert frame.snr_db == pytest.approx(10 * np.log10(one_stream), abs=0.4)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_mmse_equals_the_direct_matrix_formula(modulation):
    link = Link(2, 3, modulation, training_symbols=16, data_symbols=16)
    layout, samples = link.waveform.layout, link.received(3)
    noise = noise_density(3, layout)
    columns = [
        np.ravel([np.convolve(impulse, pairs[stream]) for pairs in link.taps])
        for stream in range(2)
        for impulse in np.eye(32)
    ]
    matrix = np.transpose(columns) / np.sqrt(noise)
    observed = samples.ravel() / np.sqrt(noise) - matrix @ layout.known.ravel()
    matrix, parts = matrix[:, layout.known.ravel() == 0], 1 + layout.is_real
    gram, matched = matrix.conj().T @ matrix, matrix.conj().T @ observed
    if layout.is_real:
        gram, matched = 2 * gram.real, 2 * matched.real
    priors = consistent_priors(layout.encode(link.bits), 1.5, link.rng)
    prior = layout.constellation.prior(priors)
    means, variances = prior.moments()
    inverse = np.linalg.inv(gram * variances + np.eye(32))
    gains = (inverse @ gram).diagonal().real
    estimates = means + inverse @ (matched - gram @ means) / gains
    expected = prior.extrinsic(estimates, (1 / gains - variances) * parts)

    told = make_equalizer("mmse", channel=link.taps[:, :, None], noise=noise)
    found = told.start(samples.astype("F"), layout, 8).equalize(priors)
    np.testing.assert_allclose(found, expected, atol=3e-3)


@pytest.mark.parametrize("equalizer", ["ctw", "mmse"])
def test_a_dead_stream_is_carried_by_the_others(equalizer):
    link = Link(3, 3, name="burst", code="ldpc", code_rate="1/3", payload_bytes=256)
    link.taps[:, 0] = 0
    assert link.decoded(link.received(8), equalizer).crc_ok


def test_every_pair_is_tracked_as_it_fades():
    link = Link(2, 2, name="burst")
    reception = WattersonChannel(2, 1, 2400).transmit(link.symbols, 0.05, link.rng, 2)
    assert link.decoded(reception.samples).crc_ok


@pytest.mark.parametrize("kind", ["carrier", "from one direction"])
def test_an_interferer_is_taken_out(kind):
    link = Link(2, 3)
    samples = link.received(8)
    times = np.arange(samples.shape[1])
    interferer = np.exp(1j * times) if kind == "carrier" else gaussian(link.rng, len(times))
    frame = link.decoded(samples + 10 * gaussian(link.rng, 3, 1) * interferer)
    assert link.ber == 0
    assert frame.interference_db > 15


def test_each_stream_has_its_own_amplifier():
    link = Link(2, 3, "64qam")
    size = abs(link.symbols) ** 2
    sent = link.symbols[:, 1024:]
    link.symbols = link.symbols * np.exp([[0.25j], [-0.15j]] * size) / (1 + 0.1 * size)
    frame = link.decoded(link.received(22), early_stop=False, iterations=5)
    assert link.ber == 0
    assert np.mean(abs(frame.symbols - sent) ** 2) < 0.005  # the amplifiers alone leave 0.02


def test_a_far_echo_of_one_stream_is_found():
    link = Link(2, 2)
    link.taps = np.pad(link.taps, ((0, 0), (0, 0), (0, 100)))
    link.taps[0, 1, -1] = 1
    assert abs(link.decoded(link.received(7)).channel[0, 1, 107]) > 0.9
    assert link.ber == 0


@pytest.mark.parametrize("equalizer", ["map", "lms", "piecewise", "ctw-paper"])
def test_an_equalizer_that_cannot_separate_streams_refuses(equalizer):
    with pytest.raises(ValueError, match="cannot separate 2 streams: use ctw or mmse"):
        turboeq.Receiver(turboeq.waveform("paper", streams=2), equalizer)


def test_so_does_a_receiver_that_learns_the_count_from_the_header():
    link = Link(2, 2, name="burst", payload_bytes=16)
    with pytest.raises(ValueError, match="cannot separate 2 streams"):
        turboeq.Receiver(turboeq.waveform("burst"), "map", channel_length=6).decode(
            link.symbols + 0.1 * link.symbols[::-1]
        )


def test_fewer_branches_than_streams_are_refused():
    link = Link(3, 2)
    with pytest.raises(ValueError, match="at least 3, an antenna or hydrophone for each stream"):
        link.decoded(link.received(10))


@pytest.mark.parametrize("streams", [0, 5, 1.5])
def test_an_impossible_count_is_refused(streams):
    with pytest.raises(ValueError, match="streams"):
        turboeq.waveform("paper", streams=streams)


def test_rows_of_known_symbols_are_streams_only_if_the_layout_says_so():
    two = turboeq.waveform("paper", streams=2).layout
    assert replace(two, streams=1).known.shape == (2 * 6144,)
    with pytest.raises(ValueError, match=r"\(3, time\)"):
        replace(two, streams=3)
    with pytest.raises(ValueError, match="0 at the same times in every stream"):
        replace(two, known=[two.known[0], two.known[1, ::-1]])


def test_an_own_frame_equalizer_need_not_derive_from_ours():
    class Slicer(turboeq.Equalizer):
        def start(self, samples, layout, channel_length):
            self.symbols = layout.extract(samples[0])
            return self

        def equalize(self, priors):
            return 9 * self.symbols.real

        def diagnostics(self):
            return Diagnostics(0.0, self.symbols, np.ones((1, 1)))

    link = Link(1, 1, "bpsk")
    assert link.decoded(link.symbols, Slicer()).channel.shape == (1, 1)
    assert link.ber == 0
