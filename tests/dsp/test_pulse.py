"""The front end's filters against their equations."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.dsp.pulse import root_raised_cosine
from gnuradio.turboeq.dsp.whitening import PREDICTOR_ORDER, prediction_error

HFDL = turboeq.waveform("hfdl")


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.31, 0.5])
def test_the_pulse_is_gnu_radios(rolloff):
    from gnuradio import filter as gr_filter

    theirs = np.array(gr_filter.firdes.root_raised_cosine(1, 8, 1, rolloff, 129))
    ours = root_raised_cosine(np.arange(-64, 65) / 8, rolloff)
    np.testing.assert_allclose(ours / ours.sum(), theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "carrier", "real"), [(11025, 1440, True), (7200, 0, False), (9999.5, -3000, False)]
)
def test_shaping_is_a_sum_of_pulses_on_a_carrier(rate, carrier, real):
    symbols = np.exp(2j * np.pi * np.random.default_rng(1).random(200))
    samples = turboeq.pulse_shape(symbols, HFDL, rate, carrier=carrier, real=real)
    seconds = np.arange(len(samples)) / rate
    pulses = root_raised_cosine(1800 * seconds[:, None] - 10 - np.arange(200), 0.31)
    expected = pulses @ symbols * np.exp(2j * np.pi * carrier * seconds)
    assert samples.dtype == (np.float32 if real else np.complex64)
    np.testing.assert_allclose(samples, 2**0.5 * expected.real if real else expected, atol=0.02)
    assert np.sum(abs(samples) ** 2) * 1800 / rate == pytest.approx(200, rel=0.01)


def test_a_real_signal_needs_room_for_its_band():
    with pytest.raises(ValueError, match="carrier is 0; it must be from 900 to 3100 for real"):
        turboeq.pulse_shape([1, -1], HFDL, 8000, carrier=0, real=True)


def test_the_prediction_error_is_the_least_squares_residual():
    noise = np.random.default_rng(2).standard_normal((300, 2)) @ [1, 1j]
    samples = np.convolve(noise, [1, 0.8j, -0.3], "valid")
    runs = np.lib.stride_tricks.sliding_window_view(samples, PREDICTOR_ORDER + 1)
    predictor, *_ = np.linalg.lstsq(runs[:, :-1], runs[:, -1], rcond=None)
    expected = runs[:, -1] - runs[:, :-1] @ predictor
    np.testing.assert_allclose(prediction_error(np.complex64([samples]))[0], expected, atol=1e-3)
