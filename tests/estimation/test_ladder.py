"""The ladder of cancellers, its budget, and the channel state as a value."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import parse_channel
from gnuradio.turboeq.equalizers.ctw import ctw
from gnuradio.turboeq.estimation import Capture, Proposal
from gnuradio.turboeq.estimation.budget import Budget
from gnuradio.turboeq.estimation.evidence import Source, evidence_of
from gnuradio.turboeq.estimation.fit import first_fit, fit, fit_again
from gnuradio.turboeq.estimation.ladder import Ladder
from gnuradio.turboeq.modulation import SoftSymbols
from hard_signals import gaussian

TAPS = np.array([[0.6, 0.8j, 0], [0.5, -0.5, 0.7]])


def received(waveform, snr_db, branches=1):
    """Return the payload bits, the symbols and the samples of one frame."""
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, waveform.payload_bits)
    symbols = turboeq.Transmitter(waveform).modulate(bits)
    clean = np.array([np.convolve(symbols, row) for row in TAPS[:branches]])
    return bits, symbols, clean + 10 ** (-snr_db / 20) * gaussian(rng, *clean.shape)


def first_state(waveform, samples):
    capture = Capture(samples.astype(np.complex64), waveform.layout, longest_span=400)
    return first_fit(capture, range(3), Budget(np.inf))


@pytest.fixture(scope="module")
def state():
    waveform = turboeq.waveform("paper")
    return first_state(waveform, received(waveform, 10)[2])


@dataclass
class Scripted:
    """This rung makes one offer, which doubles the state's gain, and notes what is asked of it."""

    name: str
    log: list
    evidence: float | None = 2.0
    changes_much: bool = False
    work: int = 0
    applies: bool = True

    def applies_to(self, state):
        return self.applies

    def propose(self, state, budget):
        self.log.append(self.name)
        budget.spend(self.work)
        if self.evidence is None or self.name in state.applied:
            return None

        def make_state():
            self.log.append(f"made {self.name}")
            return replace(state, gain=2 * state.gain)

        return Proposal(self.evidence, 1.0, make_state, self.changes_much)


@pytest.mark.parametrize("evidence", [None, -np.inf, 0.99, np.nan])
def test_a_proposal_that_does_not_outweigh_its_cost_is_never_made(state, evidence):
    log = []
    ladder = Ladder([Scripted("weak", log, evidence, changes_much=True)], Budget(np.inf))
    assert ladder.climb(state) is state
    assert log == ["weak"]
    assert ladder.effort == ({"weak": 1}, {}, 0)


def test_proposals_that_outweigh_their_cost_build_on_each_other(state):
    log = []
    rungs = [
        Scripted("first", log, 1.01),
        Scripted("weak", log, 0.5),
        Scripted("unsuited", log, applies=False),
        Scripted("last", log),
    ]
    ladder = Ladder(rungs, Budget(np.inf))
    result = ladder.climb(state)
    assert log == ["first", "made first", "weak", "last", "made last"]
    assert (result.gain, result.applied) == (4 * state.gain, {"first", "last"})
    assert ladder.effort == ({"first": 1, "weak": 1, "last": 1}, {"first": 1, "last": 1}, 0)


def test_a_large_change_asks_the_earlier_rungs_again(state):
    log = []
    rungs = [Scripted("a", log, None), Scripted("b", log, changes_much=True), Scripted("c", log)]
    ladder = Ladder(rungs, Budget(np.inf))
    ladder.climb(state)
    assert log == ["a", "b", "made b", "a", "b", "c", "made c"]
    assert ladder.effort.tried == {"a": 2, "b": 2, "c": 1}


def test_a_spent_budget_stops_the_ladder_for_good(state):
    log = []
    ladder = Ladder([Scripted(name, log, work=6 * 10**9) for name in "abc"], Budget(1e10))
    result = ladder.climb(state)
    assert result.applied == {"a", "b"}
    assert ladder.climb(result) is result
    assert log == ["a", "made a", "b", "made b"]
    assert ladder.effort.budget_spent == pytest.approx(1.2, abs=0.01)


def test_the_budget_ends_a_rung_that_would_start_again_for_ever(state):
    class Restless(Scripted):
        def propose(self, state, budget):
            return super().propose(replace(state, applied=frozenset()), budget)

    ladder = Ladder([Restless("again", [], changes_much=True, work=10**9)], Budget(1e10))
    ladder.climb(state)
    assert ladder.effort.taken == {"again": 10}


