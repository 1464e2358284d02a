"""Excision, against what a notch must cost, and its transforms against NumPy."""

import numpy as np
import pytest
from gnuradio.turboeq.dsp.blind import decorrelated
from gnuradio.turboeq.dsp.excision import Expected, excise, is_coloured, white
from gnuradio.turboeq.dsp.prediction import extended
from gnuradio.turboeq.dsp.spectrogram import overlap_add, spectra_of, window_of
from hard_signals import SPS, band, gaussian, keyed, swept, tones

COUNT = 4096


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_the_transform_has_numpys_values_and_its_inverse_restores_the_signal(rng):
    signal = gaussian(rng, 640).astype("F")
    spectra = spectra_of(np.pad(signal, 48), 64, 16)
    expected = np.fft.fft(signal[:64] * window_of(64))
    np.testing.assert_allclose(np.sort(abs(spectra[3])), np.sort(abs(expected)), atol=1e-5)
    gains = np.full(len(spectra), 2, "f")
    restored, (threes,) = overlap_add(spectra, gains, 1.5 * gains[None], len(signal))
    np.testing.assert_allclose(restored, signal / 2, atol=1e-5)
    np.testing.assert_allclose(threes, 3, rtol=1e-5)


def test_tones_are_carried_on_past_both_ends(rng):
    times = np.arange(-50, 1050)
    signal = np.exp(0.3j * times) + 0.5 * np.exp(-1.1j * times)
    noisy = (signal + 0.01 * gaussian(rng, len(times))).astype("F")
    np.testing.assert_allclose(extended(noisy[50:-50], 50), signal, atol=0.05)


@pytest.mark.parametrize(
    ("interferer", "most"),
    [(tones(1), 1.02), (tones(3), 1.04), (band, 1.17), (keyed, 1.17), (swept, 1.35)],
)
def test_what_is_left_is_the_noise_and_the_share_that_was_lost(rng, interferer, most):
    noise = gaussian(rng, COUNT)
    signal = (noise + 10 * interferer(rng, SPS * COUNT)[::SPS]).astype("F")
    assert is_coloured(signal, white(1))
    found = excise(signal, white(1))
    energy = np.vdot(noise, noise).real
    assert np.vdot(noise, found.cleaned).real / energy == pytest.approx(1, abs=0.03)  # unbiased
    growth = np.vdot(found.cleaned, found.cleaned).real / energy
    assert growth < most
    assert growth == pytest.approx(1 + found.dilation.mean(), rel=0.15)


def test_white_noise_and_silence_are_left_alone(rng):
    for count in (100, 300, 1000, COUNT) * 25:
        assert not is_coloured(gaussian(rng, count).astype("F"), white(1))
    assert not is_coloured(np.zeros(COUNT, "F"), white(1))
    assert excise(gaussian(rng, COUNT).astype("F"), white(1)) is None


def test_data_that_repeats_is_kept_even_beside_a_carrier(rng):
    def only_signal(size, middles):
        flat = np.ones((len(middles), size), "f")
        return Expected(1.01 * flat, flat, flat[:, 0].copy(), sure=1.0, unexplained=0.01)

    data = np.resize(np.exp(2j * np.pi * rng.random(32)), COUNT).astype("F")
    found = excise(data, only_signal)
    assert found is None or np.mean(abs(found.cleaned - data) ** 2) < 0.01
    found = excise(data + 30 * np.exp(0.3j * np.arange(COUNT)).astype("F"), only_signal)
    assert np.mean(abs(found.cleaned - data) ** 2) < 0.2


def test_antennas_are_decorrelated_and_copies_are_counted_once(rng):
    spectra = gaussian(rng, 3, 6000) + 30 * gaussian(rng, 3, 1) * gaussian(rng, 6000)
    mixed, rank = decorrelated(spectra)
    covariance = np.cov(mixed)
    np.testing.assert_allclose(covariance / covariance[0, 0], np.eye(3), atol=0.01)
    assert (rank, decorrelated(spectra[[0, 1, 1]])[1]) == (3, 2)
