"""The law that scales the final LLRs, and the script that fits it."""

import fit_confidence
import numpy as np
import pytest
from gnuradio.turboeq.equalizers.ctw import confidence as law
from gnuradio.turboeq.equalizers.ctw.confidence import Conditions, confidence
from small_frames import PROAKIS_C

ONES = np.ones(100, np.float32)


def factor(taps, precision_gain, is_moving=False):
    taps = np.array(taps, np.complex64, ndmin=3)
    return confidence(ONES, ONES / np.float32(precision_gain), taps, is_moving)


def test_llrs_stand_unless_iterations_have_cancelled_interference():
    assert factor([1], 10) == factor(PROAKIS_C, 1) == factor(PROAKIS_C, 0.5) == 1
    assert factor([1], 10, is_moving=True) < 1


def test_confidence_falls_with_the_gain_and_the_correlation_but_levels_off():
    assert 1 > factor([0.7, 0.7], 4) > factor(PROAKIS_C, 4) > factor(PROAKIS_C, 1e9) > 0.5


def test_the_correlation_is_that_of_the_pulses_over_all_branches():
    taps = np.random.default_rng(1).standard_normal((2, 1, 12), np.float32).view(np.complex64)
    sums = abs(sum(np.correlate(row, row, "full") for row in taps[:, 0]))
    conditions = Conditions.of(ONES, ONES / 4, taps, False)
    assert conditions == pytest.approx((sums[:5].max() / sums[5], 0.75, False))


def test_the_script_sees_what_the_law_is_given_and_recovers_numbers_from_errors(monkeypatch):
    cases = [("paper", "proakis-c", 5.0, 10), ("hfdl:bit_rate=1200", "watterson:poor", 4, 5)]
    monkeypatch.setattr(fit_confidence, "CASES", cases)
    made_up = []
    for counts in fit_confidence.simulate(1):
        own = counts.factors((law._CORRELATION_EXPONENT, law._WHEN_MOVING))
        np.testing.assert_allclose(own, counts.confidences)
        chances = 1 / (1 + np.exp(np.outer(counts.factors((3, 0.6)), fit_confidence.SIZES)))
        made_up.append(counts._replace(errors=counts.bits * chances))
    assert fit_confidence.fit(made_up) == pytest.approx([3, 0.6], rel=0.01)
