"""An equalizer of the user's own is started again on a longer channel, if it says it needs one."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers.ctw import ctw
from hard_signals import gaussian

WAVEFORM = turboeq.waveform("paper", modulation="qpsk")
USUAL = WAVEFORM.channel_length


class Wrapper(turboeq.Equalizer):
    """This wraps `ctw`, notes each start, and claims the echoes that `claims` gives in turn."""

    def __init__(self, claims=None, longest=1024):
        self.starts, self._longest = [], longest
        self._claims = None if claims is None else iter(claims)

    def check(self, layout, channel_length):
        if channel_length > self._longest:
            raise ValueError("too long")

    def start(self, samples, layout, channel_length):
        self.starts.append((samples.copy(), channel_length))
        frame = self.inner = ctw().start(samples, layout, channel_length)
        if self._claims is None:
            return EchoingFrame(frame, frame.echo_delays)
        return EchoingFrame(frame, lambda _: next(self._claims, range(0)))

    @property
    def lengths(self):
        return [length for _, length in self.starts]


class PlainFrame:
    def __init__(self, frame):
        self.equalize, self.diagnostics = frame.equalize, frame.diagnostics


class EchoingFrame(PlainFrame):
    def __init__(self, frame, echo_delays):
        super().__init__(frame)
        self.echo_delays = echo_delays


def echoed(delay):
    """Return bits, and samples with an echo at this delay, which is early if it is negative."""
    rng, taps = np.random.default_rng(1), np.zeros(abs(delay) + 1, complex)
    bits = rng.integers(0, 2, WAVEFORM.payload_bits)
    taps[[0, -1]] = 0.7, 0.7j
    clean = np.convolve(turboeq.Transmitter(WAVEFORM).modulate(bits), taps)[max(-delay, 0) :]
    return bits, (clean + 0.35 * gaussian(rng, len(clean))).astype(np.complex64)


@pytest.mark.parametrize("delay", [150, -100])
def test_a_far_echo_starts_the_equalizer_again(delay):
    (bits, samples), equalizer = echoed(delay), Wrapper()
    frame = turboeq.Receiver(WAVEFORM, equalizer).decode(samples)
    np.testing.assert_array_equal(frame.bits, bits)
    assert equalizer.lengths[0] == USUAL < abs(delay) < equalizer.lengths[-1]
    assert np.diff(np.flatnonzero(abs(frame.channel[0]) > 0.5)).tolist() == [abs(delay)]
    for given, length in equalizer.starts:
        assert given.shape == (1, WAVEFORM.layout.frame_symbols + length - 1)


def test_a_short_channel_needs_one_start():
    (bits, samples), equalizer = echoed(3), Wrapper()
    np.testing.assert_array_equal(turboeq.Receiver(WAVEFORM, equalizer).decode(samples).bits, bits)
    assert equalizer.lengths == [USUAL]


def test_an_early_echo_delays_the_samples_and_what_came_before_them_is_lost():
    (_, samples), equalizer = echoed(3), Wrapper([range(-10, USUAL)])
    turboeq.Receiver(WAVEFORM, equalizer).decode(samples)
    assert equalizer.lengths == [USUAL, USUAL + 10]
    np.testing.assert_array_equal(equalizer.starts[1][0][0], np.pad(samples, (10, USUAL - 4)))


def test_echoes_that_show_only_after_a_pass_are_taken_in_too():
    (bits, samples), equalizer = echoed(150), Wrapper([range(0), range(151)])
    np.testing.assert_array_equal(turboeq.Receiver(WAVEFORM, equalizer).decode(samples).bits, bits)
    assert len(equalizer.lengths) == 2


def test_claims_without_end_stop_at_the_longest_channel():
    equalizer = Wrapper(range(100 * 2**doublings) for doublings in range(20))
    turboeq.Receiver(WAVEFORM, equalizer, iterations=1).decode(echoed(3)[1])
    assert equalizer.lengths[-1] == 1024
    assert equalizer.lengths == sorted(set(equalizer.lengths))


@pytest.mark.parametrize(("longest", "options"), [(1024, {"channel_length": USUAL}), (USUAL, {})])
def test_a_bound_of_the_receiver_or_the_equalizer_holds_and_the_echo_is_named(longest, options):
    equalizer = Wrapper(longest=longest)
    with pytest.warns(RuntimeWarning, match="echoes spread over up to 256 symbols"):
        turboeq.Receiver(WAVEFORM, equalizer, **options).decode(echoed(150)[1])
    assert equalizer.lengths == [USUAL]


def test_a_frame_need_not_tell_of_echoes():
    class Plain(Wrapper):
        def start(self, samples, layout, channel_length):
            return PlainFrame(super().start(samples, layout, channel_length))

    equalizer = Plain()
    frame = turboeq.Receiver(WAVEFORM, equalizer).decode(echoed(150)[1])
    assert equalizer.lengths == [USUAL] == [frame.channel.shape[1]]


@pytest.mark.parametrize("claims", [[], [range(-10, USUAL)]], ids=["one start", "two starts"])
def test_an_isolated_nan_still_counts_as_lost_inside_a_wrapper(claims):
    (bits, samples), lost, equalizer = echoed(3), [40, 1000, 3001], Wrapper(claims)
    samples[lost] = np.nan
    np.testing.assert_array_equal(turboeq.Receiver(WAVEFORM, equalizer).decode(samples).bits, bits)
    assert len(equalizer.starts) == 1 + len(claims)
    (branch,) = equalizer.inner.tracker.state.branches
    heard = branch.heard[10 * len(claims) :][: len(samples)]
    assert np.flatnonzero(heard == 0).tolist() == lost
