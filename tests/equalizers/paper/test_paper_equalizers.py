"""`lms`, `piecewise` and `ctw-paper` against the paper's equations and claims."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import RandomChannel, StaticChannel, noise_density
from gnuradio.turboeq.equalizers import make_equalizer
from gnuradio.turboeq.equalizers.mmse import mmse_filters
from gnuradio.turboeq.equalizers.paper.calibration import Outputs, calibrate
from gnuradio.turboeq.equalizers.paper.windows import Rows, Windows, regressors
from gnuradio.turboeq.equalizers.tree import ContextTree
from numpy.lib.stride_tricks import sliding_window_view
from small_frames import PROAKIS_C, consistent_priors, probed_layout, random_frame

NAMES = ["lms", "piecewise", "ctw-paper"]
TAPS = np.array([0.5, 0.7j, -0.5 + 0.1j])


def received(layout, taps, density, deviation):
    """Symbols, samples, and priors of the given quality."""
    rng = np.random.default_rng(0)
    _, coded, symbols = random_frame(layout, rng)
    samples = StaticChannel(taps).transmit(symbols, density, rng).samples
    return symbols, samples, consistent_priors(coded, deviation, rng)


def paper_layout(modulation, training, data):
    options = {"modulation": modulation, "training_symbols": training, "data_symbols": data}
    return turboeq.waveform("paper", **options).layout


def traces_of(name, layout, samples, priors, length, **options):
    traces = []
    equalizer = make_equalizer(name, on_trace=traces.append, **options)
    equalizer.start(samples, layout, length).equalize(priors)
    return traces


def test_two_passes_follow_the_papers_pseudo_code():
    layout = probed_layout("qpsk", 300, 3, 100, 20)
    symbols, samples, priors = received(layout, TAPS, 0.02, 2.5)
    options = {"depth": 1, "step": 0.004, "lookahead": 3, "lookback": 1}
    frame = make_equalizer("ctw-paper", on_trace=(traces := []).append, **options)
    frame = frame.start(samples, layout, 3)
    frame.equalize(priors)
    gain = np.linalg.norm(frame.diagnostics().channel)

    def windows(values, before, size):
        return sliding_window_view(np.pad(values, (before, size)), size)

    points, others = layout.constellation.points, np.arange(7) != 3
    means, variances = layout.constellation.prior(priors).moments()
    received_rows = windows(samples[0] / gain, 1, 5)
    known_rows = windows(layout.known, 3, 7) * others
    mean_rows = windows(layout.spread(means * layout.scrambler), 3, 7) * others
    contexts = windows(layout.spread(variances), 3, 7) * others
    scrambler, centroids = layout.spread(layout.scrambler), traces[1].centroids

    taps, first = np.zeros(12, complex), []
    for time, known in enumerate(layout.known):
        row = np.r_[received_rows[time], np.zeros(7)]
        first.append(taps @ row)
        choices = points * scrambler[time]
        target = known or choices[abs(choices - first[-1]).argmin()]
        taps += 0.004 * (target - first[-1]) * row.conj()
    np.testing.assert_allclose(traces[0].estimates, layout.extract(np.array(first)), atol=1e-4)

    filters, log_b, second = np.tile(taps, (4, 1)), np.zeros(4), np.zeros(len(symbols), complex)
    for time, known in enumerate(layout.known):
        nearest = 2 + np.square(contexts[time] - centroids[2:]).sum(axis=1).argmin()
        for leaf in (2, 3) if known else (nearest,):
            trust = np.sqrt(1 - centroids[leaf]) if known else 1
            row = np.r_[received_rows[time], mean_rows[time] + trust * known_rows[time]]
            outputs = filters[[1, leaf]] @ row
            share = 1 / (1 + np.exp(log_b[2] + log_b[3] - log_b[1]))
            second[time] = outputs @ [share, 1 - share]
            choices = points * scrambler[time]
            errors = (known or choices[abs(choices - second[time]).argmin()]) - outputs
            log_b[[1, leaf]] -= 0.5 * abs(errors) ** 2
            filters[[1, leaf]] += np.outer([0.002, 0.004] * errors, row.conj())
    trace = traces[1]
    np.testing.assert_allclose(trace.estimates, layout.extract(second), atol=1e-4)
    np.testing.assert_allclose(trace.node_feedforward[1:, 0] * gain, filters[1:, :5], atol=1e-4)
    np.testing.assert_allclose(trace.node_feedback[1:], -filters[1:, 5:], atol=1e-4)
    np.testing.assert_allclose(trace.log_scores[-1, 2:], log_b[2:], rtol=1e-4)
    combined = trace.level_weights[-1] @ trace.node_feedforward[[1, 3], 0]
    np.testing.assert_allclose(trace.feedforward[-1, 0], combined, atol=1e-5)


@pytest.mark.parametrize(("update", "step"), [("lms", 0.001), ("nlms", 0.006), ("rls", 1e-4)])
def test_converged_nodes_approach_the_wiener_solution_of_their_region(update, step):
    layout = paper_layout("qpsk", 80_000, 2000)
    _, samples, priors = received(layout, TAPS, 0.1, 2.5)
    options = {"update": update, "step": step, "training": "synthetic", "targets": "none"}
    options |= {"lookahead": 3, "lookback": 1, "trace_interval": 10_000}
    trace = traces_of("piecewise", layout, samples, priors, 3, **options)[1]
    wiener = np.array(
        [np.hstack(mmse_filters(TAPS, 0.1, centroid, 3, 1))[3] for centroid in trace.centroids[4:]]
    )
    learned = np.hstack([trace.node_feedforward[4:, 0], trace.node_feedback[4:]])
    distances = np.linalg.norm(learned[:, None] - wiener, axis=2) / np.linalg.norm(wiener, axis=1)
    assert np.diag(distances).max() < 0.06
    np.testing.assert_array_equal(distances.argmin(axis=1), range(4))


def test_the_gap_to_exact_mmse_shrinks_with_depth():
    """As in the paper's theorem, every decision is taken to be right."""
    layout = paper_layout("qpsk", 16, 100_000)
    symbols, samples, priors = received(layout, TAPS, 0.03, 2.5)
    means, variances = layout.constellation.prior(priors).moments()
    means, variances = layout.assemble(means), layout.spread(variances)
    positions, late = layout.data_positions, slice(-50_000, -10)
    windows = Windows(samples, 3, 1, 0, (0, 2))
    feedback = windows.inputs(np.array([means, means, means]), np.array([[[1], [0], [0]]]))
    count = len(positions)
    wanted = Rows(positions, np.ones(count, np.complex64), np.zeros(count, np.int32))
    rows = regressors(wanted, feedback)
    feedforward, cancelled = mmse_filters(TAPS, 0.03, variances[-60_000:], 3, 1)
    inputs = rows[late].view(np.complex64)
    exact = (feedforward[late] * inputs[:, :5]).sum(axis=1)
    exact -= (cancelled[late] * inputs[:, 8:15]).sum(axis=1)
    gaps = []
    for depth in (0, 1, 2, 4, 6):
        tree = ContextTree(depth, windows.width, False, "rls", 1e-5, 0.5)
        leaves = tree.regrow(windows.contexts(variances, positions))
        output = tree.run(rows, leaves, symbols[positions], layout.constellation.points)
        errors = abs(np.array([output.estimates[late], exact]) - symbols[late]) ** 2
        gaps.append(np.mean(errors[0] - errors[1]))
    assert np.all(np.diff(gaps) < 0)
    assert 0 < gaps[-1] < 0.6 * gaps[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_a_symbols_own_prior_is_not_in_its_extrinsic_value(name, modulation):
    layout = paper_layout(modulation, 1024, 5120)
    _, samples, priors = received(layout, PROAKIS_C, 0.1, 2.5)
    bit = 2000 + int(np.argmax(abs(priors[2000:]) > 3))
    changed = priors.copy()
    changed[bit] *= -1
    traces = []
    equalizer = make_equalizer(name, targets="none", on_trace=traces.append)
    before, after = (equalizer.start(samples, layout, 5).equalize(x) for x in (priors, changed))
    symbol = bit // layout.constellation.bits_per_symbol
    assert traces[1].estimates[symbol] == traces[3].estimates[symbol]
    # The gain and the variance are means over thousands of symbols, this one among them.
    assert after[bit] == pytest.approx(before[bit], rel=0.02)
    assert abs(after - before).max() > 1


def test_a_symbols_own_variance_is_not_in_its_context():
    windows = Windows(np.ones((1, 9), np.complex64), 2, 1, 0, (0, 1))
    contexts = windows.contexts(np.arange(1, 9, dtype=np.float32), np.array([0, 4, 7]))
    np.testing.assert_array_equal(
        contexts[:, :5], [[0, 0, 0, 2, 3], [3, 4, 0, 6, 7], [6, 7, 0, 0, 0]]
    )


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_calibration_finds_each_regions_gain_and_variance(modulation):
    rng = np.random.default_rng(1)
    points = turboeq.constellation(modulation)
    coded = rng.integers(0, 2, 20_000 * points.bits_per_symbol)
    symbols, leaves = points.map(coded), rng.integers(2, 4, 20_000).astype(np.int32)
    gains, variances = np.where(leaves == 2, 0.5, 0.7), np.where(leaves == 2, 1.0, 0.3)
    noise = rng.standard_normal(40_000).view(complex) * np.sqrt(variances / 2)
    estimates = (gains * (symbols + noise)).astype(np.complex64)
    prior = points.prior(consistent_priors(coded, 3, rng))
    outputs = Outputs(estimates, leaves)
    values, found = calibrate(outputs, prior, estimates[:500], symbols[:500], points.is_real)
    np.testing.assert_allclose(values * gains / estimates, 1, atol=0.03)
    np.testing.assert_allclose(found, variances, rtol=0.08)


def bit_errors(waveform, name, ebn0_db, frames, channel, branches=1, **options):
    receiver = turboeq.Receiver(waveform, name, channel_length=channel.length, **options)
    errors = 0
    for seed in range(frames):
        rng = np.random.default_rng(seed)
        bits, _, symbols = random_frame(waveform.layout, rng)
        density = noise_density(ebn0_db, waveform.layout)
        samples = channel.transmit(symbols, density, rng, branches).samples
        errors += np.sum(receiver.decode(samples).bits != bits)
    return errors


def test_the_tree_beats_its_finest_partition_which_beats_lms():
    setting = turboeq.waveform("paper"), StaticChannel(PROAKIS_C)
    lms, finest, tree = (bit_errors(setting[0], name, 9.6, 40, setting[1]) for name in NAMES)
    assert tree < finest < lms / 2


@pytest.mark.parametrize(
    ("modulation", "ebn0_db", "options"),
    [
        ("bpsk", 7, {"widely_linear": True}),
        ("qpsk", 8, {"targets": "soft"}),
        ("8psk", 12, {"update": "nlms"}),
        ("16qam", 13, {"update": "rls", "lookahead": 3, "lookback": 2}),
        ("64qam", 20, {"step": 0.004}),
    ],
)
@pytest.mark.parametrize("name", NAMES)
def test_complex_channels_with_branches_probes_and_a_scrambler(name, modulation, ebn0_db, options):
    layout = probed_layout(modulation, 1500, 10, 100, 20, scrambled=modulation != "bpsk")
    waveform = turboeq.Waveform("probed", layout, channel_length=4)
    assert bit_errors(waveform, name, ebn0_db, 1, RandomChannel(4), 2, **options) == 0


def test_clicks_and_lost_samples():
    waveform = turboeq.waveform("paper")
    rng = np.random.default_rng(3)
    bits, _, symbols = random_frame(waveform.layout, rng)
    samples = StaticChannel(TAPS).transmit(symbols, 0.1, rng).samples
    samples[0, [500, 3000]], samples[0, 4000:4004] = 1e4, np.nan
    np.testing.assert_array_equal(
        turboeq.Receiver(waveform, "ctw-paper").decode(samples).bits, bits
    )


def test_an_echo_beyond_the_lookahead():
    channel = StaticChannel(np.r_[np.zeros(20), TAPS, np.zeros(7)])
    assert bit_errors(turboeq.waveform("paper"), "ctw-paper", 10, 1, channel) == 0


@pytest.mark.parametrize("name", NAMES)
def test_neither_the_gain_nor_a_trace_changes_the_result(name):
    waveform = turboeq.waveform("paper")
    _, samples, _ = received(waveform.layout, PROAKIS_C, 0.15, 1)
    plain = turboeq.Receiver(waveform, name, 3)
    traced = turboeq.Receiver(waveform, name, 3, on_trace=(traces := []).append)
    expected = plain.decode(samples).llrs
    np.testing.assert_array_equal(traced.decode(samples).llrs, expected)
    np.testing.assert_array_equal(traces[2].positions, np.arange(15, 6144, 16))
    for gain in (2.0**-30, 2.0**30 * 1j):
        difference = plain.decode(samples * gain).llrs - expected  # rounding may turn a decision
        assert np.linalg.norm(difference) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("update", ["lms", "nlms", "rls"])
def test_silence_and_a_clean_signal(name, update):
    waveform = turboeq.waveform("paper", training_symbols=200, data_symbols=200)
    bits, _, symbols = random_frame(waveform.layout, np.random.default_rng(2))
    receiver = turboeq.Receiver(waveform, name, 3, early_stop=False, update=update)
    np.testing.assert_array_equal(receiver.decode(symbols).bits, bits)
    assert abs(receiver.decode(0 * symbols).llrs).max() < 0.01


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lms", {"depth": 2}, "an option of lms is 'depth'"),
        ("lms", {"step": 0}, "step is 0"),
        ("lms", {"step": 0.5, "update": "rls"}, "step is 0.5"),
        ("lms", {"lookahead": -1}, "lookahead is -1"),
        ("lms", {"targets": "true"}, "targets is 'true'; it must be one of 'hard'"),
        ("lms", {"on_trace": []}, "on_trace is"),
        ("piecewise", {"regions": 0}, "regions is 0"),
        ("ctw-paper", {"depth": 11}, "depth is 11"),
        ("ctw-paper", {"depth": 10, "lookahead": 200, "update": "rls"}, "update is 'rls'"),
    ],
)
def test_bad_settings_are_refused_at_construction(name, options, message):
    with pytest.raises(ValueError, match=message):
        turboeq.Receiver(turboeq.waveform("paper"), name, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("gain", [1e38, 1e-40])
def test_the_extremes_of_single_precision_decode_without_an_overflow(gain):
    waveform = turboeq.waveform("paper", data_symbols=256)
    bits = np.random.default_rng(0).integers(0, 2, waveform.payload_bits)
    samples = turboeq.Transmitter(waveform).modulate(bits).astype(complex) * gain
    frame = turboeq.Receiver(waveform, "lms", channel_length=2).decode(samples)
    np.testing.assert_array_equal(frame.bits, bits)
