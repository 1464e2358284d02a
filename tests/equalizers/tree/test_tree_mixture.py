"""The tree's mixture against the explicit sum over its partitions, and its regret."""

import numpy as np
import pytest
from gnuradio.turboeq.equalizers.tree import ContextTree
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

BPSK = np.array([1, -1], np.complex64)


def partitions(depth, node=1):
    """Each complete subtree: its leaves, and the logarithm of its prior weight."""
    if depth == 0:
        return [([node], 0.0)]
    return [([node], -np.log(2))] + [
        (left + right, left_prior + right_prior - np.log(2))
        for left, left_prior in partitions(depth - 1, 2 * node)
        for right, right_prior in partitions(depth - 1, 2 * node + 1)
    ]


def partition_outputs(depth, outputs, leaves):
    """What each partition estimates, (partitions, time), from (time, nodes)."""
    paths = leaves[:, None] >> np.arange(depth + 1)
    on_path = np.take_along_axis(outputs, paths, axis=1)
    return np.array([on_path[np.isin(paths, nodes)] for nodes, _ in partitions(depth)])


def mix(tree, outputs, leaves, targets):
    """Run a frozen tree whose nodes give these outputs, (time, nodes)."""
    regressors = np.zeros((len(leaves), 8), np.float32)
    regressors[:, 0] = 1
    filters = np.zeros((*outputs.shape, 4), np.complex64)
    filters[..., 0] = outputs.conj()
    times = np.arange(len(leaves), dtype=np.int32)
    targets = np.asarray(targets, np.complex64)
    return tree.run(regressors, leaves, targets, BPSK, filters.view(np.float32), times)


def random_leaves(rng, depth, count):
    return rng.integers(1 << depth, 2 << depth, count).astype(np.int32)


def test_the_number_of_partitions_and_their_priors():
    assert [len(partitions(depth)) for depth in range(4)] == [1, 2, 5, 26]
    assert sum(np.exp(prior) for _, prior in partitions(3)) == pytest.approx(1)


@pytest.mark.parametrize("depth", range(4))
@pytest.mark.parametrize("sharpness", [0.02, 0.5])
def test_output_is_the_weighted_sum_over_all_partitions(depth, sharpness):
    rng = np.random.default_rng(depth)
    count, step = 400, 0.02
    inputs = rng.standard_normal((count, 16)).astype(np.float32).view(np.complex64)
    leaves = random_leaves(rng, depth, count)
    ideal = 0.2 * rng.standard_normal((2 << depth, 16)).view(complex)
    targets = (ideal[leaves | 1] * inputs).sum(axis=1).astype(np.complex64)

    filters = np.zeros((2 << depth, 8), complex)
    outputs = np.empty((count, 2 << depth), complex)
    for time in range(count):
        outputs[time] = filters.conj() @ inputs[time]
        path = leaves[time] >> np.arange(depth + 1)
        filters[path] += step * np.outer((targets[time] - outputs[time, path]).conj(), inputs[time])
    each = partition_outputs(depth, outputs, leaves)
    losses = abs(each - targets) ** 2
    priors = np.array([prior for _, prior in partitions(depth)])[:, None]
    weights = softmax(priors - sharpness * (losses.cumsum(axis=1) - losses), axis=0)

    tree = ContextTree(depth, 16, False, "lms", step, sharpness)
    result = tree.run(inputs.view(np.float32), leaves, targets, BPSK)
    np.testing.assert_allclose(result.estimates, (weights * each).sum(axis=0), atol=1e-4)
    np.testing.assert_allclose(result.weights.sum(axis=1), 1, atol=1e-5)


def assert_regret_is_bounded(depth, sharpness, outputs, leaves, targets, estimates):
    losses = np.square(partition_outputs(depth, outputs, leaves) - targets).cumsum(axis=1)
    regions = np.array([len(nodes) for nodes, _ in partitions(depth)])[:, None]
    regret = np.square(estimates.real - targets).cumsum() - losses
    assert np.all(regret <= (2 * regions - 1) * np.log(2) / sharpness + 1e-3)


CASES = given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([1 / 8, 1 / 32]))


@settings(derandomize=True, deadline=None, max_examples=40)
@CASES
def test_regret_bound_on_random_sequences(seed, depth, sharpness):
    rng = np.random.default_rng(seed)
    targets = rng.choice([-1.0, 1.0], 3000)
    errors = rng.standard_normal((3000, 2 << depth)) * rng.uniform(0, 2, 2 << depth)
    outputs = np.clip(targets[:, None] + errors, -1, 1)
    leaves = random_leaves(rng, depth, 3000)
    tree = ContextTree(depth, 8, True, "lms", 0, sharpness)
    estimates = mix(tree, outputs, leaves, targets).estimates
    assert_regret_is_bounded(depth, sharpness, outputs, leaves, targets, estimates)


@settings(derandomize=True, deadline=None, max_examples=15)
@CASES
def test_regret_bound_when_each_symbol_is_chosen_against_the_mixture(seed, depth, sharpness):
    rng = np.random.default_rng(seed)
    outputs = rng.choice([-1.0, 1.0], (600, 2 << depth))
    outputs[:, 1] = 0  # the only good answer to this adversary, which the tree must find
    leaves = random_leaves(rng, depth, 600)
    tree, copy = (ContextTree(depth, 8, True, "lms", 0, sharpness) for _ in range(2))
    targets, estimates = np.empty(600), np.empty(600, complex)
    for time in range(600):
        now = outputs[time : time + 1], leaves[time : time + 1]
        copy.odds[:] = tree.odds
        targets[time] = -1 if mix(copy, *now, [0]).estimates[0].real > 0 else 1
        estimates[time] = mix(tree, *now, targets[time : time + 1]).estimates[0]
    assert_regret_is_bounded(depth, sharpness, outputs, leaves, targets, estimates)


def test_the_papers_constant_is_no_guarantee():
    """Theorem 2 allows a regret of 1 against the root, which here is never wrong."""
    outputs = np.tile([0.0, 1, -1, -1], (100, 1))
    tree = ContextTree(1, 8, True, "lms", 0, 0.5)
    estimates = mix(tree, outputs, np.full(100, 2, np.int32), np.ones(100)).estimates
    assert np.square(estimates.real - 1).sum() > 1.05


def test_scores_are_the_weighted_sums_over_partitions():
    rng = np.random.default_rng(0)
    outputs, leaves = rng.standard_normal((50, 16)), random_leaves(rng, 3, 50)
    tree = ContextTree(3, 8, True, "lms", 0, 0.5)
    mix(tree, outputs, leaves, np.ones(50))
    losses = np.square(partition_outputs(3, outputs, leaves) - 1).sum(axis=1)
    priors = np.array([prior for _, prior in partitions(3)])
    assert tree.log_scores()[1] == pytest.approx(logsumexp(priors - 0.5 * losses))
