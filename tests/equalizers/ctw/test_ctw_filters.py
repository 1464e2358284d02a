"""The filters inside `ctw`, against the matrix equations in plain NumPy."""

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.equalizers.ctw.contexts import (
    exact_estimates,
    wiener_estimates,
)
from gnuradio.turboeq.equalizers.ctw.expectation_propagation import inflate_variances, propagate
from gnuradio.turboeq.equalizers.ctw.wiener import Estimates, WienerFilter
from gnuradio.turboeq.equalizers.ctw.wiener_tree import new_tree, tree_estimates
from gnuradio.turboeq.estimation import ChannelEstimate
from gnuradio.turboeq.estimation.estimate import BranchEstimate
from gnuradio.turboeq.estimation.taps import paths_of
from gnuradio.turboeq.modulation import SoftSymbols
from scipy.linalg import convolution_matrix

TAPS = np.array(  # (branches, streams, delays)
    [
        [[0.4, 0.7j, -0.5, 0.2 + 0.2j], [0.5, -0.2, 0.3j, 0.1]],
        [[0.3j, 0.1, 0.6, -0.4], [-0.6, 0.4j, 0, 0.5]],
    ]
)
NOISE = np.array([0.2, 0.5])
TRAINING = 64
INNER = slice(100, -100)  # of the data: the filter takes the frame to be endless


