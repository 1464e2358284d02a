import numpy as np
import pytest
from gnuradio.turboeq.analysis import ErrorCount, SeededFrameChecker
from gnuradio.turboeq.coding.sequences import seeded_payload
from scipy import stats

BITS = 2000


def total(errors):
    return sum((ErrorCount.of_frame(BITS, int(count)) for count in errors), ErrorCount())


@pytest.mark.parametrize(("frame_error_rate", "mean_burst"), [(1.0, 300), (0.3, 20), (0.1, 150)])
def test_the_ber_interval_covers_the_truth_when_errors_come_in_bursts(frame_error_rate, mean_burst):
    rng = np.random.default_rng(0)
    truth = frame_error_rate * mean_burst / BITS
    runs = (rng.random((300, 60)) < frame_error_rate) * rng.geometric(1 / mean_burst, (300, 60))
    low, high = np.transpose([total(errors).ber_interval for errors in runs])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.94
    assert np.median(high - low) < 4 * truth


def test_the_fer_interval_is_clopper_pearson():
    count = total([0] * 37 + [5, 9]) + ErrorCount(lost=1)
    assert count.fer_interval == pytest.approx(tuple(stats.binomtest(3, 40).proportion_ci()))


def test_no_errors_is_not_certainty():
    low, high = total([0] * 40).ber_interval
    assert low == 0 and high > 3.7 / (40 * BITS)  # the bound for independent bits


def frame(sequence, flipped=0):
    bits = seeded_payload(BITS, 3, sequence)
    bits[np.random.default_rng(sequence).permutation(BITS)[:flipped]] ^= 1
    return bits


def test_unnumbered_frames_are_recognized_after_long_gaps_and_with_many_errors():
    checker = SeededFrameChecker(3)
    for sequence, flipped in ((0, 0), (2, 500), (900, 4)):
        checker.check(frame(sequence, flipped))
    assert (checker.count.lost, checker.count.bit_errors) == (898, 504)


@pytest.mark.parametrize(("following", "lost"), [(1, 0), (2, 0), (4, 2)])
def test_a_wrecked_frame_or_false_alarm_counts_as_errors_and_keeps_the_alignment(following, lost):
    checker = SeededFrameChecker(3)
    for bits in (frame(0), np.zeros(BITS, np.uint8), frame(following), frame(following + 1)):
        checker.check(bits)
    assert (checker.count.frame_errors, checker.count.lost) == (1, lost)
    assert checker.count.bit_errors == frame(1).sum()
