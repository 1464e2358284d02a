"""The estimators of taps, carrier, level and spectrum against plain NumPy and SciPy."""

import numpy as np
import pytest
from gnuradio.turboeq.dsp.carrier import Drift, at_all_offsets, likeliest_drift
from gnuradio.turboeq.dsp.correlation import (
    chunk_moments,
    combined,
    correlate,
    profile_of,
    sidelobes_of,
    take_paths,
    threshold_over_floor,
)
from gnuradio.turboeq.dsp.impulses import limit
from gnuradio.turboeq.dsp.levels import amplitude_quantile
from gnuradio.turboeq.dsp.spectrogram import power_density, window_of
from scipy import signal


def noise(*shape, seed=0):
    return (np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_each_chunk_is_correlated_with_each_antenna_at_every_phase():
    samples, known = noise(4, 69), noise(3, 50, seed=1)
    responses = correlate(samples, known, 20, 2).reshape(3, 2, 3, 20, 2)
    for chunk, antenna, stream, phase in np.ndindex(3, 2, 3, 2):
        own = known[stream] * (np.arange(50) // 20 == chunk)
        expected = np.correlate(samples[2 * antenna + phase], own)
        np.testing.assert_allclose(responses[chunk, antenna, stream, :, phase], expected, atol=1e-4)


def test_chunks_are_timed_by_their_known_symbols():
    counts, times = chunk_moments(np.complex64([1, 1j, 0, 0, 0, 0, 0, 0, -1]), 3)
    assert (counts.tolist(), times.tolist()) == ([2, 0, 1], [-2.5, 0, 5])


def test_noise_passes_the_threshold_of_a_profile_at_the_stated_rate():
    responses, over_floor = noise(2, 2, 50_000), threshold_over_floor(0.01, 4)
    profile, floor, excess = profile_of(responses, np.array([2.0, 2.0]), over_floor)
    np.testing.assert_allclose(profile, (abs(responses) ** 2).sum(axis=(0, 1)) / 2, rtol=1e-5)
    assert floor == pytest.approx(np.median(profile), rel=1e-3)
    assert np.mean(profile > over_floor * floor) == pytest.approx(0.01, rel=0.15)
    assert excess == pytest.approx((profile[profile > over_floor * floor] - floor).sum())


def test_responses_that_turn_and_slide_add_up_in_phase():
    response, times = np.pad(noise(10), 5), np.array([-100.0, 0, 200])
    chunks = [np.roll(response, round(0.02 * t)) * np.exp(2j * np.pi * 0.003 * t) for t in times]
    total = combined(np.complex64(chunks)[:, None].copy(), times, 0.003, 0.02)
    np.testing.assert_allclose(total[0, 0], 3 * response, atol=1e-4)


def test_the_paths_of_two_streams_are_freed_of_each_others_sidelobes():
    known, taps = np.sign(noise(2, 100).real).astype(np.complex64), np.zeros((2, 30), complex)
    taps[0, [3, 20]], taps[1, 9] = (1, 0.01j), -0.5
    samples = np.complex64([sum(map(np.convolve, known, taps))])
    responses = correlate(samples, known, 100, 1)
    assert abs(responses[0] / 100 - taps).max() > 0.1
    paths = take_paths(responses, sidelobes_of(known, 100, 30), 1e-4)
    np.testing.assert_allclose(paths[0] / 100, taps, atol=1e-3)


def test_all_offsets_are_those_of_turning_the_samples():
    samples, known = noise(1, 45), noise(1, 40, seed=1)
    for offset, responses in zip(*at_all_offsets(samples, known, 1), strict=True):
        expected = np.correlate(samples[0], known[0] * np.exp(2j * np.pi * offset * np.arange(40)))
        np.testing.assert_allclose(responses[0], expected, atol=1e-3)


@pytest.mark.parametrize("drift", [Drift(0.0013, -0.0007), Drift(-0.0004, 0.0)])
def test_the_drift_of_a_sliding_and_turning_pulse_is_found(drift):
    times = np.linspace(-800, 800, 12)
    lags = np.arange(64) / 2 - 15 - drift.scale * times[:, None]
    responses = np.exp(-(lags**2) + 2j * np.pi * drift.offset * times[:, None])[:, None]
    limits = Drift(0.002, 2 * abs(drift.scale))
    found = likeliest_drift(responses.astype(np.complex64), times, np.arange(26, 35), 2, limits)
    assert found == pytest.approx(drift, abs=2e-6)


@pytest.mark.parametrize("level", [1e-30, 1, 1e30])
def test_a_quantile_leaves_out_lost_samples_and_a_limiter_keeps_the_phase(level):
    samples = noise(2, 100) * np.float32(level)
    samples[0, :60] = 0
    amplitudes = np.sort(abs(samples[samples != 0].astype(complex)))
    ceiling = amplitude_quantile(samples, 0.25)
    assert ceiling / amplitudes[35] == pytest.approx(1, rel=1e-5)
    expected = samples / np.maximum(abs(samples.astype(complex)), ceiling)
    limit(samples, ceiling)
    np.testing.assert_allclose(samples.astype(complex) / ceiling, expected, atol=1e-5)


@pytest.mark.parametrize("size", [1e10, 1e20, 1e25, 3e38])
def test_a_limiter_leaves_no_sample_above_its_ceiling(size):
    samples = np.ones((1, 64), np.complex64)
    samples[0, 9] = size
    limit(samples, 30.0)
    assert abs(samples[0, 9]) < 30.001
    assert abs(np.delete(samples, 9) - 1).max() < 1e-5


def test_the_power_density_is_welchs():
    samples = noise(2, 1000)
    options = {"noverlap": 48, "detrend": False, "return_onesided": False}
    _, expected = signal.welch(samples, window=window_of(64), **options)
    np.testing.assert_allclose(power_density(samples, 64, 16), expected.mean(axis=0), rtol=1e-4)
