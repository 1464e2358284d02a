"""The detector alone, on references at known places."""

import numpy as np
import pytest
from basebands import held, pulses, qpsk
from gnuradio.turboeq.acquisition import Detector


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def detections(reference, baseband):
    detector, found = Detector(reference, 8, 0.05, len(reference)), []
    while detection := detector.peek(baseband, is_final=True):
        found.append(detection)
        detector.skip_to(detection.position + 1)
    return found


@pytest.mark.parametrize(("tone", "impulse"), [(0, 0), (30, 0), (0, 1e6)])
def test_the_detector_gives_each_place_and_offset_once(rng, tone, impulse):
    reference, sent = qpsk(256, rng), {300: -0.047, 1111.5: 0.0, 2950: 0.02}
    samples = sum(pulses(reference, start, 4000, offset) for start, offset in sent.items())
    samples += tone * np.exp(0.9j * np.arange(len(samples)))
    samples[2400] += impulse
    found = detections(reference, held(samples, -2, rng))
    assert [each.position for each in found] == pytest.approx([*sent], abs=8)
    assert [each.offset for each in found] == pytest.approx([*sent.values()], abs=0.5 / 256)


def test_the_detector_finds_nothing_in_other_symbols_or_beyond_its_offsets(rng):
    reference = qpsk(256, rng)
    samples = pulses(np.append(qpsk(20_000, rng), reference), 0, 21_000, offset=0.1)
    assert detections(reference, held(samples, 10, rng)) == []


def test_a_detection_waits_until_it_is_skipped_and_holds_the_horizon(rng):
    reference = qpsk(256, rng)
    baseband = held(pulses(reference, 2000, 5000), 5, rng)
    detector = Detector(reference, 8, 0.05, 256)
    first = detector.peek(baseband)
    assert detector.peek(baseband) == first
    assert 1900 < detector.horizon <= first.position
    detector.skip_to(first.position + 1)
    assert detector.peek(baseband) is None
    assert detector.horizon > 3500
