"""The front end's transforms and solvers against direct NumPy."""

import numpy as np
import pytest
from gnuradio.turboeq.acquisition.detection.bank import bank_of
from gnuradio.turboeq.acquisition.detection.scores import sweep
from gnuradio.turboeq.acquisition.timing.training import trained_taps
from gnuradio.turboeq.dsp.blind import is_shared
from gnuradio.turboeq.dsp.pulse import pulse_filter, root_raised_cosine
from gnuradio.turboeq.dsp.resampling import Instants
from gnuradio.turboeq.kernels.fourier import frequencies_for, places_for, transform, twiddles_for
from scipy import linalg


def noise(*shape, seed=0):
    return (np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.mark.parametrize("size", [8, 64, 512])
def test_the_order_of_the_frequencies_is_known(size):
    signal = noise(size)
    spectrum = signal.copy()
    transform(spectrum, twiddles_for(2 * size))  # a larger table serves too
    np.testing.assert_allclose(spectrum, np.fft.fft(signal)[frequencies_for(size)], atol=1e-3)
    np.testing.assert_allclose(spectrum[places_for(size)], np.fft.fft(signal), atol=1e-3)


@pytest.mark.parametrize(("size", "antennas", "streams"), [(512, 1, 1), (1024, 2, 3)])
def test_the_sweep_finds_every_window_over_its_threshold(size, antennas, streams):
    signal, reference = noise(antennas, size), noise(streams, 100, seed=1)
    offsets, weights = np.linspace(-0.05, 0.05, 16), np.linspace(1, 2, size - 99, dtype=np.float32)
    turned = reference * np.exp(2j * np.pi * offsets[:, None, None] * np.arange(100))
    powers = weights * np.array(
        [sum(abs(np.correlate(y, x)) ** 2 for y in signal for x in rows) for rows in turned]
    )
    windows = np.array([[np.convolve(p, np.ones(n))[n - 1 :] for p in powers] for n in (2, 4, 8)])
    scales = np.float32(1 / np.quantile(windows, 0.998, axis=(1, 2)))
    expected = (windows * scales[:, None, None]).max(axis=0)[:, :-16]

    bank = bank_of(reference, size, offsets)
    scores, best = (row[:-16] for row in sweep(signal, bank, twiddles_for(size), weights, scales))
    passes = expected.max(axis=0) > 1
    np.testing.assert_allclose(scores, expected.max(axis=0) * passes, rtol=1e-3)
    np.testing.assert_array_equal(best[passes], expected.argmax(axis=0)[passes])


@pytest.mark.parametrize(("streams", "delays"), [(1, 52), (3, 40), (1, 300)])
def test_trained_taps_come_close_to_the_direct_solution(streams, delays):
    known, taps = np.sign(noise(streams, 600).real).astype(np.complex64), noise(streams * delays)
    matrix = np.hstack([linalg.convolution_matrix(row, delays) for row in known])
    samples = matrix @ taps
    weighted = matrix.conj().T / (0.05 + np.mean(matrix == 0, axis=1))
    expected = linalg.solve(weighted @ matrix + len(taps) * np.eye(len(taps)), weighted @ samples)

    def error(*steps):
        found = trained_taps(samples[None], known, delays, *steps).ravel()
        return np.sum(abs(found - expected) ** 2) / np.sum(abs(expected) ** 2)

    assert error() < 3e-3 < 0.03 < error(1)


@pytest.mark.parametrize(("step", "count"), [(1.0, 70), (1.0021, 2), (0.98, 302)])
def test_a_filter_is_read_at_any_instants(step, count):
    matched, instants = pulse_filter(0.35, 2), Instants(0.3, step, 4, 4 + count)
    start, end = matched.span(instants)
    samples = noise(2, end - start)
    lags = (0.3 + step * np.arange(4, 4 + count) - np.arange(start, end)[:, None]) / 2
    expected = samples @ (root_raised_cosine(lags, 0.35) * (abs(lags) <= 9)) / 2
    dealt = expected.reshape(2, -1, 2).transpose(0, 2, 1).reshape(4, -1)
    np.testing.assert_allclose(matched(samples, instants, 2), dealt, atol=5e-3)


@pytest.mark.parametrize(("share", "expected"), [(0, False), (0.2, True)])
def test_noise_that_antennas_share_is_noticed_whatever_its_delay(share, expected):
    turns = np.exp(2j * np.pi * np.outer([0, 1, 3], np.arange(2048) / 2048))
    spectra = np.sqrt(1 - share) * noise(3, 2048) + np.sqrt(share) * turns * noise(2048, seed=1)
    assert is_shared(spectra.astype(np.complex64)) == expected
