"""The acquirer on its own. The tests tell it each layout, so nothing is decoded."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.link.acquirer import Acquirer, AcquirerState
from gnuradio.turboeq.link.search import plan_search
from gnuradio.turboeq.link.shaping import passband_of
from impairments import noise

BURST = turboeq.waveform("burst", payload_bytes=400)
(SYMBOLS,) = turboeq.Transmitter(BURST).bursts(bytes(400))
PULSE_DELAY = 9  # symbols


def new_acquirer():
    return Acquirer(plan_search(BURST, passband_of(BURST, 4, 1, 0), BURST.channel_length), 1)


def on_air(symbols, offset=0.0):
    samples = turboeq.pulse_shape(symbols, BURST, 4, 1, offset)
    return (samples + noise(len(samples), 1e-3, np.random.default_rng(0)))[None]


def test_it_gives_a_head_is_told_the_layout_and_cuts_the_burst():
    acquirer, samples = new_acquirer(), on_air(np.pad(SYMBOLS, 2000), offset=0.01)
    seen = []
    for piece in np.array_split(samples, 200, axis=1):
        acquirer.push(piece)
        is_ready = acquirer.is_ready()
        seen.append(acquirer.state)
        if is_ready and acquirer.state is AcquirerState.AWAITING_HEAD:
            head = acquirer.cut_head()
            assert acquirer.state is AcquirerState.AWAITING_LAYOUT
            acquirer.expect(BURST.layout)
        elif is_ready:
            burst = acquirer.cut_burst()
        acquirer.forget_before(np.inf)
    changes = [state for n, state in enumerate(seen) if n == 0 or state is not seen[n - 1]]
    assert [state.name for state in changes] == [
        *("SEARCHING", "AWAITING_HEAD", "AWAITING_END", "SEARCHING")
    ]
    assert head.samples.shape == (2, BURST.head_symbols + BURST.channel_length - 1)
    assert burst.time_s == pytest.approx(2000 + PULSE_DELAY, abs=0.05)
    assert burst.cfo_hz == pytest.approx(0.01, abs=1e-5)
    assert abs(np.correlate(burst.samples[0], SYMBOLS)).max() > 0.98 * len(SYMBOLS)


def heads_in(symbols):
    """Return the arrival of every head that is offered, and reject them all."""
    acquirer, arrivals = new_acquirer(), []
    acquirer.push(on_air(symbols))
    acquirer.end()
    while acquirer.is_ready():
        if head := acquirer.cut_head():
            arrivals.append(round(head.alignment.arrival) - PULSE_DELAY)
            acquirer.reject()
    return arrivals


@pytest.mark.parametrize("period", [300, 512])
def test_a_preamble_over_and_over_gives_one_head_and_hides_no_burst(period):
    repeats = np.tile(SYMBOLS[:period], 10)
    assert heads_in(np.concatenate([repeats, SYMBOLS])) == [0, len(repeats)]


@pytest.mark.parametrize("received", [400, 1200, 2500])
def test_it_names_an_unfinished_burst_and_can_still_go_on(received):
    acquirer, samples = new_acquirer(), on_air(np.pad(SYMBOLS, 500))
    first, rest = np.split(samples, [4 * (500 + received)], axis=1)
    acquirer.push(first)
    if acquirer.is_ready():
        acquirer.cut_head()
        acquirer.expect(BURST.layout)
    assert acquirer.unfinished() == pytest.approx(500, abs=BURST.channel_length)
    acquirer.push(rest)
    if acquirer.is_ready() and acquirer.state is AcquirerState.AWAITING_HEAD:
        acquirer.cut_head()
        acquirer.expect(BURST.layout)
    assert acquirer.is_ready() and round(acquirer.cut_burst().time_s) == 500 + PULSE_DELAY
    assert not acquirer.is_ready() and acquirer.unfinished() is None
