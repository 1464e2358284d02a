"""The front end's kernels against the NumPy expressions that they stand for."""

import numpy as np
import pytest
from gnuradio.turboeq.dsp.dc import remove_dc
from gnuradio.turboeq.dsp.history import History
from gnuradio.turboeq.dsp.impulses import blank, impulse_ceiling
from gnuradio.turboeq.dsp.levels import normalized
from gnuradio.turboeq.dsp.resampling import mixed
from gnuradio.turboeq.kernels.multiply_accumulate import multiply_accumulate
from gnuradio.turboeq.kernels.ranks import median, ranked


def noise(*shape, seed=0):
    return (np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.mark.parametrize("width", [1, 13, 16, 37])
def test_runs_add_up_to_a_correlation_or_a_matrix_product(width):
    factors, matrix = noise(9), noise(9, width, seed=1)
    factors[2] = 0
    for stride, expected in (
        (width, factors @ matrix),
        (1, np.correlate(matrix.ravel(), factors.conj())[:width]),
    ):
        total = np.ones(width, np.complex64)
        multiply_accumulate(total, factors, matrix.ravel(), stride)
        np.testing.assert_allclose(total, 1 + expected, atol=1e-5)


@pytest.mark.parametrize("length", [1, 2, 7, 50])
def test_ranks_are_those_of_sorting_with_ties_and_infinity(length):
    values = np.random.default_rng(length).choice([0, 1, 2, 3, 4, 5, np.inf], length)
    assert [ranked(values, rank) for rank in range(length)] == sorted(values)
    assert median(values) == np.median(values)


@pytest.mark.parametrize("level", [1e-30, 1, 1e35])
def test_the_largest_part_becomes_one_at_any_level(level):
    samples = noise(2, 37)
    expected = samples / abs(samples.view(np.float32)).max()
    np.testing.assert_allclose(normalized(samples * np.float32(level)), expected, atol=1e-6)


@pytest.mark.parametrize("start", [0, 255, 10**9 + 1])
def test_mixing_goes_by_the_position_in_the_stream_and_zeroes_what_is_not_finite(start):
    samples = noise(2, 700)
    expected = samples * np.exp(2j * np.pi * 0.123 * (start + np.arange(700)))
    samples[0, 5], samples[1, 699] = complex(1, np.nan), np.inf
    expected[0, 5] = expected[1, 699] = 0
    whole = mixed(samples, 0.123, start)
    np.testing.assert_allclose(whole, expected, atol=1e-5)
    np.testing.assert_array_equal(mixed(samples[:, 301:304], 0.123, start + 301), whole[:, 301:304])


@pytest.mark.parametrize(("size", "is_impulse"), [(29, False), (31, True)])
@pytest.mark.parametrize("direction", [1, np.sqrt(1j)])
def test_an_impulse_is_told_by_its_size_in_any_direction(size, is_impulse, direction):
    samples = np.ones((1, 500), np.complex64)
    samples[0, 100] = size * direction
    blank(samples, impulse_ceiling(samples, 0.9))
    assert np.flatnonzero(samples == 0).tolist() == [100] * is_impulse


@pytest.mark.parametrize("amplitude", [0, 1000j])
def test_dc_is_removed_if_there_is_some_and_lost_samples_stay_lost(amplitude):
    clean = noise(5000)
    samples = clean + np.complex64(amplitude)
    samples[40:50] = clean[40:50] = 0
    remove_dc(samples[None], 10)
    np.testing.assert_allclose(samples, clean, atol=0.1 if amplitude else 0)
    assert not samples[40:50].any()


def test_a_history_keeps_its_samples_as_it_slides_grows_and_shrinks():
    stream, history = noise(2, 9000), History(2)
    for count in [100] * 20 + [5000] + [10] * 200:
        history.append(stream[:, history.end : history.end + count])
        held = history.read(history.start, history.end)
        np.testing.assert_array_equal(held, stream[:, history.start : history.end])
        history.forget_before(history.end - 150)
