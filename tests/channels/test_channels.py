"""Each channel model's statistics, against its definition."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import (
    RandomChannel,
    ReplayChannel,
    StaticChannel,
    UnderwaterChannel,
    WattersonChannel,
    noise_density,
)
from scipy import stats


def draws(channel, times, count):
    rng = np.random.default_rng(1)
    return np.array([channel.draw_taps(np.asarray(times, float), rng) for _ in range(count)])


def test_static_channel_convolves_and_adds_independent_circular_noise():
    rng = np.random.default_rng(1)
    symbols, taps = rng.choice([-1.0, 1.0], 40000), [0.5, 0, 1j]
    samples = StaticChannel(taps).transmit(symbols, 0.2, rng, branches=2).samples
    noise = samples - np.convolve(symbols, taps)
    parts = np.vstack([noise.real, noise.imag])
    np.testing.assert_allclose(np.cov(parts), 0.1 * np.eye(4), atol=0.003)


def test_noise_density_follows_the_convention():
    layout = turboeq.waveform("paper", modulation="16qam").layout
    assert noise_density(10, layout) == pytest.approx(0.1 / 2)


def test_moving_taps_are_the_ones_reported():
    rng = np.random.default_rng(2)
    symbols = rng.choice([-1.0, 1.0], 3000)
    samples, (taps,), _ = WattersonChannel().transmit(symbols, 0, rng)
    times, centres = np.arange(8, 2990), 16 * np.arange(len(taps)) + 7.5
    padded = np.concatenate([symbols, np.zeros(20)])  # negative indices find the zeros
    expected = sum(
        np.interp(times, centres, tap) * padded[times - k] for k, tap in enumerate(taps.T)
    )
    np.testing.assert_allclose(samples[0, times], expected, atol=1e-5)


def test_each_branch_hears_the_sum_of_the_streams_through_taps_of_their_own():
    rng = np.random.default_rng(2)
    streams = rng.choice([-1.0, 1.0], (2, 50))
    samples, taps, noise = RandomChannel(400).transmit(streams, 0, rng, branches=3)
    assert (taps.shape, noise.shape) == ((3, 2, 1, 400), (3, 449))
    expected = [sum(map(np.convolve, streams, pairs[:, 0])) for pairs in taps]
    np.testing.assert_allclose(samples, expected, atol=1e-5)
    rows = taps.reshape(6, 400)
    np.testing.assert_allclose(rows @ rows.conj().T, np.eye(6), atol=0.15)


@pytest.mark.parametrize(("branches", "streams"), [(2, 2), (4, 3)])
def test_fixed_taps_bring_streams_from_orthogonal_directions(branches, streams):
    rng = np.random.default_rng(2)
    taps = StaticChannel([1, 0.5j]).transmit(np.ones((streams, 9)), 0, rng, branches).taps[:, :, 0]
    turns = taps[..., 0]
    np.testing.assert_allclose(taps[..., 1], 0.5j * turns, atol=1e-6)
    np.testing.assert_allclose(abs(turns), 1, atol=1e-6)
    np.testing.assert_allclose(turns.conj().T @ turns, branches * np.eye(streams), atol=1e-5)


def test_random_channel_has_its_paths_and_unit_energy():
    taps = draws(RandomChannel(100, 10), [0], 50)[:, 0]
    assert (np.count_nonzero(taps, axis=1) == 10).all()
    np.testing.assert_allclose(np.linalg.norm(taps, axis=1), 1)
    assert taps.any(axis=0).sum() > 95


def test_watterson_has_two_independent_rayleigh_paths_with_a_gaussian_spectrum():
    times = np.arange(0, 2000, 100)
    taps = draws(WattersonChannel(delay_ms=2.5, spread_hz=1, symbol_rate=2000), times, 3000)
    expected_profile = np.zeros(12)
    expected_profile[[3, 8]] = 0.5
    np.testing.assert_allclose(np.mean(abs(taps) ** 2, (0, 1)), expected_profile, atol=0.02)
    first, second = taps[..., 3] * 2**0.5, taps[..., 8] * 2**0.5
    assert abs(np.mean(first * second.conj())) < 0.03
    assert stats.kstest(abs(first[:, 0]) ** 2, "expon").pvalue > 0.01
    correlation = np.mean(first * first[:, :1].conj(), axis=0)
    np.testing.assert_allclose(
        correlation, np.exp(-2 * (np.pi * 0.5 * times / 2000) ** 2), atol=0.05
    )


def test_underwater_paths_are_sparse_long_and_of_unit_mean_energy():
    powers = abs(draws(UnderwaterChannel(), [0, 16], 1500)[:, 0]) ** 2
    assert powers.sum(axis=1).mean() == pytest.approx(1, abs=0.03)
    assert np.count_nonzero(powers, axis=1).max() <= 8 * 7
    profile = powers.mean(axis=0)
    early, late = profile[20:60].sum(), profile[140:180].sum()
    assert 10 * np.log10(early / late) == pytest.approx(15 * 120 / 187, abs=1.5)


def test_underwater_fading_is_rician():
    path = draws(UnderwaterChannel(paths=1, doppler=0, fading=1e-3), [0, 300], 3000)[..., 6]
    rice = stats.rice(np.sqrt(2 * 2), scale=np.sqrt(1 / 6))
    assert stats.kstest(abs(path[:, 0]), rice.cdf).pvalue > 0.01
    correlation = (2 + np.exp(-2 * (np.pi * 5e-4 * 300) ** 2)) / 3
    assert np.mean(path[:, 1] * path[:, 0].conj()).real == pytest.approx(correlation, abs=0.03)


def test_doppler_advances_the_path_as_it_raises_the_carrier():
    times = np.arange(0, 6000, 16)
    channel = UnderwaterChannel(paths=1, fading=0, doppler=3e-4, carrier=3)
    for taps in draws(channel, times, 5):
        scale = np.polyfit(times, np.unwrap(np.angle(taps[:, 6])), 1)[0] / (2 * np.pi * 3)
        assert 0 < abs(scale) <= 3e-4
        lags = np.arange(200) - 6 + scale * (times[-1] - times.mean())
        pulse = np.sinc(lags) * np.cos(0.35 * np.pi * lags) / (1 - (0.7 * lags) ** 2)
        likeness = abs(taps[-1] @ pulse) / np.linalg.norm(taps[-1]) / np.linalg.norm(pulse)
        assert likeness > 0.999


def test_clicks_have_their_rate_and_power():
    rng = np.random.default_rng(3)
    (samples,), _, (noise,) = UnderwaterChannel().transmit(np.zeros(200_000), 0.1, rng)
    is_click = noise > 1
    assert is_click.mean() == pytest.approx(0.005, rel=0.1)
    assert np.mean(abs(samples[is_click]) ** 2) == pytest.approx(10, rel=0.1)
    assert np.mean(abs(samples[~is_click]) ** 2) == pytest.approx(0.1, rel=0.02)


def test_replay_picks_rows_or_passes_through_them():
    rows = np.array([[2.0, 0], [0, 1], [3, 4]])
    picked = {tuple(taps[0].real.round(3)) for taps in draws(ReplayChannel(rows), [0], 30)}
    assert picked == {(1, 0), (0, 1), (0.6, 0.8)}
    (moving,) = draws(ReplayChannel(rows, interval=100), [0, 50, 200, 300], 1)
    np.testing.assert_allclose(moving * np.sqrt(10), [[2, 0], [1, 0.5], [3, 4], [0, 1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StaticChannel([0, 0]), r"taps is \[0, 0\]; .* not all zero"),
        (lambda: StaticChannel(["a"]), "array of numbers"),
        (lambda: RandomChannel(5, 6), "paths is 6; .* from 1 to 5"),
        (lambda: ReplayChannel([[1], [0]]), r"responses\[1\]"),
        (lambda: WattersonChannel(spread_hz=-1), "spread_hz is -1; .* from 0 to 24"),
        (lambda: UnderwaterChannel(spread=5000), "spread is 5000; .* to 1024"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