def test_a_frame_counts_its_own_effort():
    waveform, log = turboeq.waveform("paper", modulation="qpsk"), []
    bits, _, samples = received(waveform, 8)
    jammed = samples + 3 * np.exp(0.5j * np.arange(samples.shape[1]))
    equalizer = replace(ctw(), cancellers=[*ctw().cancellers, Scripted("weak", log, 0.5)])
    receiver = turboeq.Receiver(waveform, equalizer)

    hard = receiver.decode(jammed)
    np.testing.assert_array_equal(hard.bits, bits)
    assert set(hard.effort.taken) == {"excision"}
    assert hard.effort.tried["excision"] >= hard.effort.taken["excision"]
    assert hard.effort.tried["weak"] == len(log) > 0

    easy = receiver.decode(received(waveform, 25)[2])
    assert easy.effort.tried == easy.effort.taken == {}
    assert 0 < easy.effort.budget_spent < hard.effort.budget_spent < 1


def contents(state):
    """Return a copy of every value in a state, down to the bytes of its arrays."""

    def copied(value):
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        if isinstance(value, tuple | list):
            return [*map(copied, value)]
        if hasattr(value, "items"):
            return {key: copied(each) for key, each in value.items()}
        return value

    return {field.name: copied(getattr(state, field.name)) for field in fields(state)}


def with_carrier(samples):
    return samples + 3 * np.exp(0.5j * np.arange(samples.shape[1]))


def with_shared_noise(samples):
    return samples + 3 * gaussian(np.random.default_rng(2), samples.shape[1])


def turning(samples):
    return samples * np.exp(2e-3j * np.arange(samples.shape[1]))


def with_known_data(state, symbols):
    layout, data = state.layout, state.layout.extract(symbols)
    known = SoftSymbols(data, np.zeros(len(data), np.float32))
    return evidence_of(layout, state.length, known, Source.DECODER, layout.frame_symbols)


@pytest.mark.parametrize("spoil", [np.copy, with_carrier, turning])
def test_fitting_leaves_the_old_state_as_it_was(spoil):
    waveform = turboeq.waveform("paper", modulation="qpsk")
    _, symbols, samples = received(waveform, 15)
    state = Ladder(ctw().cancellers, Budget(np.inf)).climb(first_state(waveform, spoil(samples)))
    before = contents(state)
    better = fit(state, with_known_data(state, symbols), Budget(np.inf), may_turn=True)
    fit_again(state, state.branches, Budget(np.inf))
    assert contents(better) != before
    assert contents(state) == before


@pytest.mark.parametrize(
    ("name", "spoil", "branches", "is_decoded"),
    [
        ("excision", with_carrier, 1, False),
        ("excision", lambda y: y + 0.1 * with_carrier(0 * y), 1, True),
        ("whitening", with_shared_noise, 2, False),
        ("far echoes", lambda y: y + 0.7 * np.roll(y, 90), 1, False),
        ("image", lambda y: y + 0.15 * y.conj(), 1, True),
        ("distortion", lambda y: y / (1 + 0.1 * abs(y) ** 2), 1, True),
        ("decision tracking", turning, 1, False),
    ],
)
def test_cancelling_leaves_the_old_state_as_it_was(name, spoil, branches, is_decoded):
    waveform = turboeq.waveform("paper", modulation="16qam")
    _, symbols, samples = received(waveform, 25, branches)
    state = first_state(waveform, spoil(samples))
    if is_decoded:
        state = fit(state, with_known_data(state, symbols), Budget(np.inf))
    before = contents(state)
    ladder = Ladder([each for each in ctw().cancellers if each.name == name], Budget(np.inf))
    assert contents(ladder.climb(state)) != before
    assert name in ladder.effort.taken
    assert contents(state) == before


