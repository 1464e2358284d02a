"""The aligner alone, on bursts of known timing and drift."""

import numpy as np
import pytest
from basebands import PASSBAND, held, pulses, qpsk
from gnuradio.turboeq.acquisition import Aligner, Alignment, Detection

START, LENGTH, CHANNEL_LENGTH = 200.3, 4000, 32


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.fixture
def symbols(rng):
    return qpsk(LENGTH, rng)


@pytest.fixture
def known(symbols):
    """Give a preamble of 512 symbols, and then a probe of 16 at the end of every 100."""
    positions = np.arange(LENGTH)
    return symbols * ((positions < 512) | (positions % 100 >= 84))


@pytest.fixture
def aligner(known):
    return Aligner(known[:512], PASSBAND, CHANNEL_LENGTH, max_scale=0.003)


@pytest.mark.parametrize(("offset", "scale"), [(0.0, 0.0), (0.031, 0.0025), (-0.02, -0.001)])
def test_the_aligner_measures_a_burst_and_cuts_out_its_symbols(
    rng, symbols, known, aligner, offset, scale
):
    baseband = held(pulses(symbols, START, 4400, offset, scale) + 0.5, 25, rng)
    rough = aligner.align(baseband, Detection(195, offset + 0.3 / 256, 2.0))
    assert rough.arrival == pytest.approx(START, abs=0.1)
    assert rough.offset == pytest.approx(offset, abs=2e-5)

    exact = aligner.refine(baseband, rough, known)
    assert exact.offset == pytest.approx(offset, abs=2e-6)
    assert exact.scale == pytest.approx(scale, abs=1e-5)
    ratios = aligner.cut(baseband, exact, exact.delay, LENGTH)[0] / symbols
    assert ratios.std() < 0.09 * abs(ratios.mean())  # the noise alone leaves 0.056


@pytest.mark.parametrize("lag", [-27, 27])
def test_the_window_holds_an_echo_weaker_than_the_preambles_sidelobes(rng, symbols, aligner, lag):
    samples = pulses(symbols, START, 1200) + 0.07 * pulses(symbols, START + lag, 1200)
    alignment = aligner.align(held(samples, 35, rng), Detection(198, 0.0, 2.0))
    assert 0 <= alignment.delay + lag < CHANNEL_LENGTH


def test_the_aligner_says_when_it_had_to_attenuate_a_tone(rng, symbols, aligner):
    for tone in (0, 20):
        samples = pulses(symbols, START, 1200) + tone * np.exp(0.7j * np.arange(2400))
        alignment = aligner.align(held(samples, 10, rng), Detection(198, 0.0, 2.0))
        assert alignment.arrival == pytest.approx(START, abs=0.3)
        assert alignment.is_jammed == bool(tone)


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_burst_lasts_unless_other_symbols_replace_its_end(rng, symbols, known, aligner, is_whole):
    sent = symbols if is_whole else np.append(symbols[:3000], qpsk(1000, rng))
    baseband = held(pulses(np.convolve(sent, [0.4, 0.8, 0.4]), START, 4400), 10, rng)
    samples = aligner.cut(baseband, Alignment(START, 5, 0.0, 0.0), 0, LENGTH + CHANNEL_LENGTH - 1)
    assert aligner.lasts(samples, known, 3400) == is_whole
