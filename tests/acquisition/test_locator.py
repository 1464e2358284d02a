"""The frame locator alone, with hints that are off by known amounts."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.acquisition.locating import FrameLocator
from impairments import noise

BURST, ECHOES = turboeq.waveform("burst"), [0.5, 0, 0, 0.8j, 0, 0, 0, 0, 0, -0.3]


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def locator():
    return FrameLocator(BURST, 16)


def around_hint(locator, lag, rng, offset=0.0):
    """Return samples in which a frame's first path comes `lag` samples after the hint."""
    symbols = turboeq.Transmitter(BURST).modulate(rng.integers(0, 2, BURST.payload_bits))
    samples = np.pad(np.convolve(symbols, ECHOES), (locator.before + lag, 0))
    samples = samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))
    return (samples + noise(len(samples), 0.1, rng))[None]


@pytest.mark.parametrize("offset", [0, -0.0035, 0.002])
@pytest.mark.parametrize("lag", [-400, -3, 10, 300])
def test_the_frame_locator_centres_the_paths_in_the_window(rng, locator, lag, offset):
    assert locator.locate(around_hint(locator, lag, rng, offset)) == (lag - 3, lag)


@pytest.mark.parametrize("lag", [0, 6])
def test_a_hint_stands_if_the_channel_fits_behind_it(rng, locator, lag):
    assert locator.locate(around_hint(locator, lag, rng)) == (0, 0)


@pytest.mark.parametrize("variance", [0, 1])
def test_a_hint_stands_if_there_is_no_preamble(rng, locator, variance):
    assert locator.locate(noise(3000, variance, rng)[None]) == (0, 0)


def test_a_far_louder_frame_before_the_hint_does_not_hide_the_next(rng, locator):
    samples = around_hint(locator, 50, rng)
    samples[0, : locator.before] += noise(locator.before, 1e6, rng)
    assert locator.locate(samples)[1] in (50, 53)
