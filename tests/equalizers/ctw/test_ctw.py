"""The default receiver as a user meets it: told nothing but a bound on the channel's length."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import ReplayChannel, add_noise, noise_density, parse_channel
from scipy.special import expit

PROAKIS_C = parse_channel("proakis-c")


def paper(modulation="bpsk"):
    return turboeq.waveform("paper", modulation=modulation)


def decode(waveform, channel, ebn0_db, frames, spoil=None, branches=1, **options):
    """Each frame's wrong bits, and the frames. Gain and phase differ from frame to frame."""
    rng, channel = np.random.default_rng(7), parse_channel(channel, waveform.symbol_rate)
    receiver = turboeq.Receiver(waveform, **{"channel_length": channel.length} | options)
    density = 0 if ebn0_db is None else noise_density(ebn0_db, waveform.layout)
    wrong, decoded = [], []
    for _ in range(frames):
        bits = rng.integers(0, 2, waveform.payload_bits)
        symbols = turboeq.Transmitter(waveform).modulate(bits)
        samples = channel.transmit(symbols, density, rng, branches).samples
        samples = spoil(samples) if spoil else samples
        decoded.append(receiver.decode(samples * np.exp(rng.uniform(-20, 20) * (1 + 1j))))
        wrong.append(decoded[-1].bits != bits)
    return np.array(wrong), decoded


def ber(*arguments, **options):
    return decode(*arguments, **options)[0].mean()


@pytest.mark.parametrize(
    ("modulation", "channel", "ebn0_db", "frames", "iterations"),
    [
        ("bpsk", "proakis-c", 5.5, 100, 7),
        ("bpsk", "proakis-c", 5.0, 60, 20),
        ("qpsk", "proakis-c", 5.6, 30, 7),
        ("16qam", "proakis-c", 13, 10, 7),
        ("16qam", "random:length=100,paths=10", 7.8, 10, 7),
        ("8psk", "proakis-b", 7.5, 5, 7),
        ("64qam", "proakis-a", 12, 3, 7),
    ],
)
def test_error_rate(modulation, channel, ebn0_db, frames, iterations):
    assert ber(paper(modulation), channel, ebn0_db, frames, iterations=iterations) <= 1e-3


def test_measured_indoor_responses(shared_data):
    rows = np.load(shared_data / "uwb-channels" / "responses.npz")["obstructed"][:, :96:2]
    assert ber(paper("qpsk"), ReplayChannel(rows), 4.6, 30) <= 1e-3


def test_each_iteration_helps_and_the_frame_says_what_it_saw():
    (wrong,), (frame,) = decode(paper(), "proakis-c", 6.5, 1, channel_length=9, iterations=20)
    errors = (frame.history != frame.bits ^ wrong).sum(axis=1)
    assert errors[0] > 200 > errors[2] > errors[-1]
    assert frame.iterations == len(errors) < 20
    assert frame.snr_db == pytest.approx(3.5, abs=0.4)
    assert frame.crc_ok is None
    np.testing.assert_array_equal(frame.llrs < 0, frame.bits)
    shape = abs(frame.channel[0] / np.linalg.norm(frame.channel))
    np.testing.assert_allclose(shape, np.pad(PROAKIS_C.taps.real, (0, 4)), atol=0.05)


def test_the_tree_beats_its_root_and_propagation_beats_the_tree():
    root, tree, propagation = (
        ber(paper(), "proakis-c", 6, 30, **options)
        for options in ({"depth": 0, "ep_passes": 0}, {"depth": 2, "ep_passes": 0}, {})
    )
    assert root > 1.5 * tree > 15 * propagation


@pytest.mark.parametrize("update", ["lms", "nlms", "rls"])
def test_nodes_can_adapt_from_their_wiener_start(update):
    wrong, (frame, *_) = decode(paper(), "proakis-c", 8, 2, update=update, step=1e-4, depth=1)
    assert wrong.mean() <= 1e-3
    assert frame.level_weights[1] > 0


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize("channel", ["awgn", "proakis-c", "1,0,0,0,0,0,0,0,1"])
def test_no_errors_from_high_snr_to_no_noise(modulation, channel):
    for ebn0_db in (28, 45, None):
        assert ber(paper(modulation), channel, ebn0_db, 2) == 0


def test_without_interference_it_matches_the_code_alone():
    waveform, rng = paper(), np.random.default_rng(1)
    layout, density = waveform.layout, noise_density(2.8, waveform.layout)
    zeros = add_noise(np.ones((60, layout.coded_bits)), density, rng).real * 4 / density
    alone = np.mean([layout.decoder.decode(llrs).information < 0 for llrs in zeros])
    assert ber(waveform, "awgn", 3.0, 60, channel_length=16) < alone


def test_a_length_bound_four_times_too_large_costs_little():
    channel = "random:length=50,paths=8"
    exact = ber(paper("qpsk"), channel, 3.2, 15)
    assert ber(paper("qpsk"), channel, 3.5, 15, channel_length=200) < exact