@dataclass(frozen=True)
class Beacon:
    """A user's canceller takes out a wideband signal that is known but for its gain."""

    signal: np.ndarray
    name = "beacon"

    def applies_to(self, state):
        return self.name not in state.branches[0].subtracted

    def propose(self, state, budget):
        (branch,) = state.branches
        signal = np.resize(self.signal, state.length) * branch.heard
        fitted = signal * np.vdot(signal, branch.received) / np.vdot(signal, signal)
        gain = np.var(branch.received) / np.var(branch.received - fitted)

        def cancel():
            cleaned = state.subtracting(self.name, [fitted.astype(np.complex64)])
            return fit_again(cleaned, cleaned.branches, budget)

        return Proposal(state.length * np.log(gain), 10.0, cancel, changes_much=True)


def test_a_users_canceller_mends_a_frame_by_being_on_the_list():
    waveform = turboeq.waveform("burst", payload_bytes=200)
    bits, _, samples = received(waveform, 12)
    beacon = gaussian(np.random.default_rng(3), samples.shape[1])
    jammed = samples + 2j * beacon
    assert not turboeq.Receiver(waveform).decode(jammed, waveform.layout).crc_ok

    equalizer = replace(ctw(), cancellers=[Beacon(beacon), *ctw().cancellers])
    receiver = turboeq.Receiver(waveform, equalizer)
    frame = receiver.decode(jammed, waveform.layout)
    assert frame.crc_ok
    np.testing.assert_array_equal(frame.bits, bits)
    assert frame.effort.taken == {"beacon": 1}

    noisy = receiver.decode(received(waveform, 4)[2], waveform.layout)
    assert "beacon" in noisy.effort.tried and "beacon" not in noisy.effort.taken


def decode_with_pause(start, pause):
    """Decode a burst of 1024 bytes whose sender stopped for so many symbols on the way."""
    waveform = turboeq.waveform("burst", payload_bytes=1024)
    _, symbols, _ = received(waveform, 30)
    paused = np.convolve(np.insert(symbols, start, np.zeros(pause)), TAPS[0])
    samples = paused + 0.03 * gaussian(np.random.default_rng(4), len(paused))
    receiver = turboeq.Receiver(waveform, iterations=20)
    receiver.on_far_echoes = None
    return receiver.decode(samples, waveform.layout)


@pytest.mark.parametrize(("start", "pause"), [(1900, 250), (5000, 25), (5000, 250)])
def test_a_frame_that_a_pause_ruins_is_given_up_within_its_budget(start, pause):
    frame = decode_with_pause(start, pause)
    assert frame.crc_ok is False
    assert frame.effort.budget_spent < 1.25


@pytest.mark.parametrize(("start", "pause"), [(600, 60), (1200, 25), (1900, 1), (1900, 25)])
def test_a_pause_that_passes_for_an_echo_costs_the_budget_and_the_fit_in_hand(start, pause):
    """Hundreds of moving taps are fitted, and a fit that has begun runs to its end."""
    assert decode_with_pause(start, pause).effort.budget_spent < 1.75


def at_offset(samples, offset):
    """Return a copy that starts so many bytes past a multiple of 64."""
    memory = np.empty(samples.nbytes + 128, np.uint8)
    start = -memory.ctypes.data % 64 + offset
    copy = memory[start : start + samples.nbytes].view(samples.dtype).reshape(samples.shape)
    copy[:] = samples
    return copy


@pytest.mark.parametrize(
    ("channel", "branches"),
    [
        ("proakis-b", 1),
        ("random:length=4,interferer=band,sir_db=-10", 1),
        ("random:length=4,interferer=tone,sir_db=-10", 2),
        ("underwater", 1),
    ],
)
def test_the_same_samples_give_the_same_frame_wherever_they_lie(channel, branches):
    waveform = turboeq.waveform("burst", modulation="16qam", payload_bytes=200)
    channel, rng = parse_channel(channel, waveform.symbol_rate), np.random.default_rng(5)
    samples = channel.transmit(received(waveform, 0)[1], 0.1, rng, branches).samples
    receiver, clutter = turboeq.Receiver(waveform), []
    first = receiver.decode(samples, waveform.layout)
    assert first.effort.tried
    for offset in 3 * (0, 8, 16, 32, 56):
        # This moves the arrays that the receiver makes for itself, too.
        clutter += [np.empty(size, np.uint8) for size in rng.integers(1, 3000, 50)]
        again = receiver.decode(at_offset(samples, offset), waveform.layout)
        np.testing.assert_array_equal(again.bits, first.bits)
        np.testing.assert_array_equal(again.llrs, first.llrs)
        assert again.effort == first.effort
