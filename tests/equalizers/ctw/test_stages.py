"""Each stage of `ctw` by itself, judged against the symbols that were sent."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers.ctw import ctw
from gnuradio.turboeq.equalizers.ctw.stages import (
    Beliefs,
    CarryOver,
    ExpectationPropagation,
    Iteration,
    Tree,
    Wiener,
)
from gnuradio.turboeq.equalizers.ctw.wiener import WienerFilter
from gnuradio.turboeq.estimation import Capture, ChannelTracker
from hard_signals import gaussian
from small_frames import PROAKIS_C, consistent_priors, random_frame

FROZEN_TREE = Tree(2, "nlms", 0.0)


class Scene:
    """This is one iteration on Proakis C, with priors of this `deviation`; 0 makes it the first."""

    def __init__(self, deviation, modulation="qpsk", snr_db=10):
        self.waveform, rng = (
            turboeq.waveform("paper", modulation=modulation),
            np.random.default_rng(1),
        )
        layout = self.waveform.layout
        self.bits, coded, symbols = random_frame(layout, rng)
        self.sent, clean = layout.extract(symbols), np.convolve(symbols, PROAKIS_C)[None]
        self.samples = (clean + 10 ** (-snr_db / 20) * gaussian(rng, *clean.shape)).astype("F")
        estimate = ChannelTracker(Capture(self.samples, layout, 5), 5, []).estimate
        prior = layout.constellation.prior(consistent_priors(coded, deviation, rng))
        self.iteration = Iteration(
            wiener=WienerFilter(estimate, layout, 1.0),
            prior=prior,
            decoded=prior.moments(),
            is_first=deviation == 0,
            is_binary=modulation == "qpsk",
            conclusive=0.01,
        )
        self.start = Beliefs(self.iteration.decoded)
        self.filtered = Wiener().run(self.start, self.iteration)

    def after(self, stage):
        """Return the beliefs after the Wiener stage and this one."""
        return stage.run(self.filtered, self.iteration)

    def error(self, values):
        return np.mean(abs(values - self.sent) ** 2)


@pytest.mark.parametrize("deviation", [0, 2, 12])
def test_the_wiener_stage_leaves_the_error_that_theory_gives(deviation):
    scene = Scene(deviation)
    variance, snrs = scene.start.feedback.mean_variance, 10 * abs(np.fft.fft(PROAKIS_C, 512)) ** 2
    expected = 1 / np.mean(snrs / (1 + variance * snrs)) - variance
    estimates, posterior = scene.filtered.estimates, scene.filtered.posterior
    assert scene.error(estimates.values) == pytest.approx(expected, rel=0.1)
    assert estimates.variances.mean() == pytest.approx(expected, rel=0.1)
    assert scene.error(posterior.means) < scene.error(scene.start.feedback.means)


def test_the_tree_improves_on_the_wiener_stage_and_is_kept():
    scene = Scene(2.5)
    beliefs = scene.after(FROZEN_TREE)
    tree, root = (scene.error(each.estimates.values) for each in (beliefs, scene.filtered))
    assert tree < 0.99 * root
    assert len(beliefs.level_weights) == 3
    assert beliefs.level_weights.sum() == pytest.approx(1, abs=1e-3)
    again = FROZEN_TREE.run(Wiener().run(beliefs, scene.iteration), scene.iteration)
    assert again.tree is beliefs.tree is not None


def test_nodes_adapt_only_to_soft_symbols_that_are_fairly_sure():
    adapting, vague, sure = Tree(2, "nlms", 1e-3), Scene(1), Scene(3)
    assert vague.after(adapting) is vague.filtered
    adapted, frozen = (sure.after(tree).estimates.values for tree in (adapting, FROZEN_TREE))
    assert not np.array_equal(adapted, frozen)
    assert sure.error(adapted) < 1.1 * sure.error(frozen)


@pytest.mark.parametrize("stage", [FROZEN_TREE, ExpectationPropagation()], ids=["tree", "EP"])
@pytest.mark.parametrize("deviation", [0, 12], ids=["no priors", "settled symbols"])
def test_a_stage_that_could_gain_nothing_returns_the_same_beliefs(stage, deviation):
    scene = Scene(deviation)
    assert scene.after(stage) is scene.filtered


def test_propagation_gains_with_each_pass_and_with_each_symbols_own_variance():
    scene = Scene(2.5, "16qam", 18)
    plain, once, twice = (
        scene.error(scene.after(ExpectationPropagation(*settings)).estimates.values)
        for settings in ((1, False), (1, True), (2, True))
    )
    assert twice < once < plain < 0.9 * scene.error(scene.filtered.estimates.values)


@pytest.mark.parametrize(("modulation", "passes"), [("qpsk", 1), ("16qam", 2)])
def test_dense_constellations_get_a_second_pass(modulation, passes):
    scene = Scene(1.5, modulation, 14)
    usual, given = (scene.after(ExpectationPropagation(each)) for each in (None, passes))
    assert usual is not scene.filtered
    np.testing.assert_array_equal(usual.estimates.values, given.estimates.values)


def test_carrying_over_improves_the_feedback_once_there_are_estimates():
    scene = Scene(2)
    assert CarryOver().run(scene.start, scene.iteration) is scene.start
    carried = scene.after(CarryOver())
    assert carried.estimates is scene.filtered.estimates
    assert scene.error(carried.feedback.means) < 0.9 * scene.error(scene.start.feedback.means)


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({}, [CarryOver(), Wiener(), ExpectationPropagation()]),
        ({"depth": 0, "ep_passes": 3}, [CarryOver(), Wiener(), ExpectationPropagation(3)]),
        ({"depth": 2}, [CarryOver(), Wiener(), FROZEN_TREE, ExpectationPropagation()]),
        ({"ep_passes": 0}, [Wiener(), FROZEN_TREE]),
        ({"ep_passes": 0, "depth": 0}, [Wiener()]),
    ],
)
def test_the_options_choose_the_stages(options, stages):
    assert list(ctw(**options).stages) == stages


def test_a_stage_that_is_left_off_the_list_does_not_run():
    scene = Scene(0, "16qam", 17)

    def decode(equalizer):
        return turboeq.Receiver(scene.waveform, equalizer).decode(scene.samples)

    bare = decode(replace(ctw(), stages=[Wiener()]))
    np.testing.assert_array_equal(bare.llrs, decode(ctw(depth=0, ep_passes=0)).llrs)
    assert np.mean(bare.bits != scene.bits) > 0.05
    np.testing.assert_array_equal(decode(ctw()).bits, scene.bits)


def test_each_iteration_runs_the_list_in_order():
    scene, log = Scene(0), []

    class Noting:
        def __init__(self, name):
            self.name = name

        def run(self, beliefs, iteration):
            log.append((self.name, iteration.is_first, beliefs.filtered is not None))
            return beliefs

    equalizer = replace(ctw(), stages=[Noting("before"), Wiener(), Noting("after")])
    turboeq.Receiver(scene.waveform, equalizer, 2, early_stop=False).decode(scene.samples)
    assert log == [
        ("before", True, False),
        ("after", True, True),
        ("before", False, False),
        ("after", False, True),
    ]