def test_a_second_branch_gains_and_a_dead_one_costs_little():
    one = ber(paper(), "proakis-b", 3.3, 25)
    assert ber(paper(), "proakis-b", 0.6, 25, branches=2) < one
    rng = np.random.default_rng(1)
    for level in (0, 1, 1e4):

        def with_dead_branch(samples, level=level):
            return np.vstack([add_noise(0 * samples, level, rng), samples])

        assert ber(paper(), "proakis-b", 3.6, 25, with_dead_branch) < one


def test_a_copied_branch_is_not_taken_for_new_evidence():
    _, (single,) = decode(paper(), "proakis-b", 6, 1)
    _, (double,) = decode(paper(), "proakis-b", 6, 1, lambda samples: samples.repeat(2, axis=0))
    assert double.snr_db == pytest.approx(single.snr_db, abs=0.7)


@pytest.mark.parametrize(("channel", "ebn0_db"), [("proakis-b", 3.2), ("proakis-c", 4.9)])
def test_llrs_are_calibrated(channel, ebn0_db):
    wrong, frames = decode(paper("qpsk"), channel, ebn0_db, 30)
    chances = expit(-abs(np.array([frame.llrs for frame in frames])))
    for low, high in ((0.003, 0.03), (0.03, 0.2), (0.2, 0.5)):
        chosen = (low <= chances) & (chances < high)
        assert 0.6 < wrong[chosen].mean() / chances[chosen].mean() < 1.7


@pytest.mark.parametrize("cycles_a_symbol", [3e-5, -1e-3])
def test_a_carrier_offset_is_tracked_without_probes(cycles_a_symbol):
    def turn(samples):
        return samples * np.exp(2j * np.pi * cycles_a_symbol * np.arange(samples.shape[1]))

    assert ber(paper("qpsk"), "proakis-c", 7, 6, turn) <= 1e-3
    assert ber(paper("qpsk"), "proakis-c", 7, 2, turn, track=False) > 0.02


def test_fading_is_tracked_across_probes():
    waveform = turboeq.waveform("hfdl", bit_rate=1200, slots=2)
    assert ber(waveform, "watterson:poor", 8, 6) <= 1e-3
    assert ber(waveform, "watterson:poor", 8, 2, track=False) > 0.1


def test_the_underwater_channel_is_followed_from_the_training_alone():
    assert ber(paper("qpsk"), "underwater", 9, 6) <= 1e-3


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 30, 1e30])
def test_clicks_and_lost_samples_give_weak_llrs_not_errors(value):
    def spoil(samples):
        samples[0, 500::211] = samples[0, 3000:3060] = value
        return samples

    with np.errstate(invalid="ignore", over="ignore"):
        assert ber(paper("qpsk"), "proakis-b", 9, 3, spoil) <= 2e-4


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("kind", ["silence", "nan", "noise", "dc", "tone", "one sample"])
def test_no_signal_gives_finite_output(modulation, kind):
    times = np.arange(6144)
    samples = {
        "silence": 0 * times,
        "nan": np.nan * times,
        "noise": np.random.default_rng(1).standard_normal(6144),
        "dc": 1 + 0 * times,
        "tone": np.exp(0.3j * times),
        "one sample": 1e6 * (times == 77),
    }[kind]
    frame = turboeq.Receiver(paper(modulation)).decode(samples)
    assert np.isfinite(frame.llrs).all()
    assert frame.snr_db < -5


def test_what_follows_the_frame_does_no_harm():
    waveform = paper("16qam")
    bits = np.random.default_rng(1).integers(0, 2, waveform.payload_bits)
    samples = np.convolve(np.tile(turboeq.Transmitter(waveform).modulate(bits), 2), PROAKIS_C.taps)
    receiver = turboeq.Receiver(waveform)
    for cut in (samples, samples[:6144], samples[6144:]):
        np.testing.assert_array_equal(receiver.decode(cut).bits, bits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equalizer": "dfe"}, "equalizer is 'dfe'; it must be one of 'ctw'"),
        ({"iterations": 0}, "iterations is 0; it must be a whole number from 1 to 100"),
        ({"channel_length": 2.5}, "channel_length is 2.5; .* from 1 to 1024"),
        ({"depth": 11}, "depth is 11; .* from 0 to 10"),
        ({"update": "cma"}, "update is 'cma'; it must be one of 'lms', 'nlms', 'rls'"),
        ({"dept": 1}, "an option of ctw is 'dept'; it must be one of 'depth'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        turboeq.Receiver(paper(), **options)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros(100), "number of samples is 100; it must be at least 6144"),
        (np.zeros((6144, 2)), r"shape of samples is \(6144, 2\); .* \(branches, time\)"),
        (["a"], "type of samples"),
    ],
)
def test_bad_samples_are_named(samples, message):
    with pytest.raises(ValueError, match=message):
        turboeq.Receiver(paper()).decode(samples)
