"""Interferers and phase noise, each against its definition."""

import numpy as np
import pytest
from gnuradio.turboeq.analysis import Results, Scenario, Sweep
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.channels import parse_channel
from gnuradio.turboeq.channels.disturbance import Disturbance
from gnuradio.turboeq.channels.parse import channel_file

COUNT = 40_000


def send(text, branches=1, density=0.1):
    return parse_channel(text).transmit(np.ones(COUNT), density, np.random.default_rng(1), branches)


def added(options, channel="awgn", branches=1):
    return send(f"{channel},{options}", branches).samples - send(channel, branches).samples


def frequencies(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)


@pytest.mark.parametrize("kind", ["tone", "tone,interferers=3", "band", "swept", "white"])
@pytest.mark.parametrize(("channel", "energy"), [("1,2j", 5), ("watterson:poor", 1)])
def test_sir_is_the_signals_mean_power_over_the_interferers(kind, channel, energy):
    power = np.mean(abs(added(f"interferer={kind},sir_db=-10", channel)) ** 2)
    assert power == pytest.approx(10 * energy, rel=0.05)


def test_a_tone_is_at_its_frequency():
    (tone,) = added("interferer=tone,interferer_frequency=-0.2")
    np.testing.assert_allclose(frequencies(tone), -0.2, atol=1e-5)


def test_several_tones():
    (tones,) = added("interferer=tone,interferers=3")
    strengths = np.linalg.svd(tones[:4000].reshape(-1, 40), compute_uv=False)
    assert np.sum(strengths > 1e-3 * strengths[0]) == 3


def test_a_band_is_a_flat_tenth_of_the_symbol_rate():
    (band,) = added("interferer=band,interferer_frequency=0.25")
    shares = (abs(np.fft.fft(band)) ** 2).reshape(20, -1).sum(axis=1) / COUNT**2
    np.testing.assert_allclose(shares, np.isin(range(20), [4, 5]) / 2, atol=0.04)


def test_a_keyed_carrier_is_on_half_the_time_in_whole_dots():
    level = abs(added("interferer=keyed,sir_db=-20")[0])
    assert level.max() == pytest.approx(10, rel=1e-4) and 0.4 < np.mean(level > 5) < 0.6
    lengths = np.diff(np.flatnonzero(np.diff(level > 5)))
    assert len(lengths) > 50 and abs((lengths + 125) % 250 - 125).max() <= 1


def test_a_sweep_crosses_the_band_in_5000_symbols():
    (sweep,) = added("interferer=swept,interferer_frequency=-0.5")
    expected = (np.arange(COUNT - 1) + 0.5) / 5000 % 1 - 0.5
    np.testing.assert_allclose(frequencies(sweep), expected, atol=1e-5)


def test_a_white_interferer_comes_from_one_direction():
    rows = added("interferer=white", branches=3)
    np.testing.assert_allclose(np.linalg.eigvalsh(np.cov(rows)), [0, 0, 3], atol=0.05)
    assert abs(rows[0] - rows[1]).mean() > 0.05
    assert all(abs(np.vdot(rows[0, lag:], rows[0, :-lag])) < 0.02 * COUNT for lag in range(1, 9))


def test_phase_noise_is_one_random_walk_which_the_true_taps_follow():
    heard = send("awgn,phase_noise=2", branches=2, density=0)
    np.testing.assert_array_equal(*heard.samples)
    steps = 360 * frequencies(heard.samples[0])
    assert steps.std() == pytest.approx(2, rel=0.02)
    assert abs(np.corrcoef(steps[1:], steps[:-1])[0, 1]) < 0.02
    means = heard.samples[0].reshape(-1, 16).mean(axis=1)
    np.testing.assert_allclose(heard.taps[0, :, 0], means, atol=0.05)


def test_a_known_channel_tells_nothing_of_the_interferer():
    (bits, plain), (same_bits, jammed) = (
        Simulation(Scenario(channel=text)).frame(6, 0)
        for text in ("underwater", "underwater,interferer=band")
    )
    np.testing.assert_array_equal(bits, same_bits)
    np.testing.assert_array_equal(plain.taps, jammed.taps)
    np.testing.assert_array_equal(plain.noise, jammed.noise)


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("proakis-b,interferer=band,sir_db=-3", 3),
        ("proakis-b:sir-db = -3, interferer=band", 3),
        ("random:interferer=band,length=4,sir_db=-3", 4),
        ("random,interferer=band,sir_db=-3,length=4", 4),
        ("1, 0.5j,interferer=band,sir_db=-3", 2),
        ("FILE,interferer=band,sir_db=-3", 6),
        ("taps:FILE,interferer=band,sir_db=-3", 6),
    ],
)
def test_every_form_takes_the_options(text, length, tmp_path):
    np.save(path := tmp_path / "taps.npy", np.ones(6))
    channel = parse_channel(typed := text.replace("FILE", str(path)))
    assert (channel.length, channel.disturbance) == (length, Disturbance("band", -3))
    assert (channel_file(typed) == path) == ("FILE" in text)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("interferer=hum", "one of 'tone'"),
        ("sir_db=3", "with an interferer"),
        ("interferer=tone,sir=3", "no options but interferer, sir_db"),
        ("interferer=tone,sir_db=nan", "sir_db is nan"),
        ("interferer=tone,interferer_frequency=1200", "from -0.5 to 0.5"),
        ("phase_noise=1,phase_noise=2", "only once"),
        ("phase_noise=-1", "from 0 to 180"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        parse_channel(f"awgn,{options}")


def test_a_jammed_sweep_is_stored_and_resumed(tmp_path):
    def sweep(frames, sir_db=-10):
        scenario = Scenario(channel=f"proakis-b,interferer=tone,sir_db={sir_db},phase_noise=0.1")
        equalizers = ["ctw", "mmse:known_channel=true"]
        return Sweep(equalizers, [10], scenario, max_frames=frames).run(tmp_path / "ber.csv")

    sweep(1), sweep(2)
    ours, told = (point.errors for point in Results.read(tmp_path / "ber.csv").points)
    assert (ours.frames, ours.ber) == (2, 0) and told.ber > 0.1
    with pytest.raises(ValueError, match="measured with channel"):
        sweep(3, sir_db=0)
