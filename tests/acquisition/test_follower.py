"""The follower alone, and the presence and the track that it keeps."""

import numpy as np
import pytest
from basebands import PASSBAND, held, pulses, qpsk
from gnuradio.turboeq.acquisition import Aligner, Alignment
from gnuradio.turboeq.acquisition.following.follower import Follower, Probes
from gnuradio.turboeq.acquisition.following.presence import Presence
from gnuradio.turboeq.acquisition.following.track import Fix, Track

START, CHUNK, LENGTH = 300.0, 160, 72 * 160


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def transmission(rng):
    """Return symbols, and their cycle: a probe of 48 at the start of each chunk."""
    cycle = np.pad(qpsk(48, rng), (0, CHUNK - 48))
    known = np.resize(cycle, LENGTH)
    return np.where(known != 0, known, qpsk(LENGTH, rng)), cycle


def followed(samples, cycle, rng):
    aligner, baseband = Aligner(cycle[:48], PASSBAND, 16, 0.001), held(samples, 20, rng)
    found = Alignment(START, 8, 0.01, 0.0)
    follower = Follower(aligner, baseband, Probes(cycle, CHUNK), found, 0, 0)
    while follower.reach < len(samples) / 2:
        follower.step()
    return follower


def test_the_follower_keeps_up_with_a_wrong_clock_and_a_moving_carrier(rng):
    symbols, cycle = transmission(rng)
    samples = pulses(symbols, START, 16_000, 0.01, 3e-4)
    samples *= np.exp(1j * np.pi * 1e-7 * (np.arange(len(samples)) / 2) ** 2)
    follower = followed(samples, cycle, rng)
    assert follower.presence.heard == range(LENGTH)
    assert follower.time_of(9000) == pytest.approx(START + 9000 * (1 + 3e-4), abs=0.2)

    cut, alignment = follower.cut(6000, 2000, follower.presence.heard)
    assert alignment.offset == pytest.approx(0.01 + 1e-7 * (START + 7000), abs=2e-5)
    ratios = cut[0, alignment.delay :][:2000] / symbols[6000:8000]
    assert ratios.std() < 0.2 * abs(ratios.mean())  # the noise alone leaves 0.1


@pytest.mark.parametrize("lost", [30, 90])
def test_the_follower_finds_its_probes_again_after_samples_are_lost(rng, lost):
    symbols, cycle = transmission(rng)
    samples = np.delete(pulses(symbols, START, 13_000, 0.01), np.s_[10_000 : 10_000 + 2 * lost])
    follower = followed(samples, cycle, rng)
    assert follower.time_of(9000) == pytest.approx(START + 9000 - lost, abs=0.3)


def test_presence_spans_a_fade_and_takes_no_stray_vote():
    presence, noise, signal = Presence(1000, 100, is_certain=False), [1.0] * 10, [8.0] * 10
    assert not presence.add(np.array([*noise, 8, *noise[1:]]))
    assert not presence.heard
    assert presence.add(np.array(signal))
    assert presence.heard == range(3000, 4000)
    assert not presence.add(np.array(noise))
    assert presence.heard == range(3000, 4000)
    assert presence.add(np.array(signal))
    assert presence.heard == range(3000, 6000)
    assert presence.fraction_heard(3000, 6000) == pytest.approx(2 / 3)


def test_a_track_fits_its_fixes_across_a_slip_and_after_forgetting():
    track = Track(Fix(0, 50.0, 0.0), scale=0.0)
    assert track.clock(100, 200) == (150, 0)
    track.slips.append((20_500, -7.0))
    for position in range(1000, 40_000, 1000):
        track.add(Fix(position, 50 + 1.001 * position - 7 * (position > 20_500), 1e-7 * position))
    for _ in range(2):
        assert track.clock(30_000, 31_000) == pytest.approx(
            (50 + 30_030 - 7, 0.001), abs=1e-4, rel=1e-6
        )
        np.testing.assert_allclose(track.offsets(38_500, 39_900), 1e-7 * np.arange(38_500, 39_900))
        track.forget_before(30_000)
