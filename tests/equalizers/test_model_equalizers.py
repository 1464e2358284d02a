"""`mmse`, `mmse-average` and `map` against dense algebra, enumeration and gr-trellis."""

import itertools

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import RandomChannel, ReplayChannel, StaticChannel, noise_density
from gnuradio.turboeq.equalizers import make_equalizer
from gnuradio.turboeq.equalizers import trellis as our_trellis
from gnuradio.turboeq.equalizers.mmse import mmse_filters
from scipy.special import logsumexp
from small_frames import PROAKIS_C, consistent_priors, probed_layout, random_frame

NAMES = ["mmse", "mmse-average", "map"]


def moving_case(layout, length):
    """Two branches with moving taps, uneven noise and a lost sample, and their whitened H and y."""
    rng = np.random.default_rng(3)
    channel = ReplayChannel(rng.standard_normal((9, 2 * length)).view(complex), interval=20)
    _, coded, symbols = random_frame(layout, rng)
    samples, taps, noise = channel.transmit(symbols, 0.5, np.random.default_rng(1), 2)
    noise = noise * rng.uniform(0.5, 2, noise.shape)
    samples[0, layout.data_positions[2]] = 0
    responses = [
        channel.transmit(impulse, 0, np.random.default_rng(1), 2).samples.ravel()
        for impulse in np.eye(len(symbols))
    ]
    whitening = (samples != 0).ravel() / np.sqrt(noise.ravel())
    matrix = np.transpose(responses) * whitening[:, None]
    observed = samples.ravel() * whitening - matrix @ layout.known
    matrix = matrix[:, layout.data_positions] * layout.scrambler
    priors = consistent_priors(coded, 1.5, rng)
    return (samples, {"channel": taps, "noise": noise}), priors, matrix, observed


def one_pass(name, layout, reception, priors, length):
    samples, options = reception
    return make_equalizer(name, **options).start(samples, layout, length).equalize(priors)


