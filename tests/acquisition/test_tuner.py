"""The tuner against tones whose baseband is known."""

import numpy as np
import pytest
from gnuradio.turboeq.acquisition import Tuner
from gnuradio.turboeq.dsp.passband import Passband


@pytest.mark.parametrize("rate", [8000, 11025, 12600, 1e6])
@pytest.mark.parametrize(("tone_hz", "gain"), [(0, 1), (-1250, 1), (700, 1), (2400, 0), (-3900, 0)])
def test_the_tuner_keeps_the_band_and_its_timing_and_nothing_else(rate, tone_hz, gain):
    tuner = Tuner(Passband(rate, 1800, 1440, 0.31), max_offset=0.05, antennas=1)
    tone = np.exp(2j * np.pi * (1440 + tone_hz) / rate * np.arange(int(rate / 10)))
    output = np.hstack([tuner.push(tone[None]), tuner.flush()])[0]
    expected = gain * np.exp(2j * np.pi * tone_hz / 3600 * np.arange(360))
    np.testing.assert_allclose(output[20:340], expected[20:340], atol=2e-3)


def test_the_tuner_gives_the_same_samples_however_its_input_is_divided():
    rng, passband = np.random.default_rng(0), Passband(11025, 1800, 1440, 0.31)
    samples, whole, pieces = rng.normal(size=(2, 5000)), *(Tuner(passband, 0.05, 2) for _ in "ab")
    parts = np.split(samples, np.sort(rng.integers(0, 5000, 60)), axis=1)
    np.testing.assert_array_equal(np.hstack([*map(pieces.push, parts)]), whole.push(samples))
