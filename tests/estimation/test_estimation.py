"""The channel tracker and its kernels, against least squares and the true channel."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import RandomChannel, StaticChannel, WattersonChannel
from gnuradio.turboeq.estimation import CANCELLERS, Capture, ChannelTracker, Outcome, taps
from gnuradio.turboeq.estimation.budget import Budget
from gnuradio.turboeq.estimation.noise import likeliest_noise
from gnuradio.turboeq.estimation.phase import track_phase
from gnuradio.turboeq.estimation.solver import solve_taps
from gnuradio.turboeq.estimation.tap_prior import FadingModel
from gnuradio.turboeq.modulation import SoftSymbols
from scipy.linalg import convolution_matrix

PAPER = turboeq.waveform("paper", modulation="qpsk")
HFDL = turboeq.waveform("hfdl", bit_rate=1200)


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def delayed(signals, paths, before=0):
    """(time, paths)"""
    padded = np.pad(signals, ((0, 0), (99, 99)), constant_values=((0, 0), (before, 0)))
    return padded[paths.streams, 99 + np.arange(signals.shape[1])[:, None] - paths.delays]


@pytest.mark.parametrize("rows", [1, 5])
def test_filters_equal_their_sums(rows):
    rng = np.random.default_rng(1)
    paths = taps.Paths(np.array([0, 0, 1, 1]), np.array([-20, 3, 0, 41]))
    values, signal, other = gaussian(rng, rows, 4), gaussian(rng, 2, 80), gaussian(rng, 80)
    each = np.broadcast_to(values, (5, 4)).repeat(16, axis=0)
    close = {"rtol": 1e-4, "atol": 1e-4}

    expected = (each * delayed(signal, paths)).sum(axis=1)
    np.testing.assert_allclose(taps.convolve(values, paths, signal), expected, **close)
    expected = (abs(each) * delayed(abs(signal), paths, before=2)).sum(axis=1)
    found = taps.convolve_powers(abs(values), paths, abs(signal), 2.0)
    np.testing.assert_allclose(found, expected, **close)
    products = delayed(signal, paths).conj() * other[:, None]
    found = taps.correlate(signal, paths, other, 80 // rows)
    np.testing.assert_allclose(found, products.reshape(rows, -1, 4).sum(axis=1), **close)


@pytest.mark.parametrize("first", [-90, 0, 7])
def test_long_static_filters_equal_their_sums(first):
    rng, delays = np.random.default_rng(1), np.tile(first + np.arange(90), 3)
    paths = taps.Paths(np.arange(3).repeat(90), delays)
    values, signal, other = gaussian(rng, 1, 270), gaussian(rng, 3, 8800), gaussian(rng, 8800)
    assert len(delays) > taps.TAPS_A_TRANSFORM * 4
    columns = delayed(signal, paths)
    np.testing.assert_allclose(taps.convolve(values, paths, signal), columns @ values[0], atol=1e-3)
    found = taps.correlate(signal, paths, other, 8800)
    np.testing.assert_allclose(found[0], other @ columns.conj(), atol=1e-3)


def test_every_delay_is_correlated_where_most_of_its_echo_lies():
    rng = np.random.default_rng(1)
    signals, other = gaussian(rng, 2, 80), gaussian(rng, 104)
    signals[:, 16:32] = 0
    expected = np.zeros((2, 5, 48), complex)
    for stream, time, delay in np.ndindex(2, 80, 24):
        product = signals[stream, time].conj() * other[time + delay]
        row = min(time // 16 + round(delay / 16 + 0.01), 4)
        expected[:, row, 24 * stream + delay] += product, abs(product)
    found = taps.correlate_every_delay(signals, abs(signals), other, abs(other), 24)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_solver_finds_the_posterior_mean():
    rng, paths = np.random.default_rng(2), taps.Paths(np.array([0, 0, 1]), np.array([0, 7, 2]))
    basis, powers = rng.standard_normal((20, 4), np.float32), np.float32([1, 0.1, 0.001])
    means, weights = gaussian(rng, 2, 320), rng.uniform(0, 2, 320).astype("f")
    design = (basis.repeat(16, axis=0)[..., None] * delayed(means, paths)[:, None]).reshape(320, -1)
    samples = (design @ gaussian(rng, 12) + gaussian(rng, 320)).astype("F")
    precision = design.conj().T * weights @ design + np.diag(np.tile(1 / powers, 4))
    expected = np.linalg.solve(precision, design.conj().T @ (weights * samples))
    variances = (1 / precision.diagonal().real).reshape(4, 3).astype("f")
    model = FadingModel(1, 0.0, basis, paths, powers, variances, gaussian(rng, 4, 3))

    found = solve_taps(samples, means, weights, model, Budget())

    np.testing.assert_allclose(found.values, basis @ expected.reshape(4, 3), atol=0.05)


def test_noise_is_found_under_uneven_interference():
    rng = np.random.default_rng(3)
    interference = rng.choice(np.float32([0, 5]), 20000)
    errors = (rng.exponential(size=20000) * (0.01 + interference)).astype("f")
    assert likeliest_noise(errors, interference, 1.0) == pytest.approx(0.01, rel=0.05)


def test_loop_follows_a_wandering_phase_and_coasts_over_a_gap():
    rng = np.random.default_rng(4)
    phases = 0.04 * np.arange(400) + np.cumsum(rng.normal(0, 0.02, 400))
    precisions = np.where(abs(np.arange(400) - 200) < 20, 0, 30.0)
    correlations = precisions * np.exp(1j * phases) + np.sqrt(precisions / 2) * gaussian(rng, 400)
    track = track_phase(correlations, precisions, 400)
    assert np.std(track.phases - phases) < 0.06
    assert track.variances[200] > 3 * track.variances[100]


def receive(waveform, channel, noise, length, seed=5, **options):
    rng = np.random.default_rng(seed)
    sent = turboeq.Transmitter(waveform).modulate(rng.integers(0, 2, waveform.payload_bits))
    reception = channel.transmit(sent, noise, rng)
    samples = np.pad(reception.samples, ((0, 0), (0, length - channel.length)))
    data = waveform.layout.extract(sent)
    known = SoftSymbols(data, np.zeros(len(data), "f"))
    capture = Capture(samples, waveform.layout, length, **options)
    return ChannelTracker(capture, length, CANCELLERS), reception, known


def taps_over(times, tracker, length):
    """Of the first branch and stream: (times, length)."""
    fitted, dense = tracker.state.branches[0].taps, np.zeros((len(times), length), complex)
    dense[:, fitted.paths.delays] = fitted.values.take(np.array(times) // 16, axis=0, mode="clip")
    return dense * tracker.state.gain


def tap_error(tracker, reception):
    times = 16 * np.arange(40, reception.taps.shape[1] - 2) if reception.taps.shape[1] > 1 else [0]
    found = taps_over(times, tracker, 200)[None]
    found[..., : reception.taps.shape[2]] -= reception.taps[:, np.array(times) // 16]
    return np.mean(np.sum(abs(found) ** 2, axis=2))


def test_without_shrinking_the_estimate_is_least_squares():
    tracker, reception, _ = receive(PAPER, RandomChannel(8), 0.1, 8, shrink=False)
    design = convolution_matrix(PAPER.layout.known[:1024], 8)[7:1024]
    expected = np.linalg.lstsq(design, reception.samples[0, 7:1024], rcond=None)[0]
    found = taps_over([0], tracker, 8)[0]
    np.testing.assert_allclose(found, expected, atol=3e-3)
    assert tracker.estimate.snr_db == pytest.approx(10, abs=0.4)
    assert not tracker.state.is_moving


def test_shrinking_and_refitting_each_cut_the_error():
    plain, reception, known = receive(PAPER, RandomChannel(100, 5), 0.3, 200, shrink=False)
    shrunk, *_ = receive(PAPER, RandomChannel(100, 5), 0.3, 200)
    before = tap_error(plain, reception)
    assert tap_error(shrunk, reception) < before / 4
    assert plain.update(known) == Outcome.REFITTED
    assert tap_error(plain, reception) < before / 4


def test_a_good_estimate_is_kept_and_a_wrong_one_is_noticed():
    tracker, _, known = receive(PAPER, StaticChannel([1, 0.5]), 0.1, 2)
    assert tracker.update(known) == Outcome.KEPT
    assert tracker.update(SoftSymbols(known.means[::-1].copy(), known.variances)) != Outcome.KEPT


@pytest.mark.parametrize("spread_hz", [0.5, 4])
def test_tracking_speed_follows_the_fading(spread_hz):
    channel = WattersonChannel(2, spread_hz, 1800)
    tracker, reception, _ = receive(HFDL, channel, 0.03, channel.length)
    true_coherence = 1800 / (np.pi * spread_hz)
    assert 0.5 < tracker.estimate.coherence / true_coherence < 2
    # Up to a phase that all the taps share, which the tracker may take out of the samples.
    times = np.arange(480, 4000, 16)
    found = taps_over(times, tracker, channel.length)
    true = reception.taps[0, times // 16]
    turns = np.exp(1j * np.angle(np.sum(true * found.conj(), axis=1, keepdims=True)))
    assert np.mean(np.sum(abs(found * turns - true) ** 2, axis=1)) < 0.03