class Link:
    """Two branches whose channel the filter is told, and soft symbols of uneven quality."""

    def __init__(self, modulation, streams=1, coherence=np.inf):
        rng = np.random.default_rng(1)
        self.count = 1200 if streams == 1 else 608
        self.length = length = TRAINING + self.count + 16
        sizes = {"training_symbols": TRAINING, "data_symbols": self.count, "streams": streams}
        self.layout = layout = turboeq.waveform("paper", modulation=modulation, **sizes).layout
        bits = rng.integers(0, 2, layout.coded_bits)
        sizes = np.repeat([2, 1][:streams], len(bits) // streams)  # the second is less known
        llrs = (1 - 2 * bits) * sizes + np.sqrt(2 * sizes) * rng.standard_normal(len(bits))
        self.prior = layout.constellation.prior(llrs)
        self.soft = self.prior.moments()
        self.sent = layout.constellation.map(bits)
        self.assumed = self.soft.variances.reshape(streams, -1).mean(axis=1).repeat(length)

        taps = TAPS[:, :streams]
        matrices = np.array(
            [np.hstack([convolution_matrix(h, length)[:length] for h in pairs]) for pairs in taps]
        )
        noise = rng.standard_normal((2, 2 * length)).view(complex) * np.sqrt(NOISE / 2)[:, None]
        samples = matrices @ layout.assemble(self.sent, length).ravel() + noise
        paths = paths_of(np.arange(4 * streams), 4)
        branches = [
            BranchEstimate(
                y.astype("F"), h.reshape(1, -1).astype("F"), paths, np.full(length, 1 / n, "f")
            )
            for y, h, n in zip(samples, taps, NOISE, strict=True)
        ]
        self.root = WienerFilter(
            ChannelEstimate.of(branches, streams, 10.0, coherence), layout, 1.0
        )

        weighted = matrices.conj().transpose(0, 2, 1) / NOISE[:, None, None]
        self.gram = (weighted @ matrices).sum(axis=0)
        self.matched = np.einsum("bij,bj->i", weighted, samples)
        self.parts = 2 if layout.is_real else 1
        if layout.is_real:
            self.gram, self.matched = 2 * self.gram.real, 2 * self.matched.real

    def mmse(self, variances):
        """Extrinsic estimates of the data and their variances, for these prior variances."""
        means = self.layout.assemble(self.soft.means, self.length).ravel()
        inverse = np.linalg.inv(self.gram * variances + np.eye(len(means)))
        gains = np.einsum("ij,ji->i", inverse, self.gram).real
        estimates = means + inverse @ (self.matched - self.gram @ means) / gains
        return self.data(estimates), self.data(1 / gains - variances) * self.parts

    def data(self, frame):
        return frame.reshape(-1, self.length)[:, TRAINING : TRAINING + self.count].ravel()

    def error(self, estimates):
        return np.mean(abs(self.inner(estimates - self.sent)) ** 2)

    def inner(self, values):
        return values.reshape(-1, self.count)[:, INNER]


each_kind = pytest.mark.parametrize("kind", [("bpsk", 1), ("qpsk", 1), ("bpsk", 2), ("qpsk", 2)])


@each_kind
def test_root_is_the_wiener_filter_for_the_mean_variance(kind):
    link = Link(*kind)
    values, variances = map(link.inner, link.mmse(link.assumed))
    found = wiener_estimates(link.root, link.root.apply(link.soft))
    np.testing.assert_allclose(link.inner(found.values), values, atol=3e-3)
    np.testing.assert_allclose(link.inner(found.variances).mean(1), variances.mean(1), atol=3e-3)


@each_kind
def test_filters_for_short_intervals_join_up(kind):
    link = Link(*kind, coherence=200)
    expected, _ = link.mmse(link.assumed)
    found = wiener_estimates(link.root, link.root.apply(link.soft))
    assert link.root.interval < 64
    assert np.mean(abs(link.inner(found.values - expected)) ** 2) < 0.01 * link.error(expected)


@each_kind
def test_exact_filters_follow_their_neighbours_variances(kind):
    link = Link(*kind)
    filtered = link.root.apply(link.soft)
    found, neighbours = exact_estimates(link.root, filtered), filtered.neighbours
    own = link.layout.spread(link.soft.variances, link.length).ravel()
    for stream, index in ((0, 200), (link.layout.streams - 1, 555)):
        variances = link.assumed.copy()
        near = (neighbours.streams * link.length + neighbours.lags)[stream, 1:5] + TRAINING + index
        variances[near] = own[near]
        at = stream * link.count + index
        for ours, theirs in zip(found, link.mmse(variances), strict=True):
            assert ours[at] == pytest.approx(theirs[at], abs=3e-3)
    assert neighbours.streams[0].max() == link.layout.streams - 1


def test_exact_filters_stay_sound_where_the_intervals_differ():
    link = Link("qpsk", coherence=200)
    is_known = np.arange(link.count) % 144 < 70
    soft = SoftSymbols(np.where(is_known, link.sent, 0), np.float32(~is_known))
    filtered = link.root.apply(soft)
    exact, root = exact_estimates(link.root, filtered), wiener_estimates(link.root, filtered)
    assert link.error(exact.values) < link.error(root.values)
    assert exact.variances[INNER].max() < 1.3 * root.variances[INNER].max()


@each_kind
def test_deeper_trees_come_closer_to_exact_mmse(kind):
    link = Link(*kind)
    exact, _ = link.mmse(link.layout.spread(link.soft.variances, link.length).ravel())
    gaps = []
    for depth in (0, 1, 3, 6):
        tree = new_tree(depth, link.layout.is_real, "nlms", 0.0)
        filtered = link.root.apply(link.soft)
        estimates, weights = tree_estimates(tree, link.root, filtered, link.soft.means)
        gaps.append(np.mean(abs(link.inner(estimates.values - exact)) ** 2))
        assert weights.sum() == pytest.approx(1)
        claimed = link.inner(estimates.variances).mean() / link.parts
        assert claimed == pytest.approx(link.error(estimates.values), rel=0.12)
        if depth == 0 and link.layout.streams == 1:  # several share the root's centroid
            np.testing.assert_allclose(estimates, wiener_estimates(link.root, filtered), atol=0.01)
    assert gaps == sorted(gaps, reverse=True)


@each_kind
def test_an_estimate_ignores_its_own_soft_symbol(kind):
    link = Link(*kind)
    flipped = SoftSymbols(link.soft.means.copy(), link.soft.variances)
    flipped.means[600] += 1
    for method in (wiener_estimates, exact_estimates):
        before, after = (
            method(link.root, link.root.apply(soft)).values for soft in (link.soft, flipped)
        )
        assert abs(after[600] - before[600]) < 1e-3
        assert abs(after[598:603] - before[598:603]).max() > 0.01


def test_propagation_divides_the_estimate_out_of_the_posterior():
    link = Link("qpsk")
    z, v = estimates = wiener_estimates(link.root, link.root.apply(link.soft))
    m, each = posterior = link.prior.posterior(*estimates)
    p = each.mean()

    moved = propagate(link.root, link.soft, estimates, posterior, 0.25, 0.0, 1.0)

    np.testing.assert_allclose(
        moved.means, 0.75 * link.soft.means + 0.25 * (m * v - z * p) / (v - p), atol=1e-5
    )
    np.testing.assert_allclose(
        moved.variances, 0.75 * link.soft.variances + 0.25 * p * v / (v - p), atol=1e-5
    )
    useless = SoftSymbols(m, 2 * v)
    np.testing.assert_array_equal(
        propagate(link.root, link.soft, estimates, useless, 1.0, 0.0, 1.0), link.soft
    )


def test_estimates_far_from_every_symbol_get_larger_variances():
    rng = np.random.default_rng(2)
    points = turboeq.constellation("qpsk")
    values = points.map(rng.integers(0, 2, 800)) + 0.07 * rng.standard_normal(800).view(complex)
    values[200:232] *= 1.8
    estimates = Estimates(values.astype("F"), np.full(400, 0.01, "f"))
    posterior = points.prior(np.zeros(800)).posterior(*estimates)
    variances = inflate_variances(estimates, posterior, is_real=False).variances
    assert (variances[200:232] > 0.3).all()
    assert (np.delete(variances, np.s_[184:248]) < 0.011).all()
