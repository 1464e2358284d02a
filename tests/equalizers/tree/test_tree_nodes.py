"""The nodes' updates and the quantizer against the textbook equations."""

import numpy as np
import pytest
from gnuradio.turboeq.equalizers.tree import NO_TARGET, ContextTree, quantizer

NO_POINTS = np.zeros(0, np.complex64)


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def adapt(tree, inputs, targets):
    leaves = np.ones(len(inputs), np.int32)
    targets = np.asarray(targets, np.complex64)
    return tree.run(inputs.view(np.float32), leaves, targets, NO_POINTS).estimates


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize(("update", "step"), [("lms", 0.01), ("nlms", 0.3), ("rls", 0.01)])
def test_updates_follow_their_equations(update, step, is_real):
    rng = np.random.default_rng(0)
    inputs = gaussian(rng, 300, 8)
    targets = inputs @ gaussian(rng, 8) + gaussian(rng, 300)
    actual = adapt(ContextTree(0, 16, is_real, update, step, 0.5), inputs, targets)
    if is_real:
        inputs, targets = inputs.view(np.float32), targets.real

    taps, correlation = np.zeros(inputs.shape[1], complex), np.eye(inputs.shape[1])
    expected = []
    for row, target in zip(inputs.astype(complex), targets, strict=True):
        expected.append(np.vdot(taps, row))
        correlation = (1 - step) * correlation + np.outer(row, row.conj())
        direction = {
            "lms": step * row,
            "nlms": step * row / np.vdot(row, row),
            "rls": np.linalg.solve(correlation, row),
        }[update]
        taps = taps + direction * np.conj(target - expected[-1])
    first = 60 if update == "rls" else 0  # ours forgets no tap before it has learned about it
    np.testing.assert_allclose(actual[first:], expected[first:], atol=2e-3)


@pytest.mark.parametrize("step", [0.001, 0.05])
def test_rls_is_stable_over_a_million_symbols_of_deficient_input(step):
    rng = np.random.default_rng(1)
    signal = np.convolve(gaussian(rng, 10**6 + 5), [0.3, 0.9, 0.3], "valid").astype(np.complex64)
    inputs = np.lib.stride_tricks.sliding_window_view(signal, 4).copy()
    inputs[:, 3] = inputs[:, 0]  # two taps that cannot be told apart
    inputs[:900_000, 2] = 0  # one that is silent for long
    inputs[300_000:600_000] = 0
    ideal = gaussian(rng, 4)
    targets = inputs @ ideal + 0.1 * gaussian(rng, len(inputs))
    tree = ContextTree(0, 8, False, "rls", step, 0.5)
    errors = abs(adapt(tree, inputs, targets) - targets) ** 2
    assert errors.reshape(100, -1).mean(axis=1)[1:].max() < 0.02 * 1.3
    assert abs(tree.learned).max() < 2 * abs(ideal).sum()


def test_lms_survives_a_click():
    rng = np.random.default_rng(2)
    inputs = gaussian(rng, 4000, 4)
    targets = inputs[:, 0].copy()
    inputs[2000:2004] += 1e4 * np.eye(4)
    estimates = adapt(ContextTree(0, 8, False, "lms", 0.01, 0.5), inputs, targets)
    assert abs(estimates - targets)[-1000:].max() < 0.01


def test_a_row_with_no_target_teaches_nothing():
    tree = ContextTree(0, 8, False, "lms", 0.1, 0.5)
    estimates = adapt(tree, np.ones((4, 4), np.complex64), [1, NO_TARGET, 1, 1])
    np.testing.assert_allclose(estimates, [0, 0.4, 0.4, 0.64], atol=1e-6)


def test_the_quantizer_splits_each_region_by_lloyds_steps():
    contexts = np.random.default_rng(3).random((700, 8), np.float32) ** 3
    centroids, members = {1: contexts.mean(axis=0)}, {1: np.arange(700)}
    leaves = np.ones(700, int)
    for node in range(1, 4):
        own, pair = contexts[members[node]], np.outer([0.99, 1.01], centroids[node])
        for _ in range(4):
            sides = np.square(own[:, None] - pair).sum(axis=2).argmin(axis=1)
            pair = np.array([own[sides == side].mean(axis=0) for side in (0, 1)])
        for side in (0, 1):
            centroids[2 * node + side] = pair[side]
            members[2 * node + side] = members[node][sides == side]
    expected = np.array([centroids[node] for node in range(1, 8)])
    for _ in range(2):
        pairs = expected[2 * leaves[:, None] + [-1, 0]]
        leaves = 2 * leaves + np.square(contexts[:, None] - pairs).sum(axis=2).argmin(axis=1)
    actual = quantizer.grow(contexts, 2)
    np.testing.assert_allclose(actual[1:], expected, atol=1e-5)
    np.testing.assert_array_equal(quantizer.leaves_of(contexts, actual), leaves)


@pytest.mark.parametrize("regions", [1, 2, 3, 5, 7, 8, 11])
def test_a_partition_has_any_number_of_regions(regions):
    contexts = np.random.default_rng(4).random((2000, 8), np.float32)
    tree = ContextTree((regions - 1).bit_length(), 8, False, "lms", 0.01, 0, regions)
    assert len(np.unique(tree.regrow(contexts))) == regions


@pytest.mark.parametrize(("regions", "first"), [(None, 1), (4, 4)])
def test_each_node_carries_on_from_the_nearest_old_one(regions, first):
    rng = np.random.default_rng(5)
    tree = ContextTree(2, 8, False, "lms", 0.01, 0.5, regions)
    tree.regrow(rng.random((500, 8), np.float32))
    old = tree.centroids
    tree.learned[:], tree.odds[:] = np.arange(8)[:, None], 7
    tree.regrow(rng.random((500, 8), np.float32) ** 1.5)
    nearest = first + np.square(tree.centroids[:, None] - old[first:]).sum(axis=2).argmin(axis=1)
    np.testing.assert_array_equal(tree.learned[:, 0], nearest)
    assert (tree.odds == 1).all()
