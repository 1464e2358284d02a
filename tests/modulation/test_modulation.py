"""Soft mapping and demapping, against sums over the constellation in plain NumPy."""

import numpy as np
import pytest
from gnuradio.turboeq import Constellation, constellation
from gnuradio.turboeq.modulation import MODULATIONS, gray_psk
from scipy.special import logsumexp, softmax

ALL = {**MODULATIONS, "qpsk on the axes": gray_psk(4), "4-pam": Constellation([3, 1, -3, -1])}
each_constellation = pytest.mark.parametrize("points", ALL.values(), ids=ALL)


def labels_of(points):
    return np.arange(len(points.points))[:, None] >> np.arange(points.bits_per_symbol)[::-1] & 1


@each_constellation
def test_unit_power_and_gray_neighbours(points):
    assert np.mean(abs(points.points) ** 2) == pytest.approx(1)
    labels = labels_of(points)
    np.testing.assert_array_equal(points.map(labels.ravel()), points.points)
    distances = abs(points.points[:, None] - points.points) + 9 * np.eye(len(labels))
    first, second = np.nonzero(distances < 1.01 * distances.min())
    assert ((labels[first] != labels[second]).sum(axis=1) == 1).all()


@each_constellation
@pytest.mark.parametrize("variance", [0.7, np.linspace(0.3, 2, 200)], ids=["one", "each"])
def test_soft_values_equal_sums_over_the_points(points, variance):
    rng, labels = np.random.default_rng(1), labels_of(points)
    llrs = rng.normal(0, 3, (200, points.bits_per_symbol))
    estimates = rng.normal(0, 0.7, 400).view(complex)
    log_priors = -llrs @ labels.T
    log_posteriors = log_priors - (abs(estimates - points.points[:, None]) ** 2 / variance).T

    prior = points.prior(llrs.ravel())

    for soft, logs in (
        (prior.moments(), log_priors),
        (prior.posterior(estimates, variance), log_posteriors),
    ):
        weights = softmax(logs, axis=1)
        means = weights @ points.points
        np.testing.assert_allclose(soft.means, means, atol=1e-5)
        variances = weights @ abs(points.points) ** 2 - abs(means) ** 2
        np.testing.assert_allclose(soft.variances, variances, atol=1e-5)
    zero, one = (logsumexp(log_posteriors[:, :, None], 1, labels == bit) for bit in (0, 1))
    extrinsic = (zero - one - llrs).ravel()
    np.testing.assert_allclose(prior.extrinsic(estimates, variance), extrinsic, atol=1e-4)


@each_constellation
def test_clean_estimates_overrule_wrong_priors(points):
    bits = labels_of(points).ravel()
    prior = points.prior(np.where(bits, 30.0, -30.0))
    llrs = prior.extrinsic(points.points, 1e-6)
    np.testing.assert_array_equal(llrs < 0, bits)
    assert np.isfinite(llrs).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: constellation("32qam"), "modulation is '32qam'; it must be one of 'bpsk', 'qpsk'"),
        (lambda: Constellation([1, 2, 3]), "number of points is 3; .* power of 2"),
        (lambda: Constellation([1, 1]), "all different"),
        (lambda: constellation("8psk").map([0, 1]), "number of bits is 2; .* multiple of 3"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
