"""The joiner alone, on transmissions whose preamble is cut off."""

import math

import numpy as np
import pytest
from basebands import PASSBAND, held, pulses, qpsk
from gnuradio import turboeq
from gnuradio.turboeq.acquisition import Aligner
from gnuradio.turboeq.acquisition.following.joining import Joiner, JoinerState
from hf_signals import MIL, S4285, symbols_of

START = 3000


@pytest.fixture
def rng():
    return np.random.default_rng(4)


def joiner_on(symbols, name, rng):
    waveform, baseband = turboeq.waveform(name), held(pulses(symbols, START, 12_000, 0.03), 15, rng)
    aligner = Aligner(waveform.preamble, PASSBAND, waveform.channel_length, 0.001)
    return Joiner(waveform, aligner, baseband, PASSBAND, max_offset=0.05)


@pytest.mark.parametrize(("name", "bit_rate"), [(MIL, 2400), (MIL, 600), (S4285, 1200)])
def test_the_joiner_goes_through_its_states_and_names_the_mode(rng, name, bit_rate):
    symbols = symbols_of(rng.bytes(bit_rate), name, bit_rate, "short")[2222:]
    joiner = joiner_on(symbols, name, rng)
    states, joined = [joiner.state], None
    for until in range(0, 12_000, 100):
        joined = joiner.join(until) or joined
        states.append(joiner.state)
    assert states == sorted(states, key=list(JoinerState).index)
    unseen = set(JoinerState) - set(states)  # One call may find a long entry and listen to it.
    assert unseen <= ({JoinerState.LISTENING} if name == MIL else set())

    assert any(mode.bit_rate == bit_rate for mode in joined.modes)
    follower = joined.follower
    for _ in range(3):
        follower.step()
    start = follower.position - 1000
    samples, alignment = follower.cut(start, 1000, follower.presence.heard)
    assert alignment.offset == pytest.approx(0.03, abs=1e-4)
    known = joined.modes[0].cycle.take(np.arange(start, start + 1000), mode="wrap")
    probes = samples[0, alignment.delay :][:1000][known != 0] / known[known != 0]
    assert abs(probes.mean()) > 0.9


def test_the_joiner_searches_on_through_other_symbols_and_can_be_restarted(rng):
    joiner = joiner_on(qpsk(8000, rng), MIL, rng)
    assert joiner.join(math.inf) is None
    assert joiner.state is JoinerState.SEARCHING
    assert joiner.horizon > 9000
    joiner.restart(5000)
    assert joiner.state is JoinerState.IDLE
    assert joiner.horizon < 5000
