"""The kernels' own FFT, and filtering in blocks with it, against NumPy."""

import numpy as np
import pytest
from gnuradio.turboeq.equalizers.ctw.overlap import blocks_for, filter_complex, filter_real
from gnuradio.turboeq.kernels.fourier import transform, transform_back, twiddles_for


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=2 * length).astype(np.float32).view(np.complex64)


def transformed(signal):
    block = signal.astype(np.complex64)
    transform(block, twiddles_for(len(block)))
    return block


def frequencies(size):
    """In the transform's own order, read from the phases of a delay by one sample."""
    turns = -np.angle(transformed(np.eye(size)[1])) / (2 * np.pi)
    return np.round(turns * size).astype(int) % size


@pytest.mark.parametrize("size", [8, 16, 32, 512, 4096])
def test_the_transform_is_numpys_in_another_order(size):
    signal, order = noise(size), frequencies(size)
    spectrum = transformed(signal)
    assert sorted(order) == list(range(size))
    np.testing.assert_allclose(spectrum, np.fft.fft(signal)[order], atol=2e-6 * size)
    transform_back(spectrum, twiddles_for(size))
    np.testing.assert_allclose(spectrum / size, signal, atol=1e-5)


@pytest.mark.parametrize("stretch", [48, 96, 400, 1000])
@pytest.mark.parametrize("is_moving", [False, True])
def test_filtering_in_blocks_is_convolution(stretch, is_moving):
    signal, taps = noise(1000), np.array([0.2, -0.5, 1, -0.5, 0.2])
    blocks = blocks_for(len(signal), stretch, 16)
    size = len(blocks.taper)
    response = transformed(np.roll(np.pad(taps, (0, size - 5)), -2)).real
    gains = 1 + is_moving * (np.arange(len(signal)) // stretch)
    responses = np.outer(np.unique(gains), response).astype(np.complex64)[:, None, None]
    expected = gains * np.convolve(signal, taps, "same")
    for apply, wanted in ((filter_complex, expected), (filter_real, expected.real)):
        found = apply(blocks, signal[None], responses)
        np.testing.assert_allclose(found[0], wanted, atol=1e-4)
