"""The window of delays on a channel that is too long for a correlation to sound."""

import numpy as np
from gnuradio import turboeq


def test_paths_at_both_ends_of_a_long_channel_are_kept():
    rng, waveform = np.random.default_rng(0), turboeq.waveform("burst")
    taps = np.zeros(996, complex)
    taps[[0, 41, 268, 306, 507, 631, 842, 995]] = np.exp(2j * np.pi * rng.random(8))
    frames = turboeq.Transmitter(waveform).bursts(rng.bytes(6 * waveform.payload_bits // 8))
    symbols = np.concatenate([np.convolve(frame, taps) for frame in frames])
    synchronizer = turboeq.Synchronizer(waveform, 2, 1, channel_length=1000)
    receiver = turboeq.Receiver(waveform, channel_length=1000)

    bursts = synchronizer.push(turboeq.pulse_shape(symbols, waveform, 2, 1)) + synchronizer.flush()

    # One path outside the window would leave an SNR of 8 dB.
    assert [receiver.decode(b.samples, b.layout).snr_db > 25 for b in bursts] == [True] * 6
