"""`ctw-paper` against the paper's pseudo-code in plain NumPy."""

import inspect

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import StaticChannel
from gnuradio.turboeq.equalizers import make_equalizer
from gnuradio.turboeq.equalizers.paper import reference
from numpy.lib.stride_tricks import sliding_window_view
from small_frames import consistent_priors, random_frame

TAPS, TRAINING, STEP, SHARPNESS = [0.5, 0.7j, -0.5 + 0.1j], 200, 0.004, 0.5


def windows(values, before, size):
    return sliding_window_view(np.pad(values, (before, size)), size)[: len(values)]


def neighbours(values):
    return windows(values, 3, 7) * (np.arange(7) != 3)


@pytest.mark.parametrize("equal_pace", [True, False])
@pytest.mark.parametrize(
    ("modulation", "depth"), [("qpsk", 0), ("bpsk", 1), ("qpsk", 2), ("8psk", 3)]
)
def test_three_iterations_give_the_estimates_of_the_pseudo_code(modulation, depth, equal_pace):
    sizes = {"training_symbols": TRAINING, "data_symbols": 400}
    layout, rng = (
        turboeq.waveform("paper", modulation=modulation, **sizes).layout,
        np.random.default_rng(0),
    )
    _, coded, symbols = random_frame(layout, rng)
    samples = StaticChannel(TAPS).transmit(symbols, 0.02, rng).samples
    later_priors = [consistent_priors(coded, deviation, rng) for deviation in (2.5, 3)]
    options = {"depth": depth, "step": STEP, "sharpness": SHARPNESS, "equal_pace": equal_pace}
    fast = make_equalizer(
        "ctw-paper", lookahead=3, lookback=1, on_trace=(traces := []).append, **options
    ).start(samples, layout, len(TAPS))
    for priors in (np.zeros(len(coded), "f"), *later_priors):
        fast.equalize(priors)

    points = layout.constellation.points
    steps = STEP * (2.0 if equal_pace else 1.0) ** np.arange(-depth, 1)
    settings = reference.Settings(steps, SHARPNESS, lambda z: points[abs(points - z).argmin()])
    y = windows(samples[0] / np.linalg.norm(fast.diagnostics().channel), 1, 5)[: len(symbols)]
    x = layout.known[:TRAINING]
    estimates, nodes = reference.first_iteration(y, x, 7, settings)
    np.testing.assert_allclose(traces[0].estimates, estimates[TRAINING:], atol=2e-4)
    for priors, trace in zip(later_priors, traces[1:], strict=True):
        means, variances = layout.constellation.prior(priors).moments()
        rows = map(neighbours, (layout.known, layout.spread(means), layout.spread(variances)))
        nodes = reference.carried_over(nodes, np.minimum(trace.centroids, 1))
        estimates = reference.later_iteration(y, x, *rows, nodes, settings)
        np.testing.assert_allclose(trace.estimates, estimates[TRAINING:], atol=2e-4)
        np.testing.assert_allclose(trace.node_feedback[1:], nodes.f[1:], atol=2e-4)


def test_each_line_of_the_paper_is_marked_once():
    assert [inspect.getsource(reference).count(f"# line {line}") for line in "ABCDEFG"] == [1] * 7
