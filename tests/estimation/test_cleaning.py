"""What the tracker takes out of the samples, through `Receiver.decode` alone."""

import warnings

import numpy as np
import pytest
from gnuradio import turboeq
from gnuradio.turboeq.channels import NAMED_TAPS
from gnuradio.turboeq.estimation.cancelling.spatial import (
    _prediction_error_filter,
    unwhitened,
    whitened,
)
from hard_signals import gaussian

PROAKIS_C = np.array(NAMED_TAPS["proakis-c"])


def sent(modulation="qpsk", name="paper"):
    waveform, rng = turboeq.waveform(name, modulation=modulation), np.random.default_rng(2)
    bits = rng.integers(0, 2, waveform.payload_bits)
    return waveform, bits, turboeq.Transmitter(waveform).modulate(bits), rng


def noisy(samples, snr_db, rng):
    return samples + 10 ** (-snr_db / 20) * gaussian(rng, *samples.shape)


@pytest.mark.parametrize("equalizer", ["ctw", "mmse", "map"])
@pytest.mark.parametrize("sir_db", [0, -30])
def test_a_carrier_is_taken_out_and_shown(equalizer, sir_db):
    waveform, bits, symbols, rng = sent()
    samples = noisy(np.convolve(symbols, [0.6, 0.8j]), 8, rng)
    samples += 10 ** (-sir_db / 20) * np.exp(0.5j * np.pi * np.arange(len(samples)))
    frame = turboeq.Receiver(waveform, equalizer, channel_length=2).decode(samples)
    np.testing.assert_array_equal(frame.bits, bits)
    assert frame.snr_db == pytest.approx(8, abs=0.5)
    assert frame.interference_db == pytest.approx(
        10 * np.log10(1 + 10 ** (0.8 - sir_db / 10)), abs=1
    )
    assert frame.noise_spectrum.argmax() / len(frame.noise_spectrum) - 0.5 == 0.25


def test_white_noise_is_shown_as_it_is():
    waveform, _, symbols, rng = sent()
    frame = turboeq.Receiver(waveform).decode(noisy(np.convolve(symbols, PROAKIS_C), 10, rng))
    assert frame.interference_db == 0
    np.testing.assert_allclose(frame.noise_spectrum, 0.1, rtol=0.15)


def test_the_mode_is_told_under_a_carrier():
    waveform, rng = turboeq.waveform("hfdl", bit_rate=1200), np.random.default_rng(3)
    bits = rng.integers(0, 2, waveform.payload_bits)
    samples = noisy(turboeq.Transmitter(waveform).modulate(bits), 15, rng)
    samples += 20 * np.exp(0.7j * np.arange(len(samples)))
    np.testing.assert_array_equal(
        turboeq.Receiver(turboeq.waveform("hfdl")).decode(samples).bits, bits
    )


@pytest.mark.parametrize("paths", [1, 3])
@pytest.mark.parametrize("equalizer", ["ctw", "mmse"])
def test_an_interferer_from_one_direction_is_nulled(equalizer, paths):
    waveform, bits, symbols, rng = sent()
    taps = np.array([[0.6, 0.8j, 0], [0.5, -0.5, 0.7]])
    jammer = 6 * gaussian(rng, len(symbols) + 1 + paths)
    heard = [
        np.convolve(jammer, gaussian(rng, paths), "valid") + np.convolve(symbols, row)
        for row in taps
    ]
    receiver = turboeq.Receiver(waveform, equalizer, channel_length=3)
    frame = receiver.decode(noisy(np.array(heard), 14, rng))
    np.testing.assert_array_equal(frame.bits, bits)
    assert frame.interference_db > 15
    assert frame.channel.shape == taps.shape


def test_the_whitener_undoes_a_vector_autoregression():
    rng, step = np.random.default_rng(4), np.array([[0.2, 0.2j], [-0.1, 0.2]])
    noise = np.array([[1, 0], [0.4j, 1]]) @ gaussian(rng, 2, 8000)
    for time in range(1, 8000):
        noise[:, time] += step @ noise[:, time - 1]
    covariances = [noise[:, lag:] @ noise[:, : 8000 - lag].conj().T / 8000 for lag in range(3)]
    whitener = _prediction_error_filter(np.array(covariances), 0)
    output = whitened(noise.astype("F"), whitener)
    np.testing.assert_allclose(output @ output.conj().T / 8000, np.eye(2), atol=0.1)
    np.testing.assert_allclose(output[:, 1:] @ output[:, :-1].conj().T / 8000, 0, atol=0.1)
    np.testing.assert_allclose(unwhitened(output[:, :20], whitener), noise[:, :20], atol=1e-3)


@pytest.mark.parametrize(
    ("transmitter", "receiver"),
    [
        (lambda x: x + 0.15 * x.conj(), lambda y: y),
        (lambda x: x, lambda y: y + 0.15 * y.conj() * np.exp(0.05j * np.arange(len(y)))),
        (lambda x: x * np.exp(0.25j * abs(x) ** 2) / (1 + 0.1 * abs(x) ** 2), lambda y: y),
    ],
    ids=["transmitter's image", "receiver's image", "amplifier"],
)
def test_a_radios_fault_is_cancelled(transmitter, receiver):
    waveform, bits, symbols, rng = sent("64qam")
    samples = receiver(noisy(np.convolve(transmitter(symbols), [0.8, 0.6j]), 30, rng))
    frame = turboeq.Receiver(waveform, early_stop=False, iterations=5).decode(samples)
    np.testing.assert_array_equal(frame.bits, bits)
    assert frame.snr_db > 27  # each fault alone would leave under 20 dB


def echoed(symbols, delay, rng):
    taps = np.zeros(abs(delay) + 1, complex)
    taps[[0, -1]] = 0.7, 0.7j
    return noisy(np.convolve(symbols, taps), 8, rng)[max(-delay, 0) :]


@pytest.mark.parametrize("name", ["paper", "burst"])
@pytest.mark.parametrize("delay", [70, 1000, -200])
def test_an_echo_is_found_wherever_it_lies(name, delay):
    waveform, bits, symbols, rng = sent(name=name)
    frame = turboeq.Receiver(waveform).decode(echoed(symbols, delay, rng), waveform.layout)
    np.testing.assert_array_equal(frame.bits, bits)
    assert np.diff(np.flatnonzero(abs(frame.channel[0]) > 0.5)).tolist() == [abs(delay)]
    assert frame.channel.shape[1] <= 1.6 * abs(delay) + waveform.channel_length


def test_a_short_channel_is_not_lengthened():
    waveform, _, symbols, rng = sent()
    for snr_db in (-3, 5, 30, 100):
        frame = turboeq.Receiver(waveform).decode(
            noisy(np.convolve(symbols, PROAKIS_C), snr_db, rng)
        )
        assert frame.channel.shape == (1, waveform.channel_length)


def test_a_given_length_is_a_bound_and_echoes_beyond_it_are_named():
    waveform, _, symbols, rng = sent()
    receiver = turboeq.Receiver(waveform, channel_length=20)
    with pytest.warns(RuntimeWarning, match="up to 512 symbols, but channel_length is 20"):
        assert receiver.decode(echoed(symbols, 300, rng)).channel.shape == (1, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # a frame that fails for another reason names no echo
        receiver.decode(noisy(np.convolve(symbols, PROAKIS_C), 2, rng))