@pytest.mark.parametrize("name", ["mmse", "mmse-average"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_mmse_equals_the_direct_matrix_formula(name, modulation):
    layout = probed_layout(modulation, 8, 4, 12, 3)
    reception, priors, matrix, observed = moving_case(layout, 6)
    prior = layout.constellation.prior(priors)
    means, variances = prior.moments()
    if name == "mmse-average":
        variances = np.full(len(means), variances.mean())
    noise = 1.0
    if modulation == "bpsk":
        matrix, observed = np.r_[matrix.real, matrix.imag], np.r_[observed.real, observed.imag]
        noise = 0.5
    estimates, errors = [], []
    for symbol, column in enumerate(matrix.T):
        is_own = np.arange(len(means)) == symbol
        covariance = (matrix * np.where(is_own, 1, variances)) @ matrix.conj().T
        taps = np.linalg.solve(covariance + noise * np.eye(len(matrix)), column)
        gain = np.vdot(taps, column).real
        estimates.append(np.vdot(taps, observed - matrix @ np.where(is_own, 0, means)) / gain)
        errors.append((1 / gain - 1) / noise)
    expected = prior.extrinsic(np.array(estimates), np.array(errors))
    np.testing.assert_allclose(one_pass(name, layout, reception, priors, 6), expected, atol=2e-3)


def test_the_papers_filters_give_the_same_llrs_once_their_window_is_long():
    layout = probed_layout("qpsk", 8, 1, 60, 0, scrambled=False)
    rng = np.random.default_rng(0)
    _, coded, symbols = random_frame(layout, rng)
    samples, taps, _ = RandomChannel(3).transmit(symbols, 0.3, rng)
    priors = consistent_priors(coded, 2, rng)
    prior = layout.constellation.prior(priors)
    means, variances = prior.moments()
    feedforward, feedback = mmse_filters(taps[0, 0], 0.3, layout.spread(variances), 20, 20)
    windows = np.lib.stride_tricks.sliding_window_view
    estimates = (feedforward * windows(np.pad(samples[0], (20, 18)), 41)).sum(axis=1)
    estimates -= (feedback * windows(np.pad(layout.assemble(means), (22, 20)), 43)).sum(axis=1)
    gains = layout.select(feedforward[:, 20:23] @ taps[0, 0]).real
    expected = prior.extrinsic(layout.select(estimates) / gains, 1 / gains - 1)
    actual = one_pass("mmse", layout, (samples, {"channel": taps, "noise": 0.3}), priors, 3)
    np.testing.assert_allclose(actual, expected, atol=2e-3)


@pytest.mark.parametrize(("modulation", "data"), [("bpsk", 6), ("qpsk", 3), ("8psk", 2)])
@pytest.mark.parametrize("length", [1, 4])
def test_map_equals_enumeration(modulation, data, length, monkeypatch):
    monkeypatch.setattr(our_trellis, "_STORED_METRICS", 5 * 8 if data == 6 else 1024)
    layout = probed_layout(modulation, 14, 2, data, 1)
    reception, priors, matrix, observed = moving_case(layout, length)
    words = np.array(list(itertools.product([0, 1], repeat=layout.coded_bits)))
    sent = layout.constellation.map(words.ravel()).reshape(len(words), -1)
    metrics = -(abs(observed - sent @ matrix.T) ** 2).sum(axis=1) - words @ priors
    odds = [logsumexp(metrics[bit == 0]) - logsumexp(metrics[bit == 1]) for bit in words.T]
    actual = one_pass("map", layout, reception, priors, length)
    np.testing.assert_allclose(actual, odds - priors, atol=1e-3)


def test_map_agrees_with_gr_trellis():
    from gnuradio import blocks, gr, trellis

    layout = turboeq.waveform("paper", training_symbols=16, data_symbols=400).layout
    rng = np.random.default_rng(2)
    _, coded, symbols = random_frame(layout, rng)
    samples = StaticChannel(PROAKIS_C).transmit(symbols, 0.5, rng).samples
    samples[:, layout.frame_symbols :] = 0  # gr-trellis stops at the last symbol
    priors = consistent_priors(coded, 1.5, rng)

    levels = PROAKIS_C @ (1 - 2 * np.array(np.unravel_index(np.arange(32), (2,) * 5)))
    distances = abs(samples[0, 16:416, None] - levels) ** 2 / 0.5
    state = int((layout.known[12:16].real < 0) @ [1, 2, 4, 8])
    machine = trellis.fsm(2, 5)
    siso = trellis.siso_f(machine, 400, state, -1, True, False, trellis.TRELLIS_SUM_PRODUCT)
    top, sink = gr.top_block(), blocks.vector_sink_f()
    for port, costs in enumerate([np.c_[np.zeros(400), priors], distances]):
        top.connect(blocks.vector_source_f(costs.ravel().tolist()), (siso, port))
    top.connect(siso, sink)
    top.run()
    expected = np.diff(np.reshape(sink.data(), (400, 2)))[:, 0]
    actual = one_pass("map", layout, (samples, {"channel": PROAKIS_C, "noise": 0.5}), priors, 5)
    np.testing.assert_allclose(actual, expected, atol=2e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_a_symbols_own_prior_is_not_in_its_extrinsic_value(name, modulation):
    layout = probed_layout(modulation, 64, 4, 100, 8)
    rng = np.random.default_rng(4)
    _, coded, symbols = random_frame(layout, rng)
    reception = StaticChannel([0.8, 0.5 + 0.3j]).transmit(symbols, 1, rng).samples
    priors = consistent_priors(coded, 1.5, rng)
    changed = priors.copy()
    changed[200] *= -1 if name == "mmse-average" else -4  # its mean variance must stay the same
    before, after = (
        one_pass(name, layout, (reception, {"reestimate": False}), each, 2)
        for each in (priors, changed)
    )
    assert after[200] == pytest.approx(before[200], abs=1e-3)
    assert abs(after - before).max() > 0.05


@pytest.mark.parametrize(("name", "ebn0_db"), [("mmse", 7.5), ("mmse-average", 8), ("map", 6)])
def test_an_unknown_channel_at_any_gain(name, ebn0_db):
    waveform = turboeq.waveform("paper")
    rng = np.random.default_rng(5)
    bits, _, symbols = random_frame(waveform.layout, rng)
    density = noise_density(ebn0_db, waveform.layout)
    samples = StaticChannel(PROAKIS_C).transmit(symbols, density, rng).samples
    frame = turboeq.Receiver(waveform, name).decode(samples * 3e4j)
    assert np.sum(frame.history[0] != bits) > 50
    assert np.sum(frame.bits != bits) <= 3
    np.testing.assert_allclose(frame.channel[0, :5] / 3e4j, PROAKIS_C, atol=0.08)


@pytest.mark.parametrize("name", NAMES)
def test_no_noise_and_no_signal(name):
    waveform = turboeq.waveform("paper", training_symbols=64, data_symbols=200)
    bits, _, symbols = random_frame(waveform.layout, np.random.default_rng(6))
    for options in ({}, {"channel": PROAKIS_C, "noise": 0}):
        receiver = turboeq.Receiver(waveform, name, channel_length=5, **options)
        np.testing.assert_array_equal(receiver.decode(np.convolve(symbols, PROAKIS_C)).bits, bits)
        assert abs(receiver.decode(0 * symbols).llrs).max() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_length": 9}, "channel_length is 9; it must be at most 8 .* 65536"),
        ({"channel": np.ones(9), "noise": 1}, "the length of channel is 9"),
        ({"channel": [1]}, "noise is None"),
        ({"noise": 1}, "channel is None"),
        ({"channel": [0], "noise": 1}, "channel is .* not all zero"),
        ({"channel": "proakis", "noise": 1}, "channel is 'proakis'"),
        ({"channel": [1], "noise": -1}, "noise is -1"),
    ],
)
def test_bad_settings_are_refused_at_construction(options, message):
    with pytest.raises(ValueError, match=message):
        turboeq.Receiver(turboeq.waveform("paper", modulation="qpsk"), "map", **options)


def test_a_channel_for_other_branches_is_refused():
    receiver = turboeq.Receiver(turboeq.waveform("paper"), "mmse", channel=np.ones((3, 2)), noise=1)
    with pytest.raises(ValueError, match="the shape of channel"):
        receiver.decode(np.ones((2, 6144)))
