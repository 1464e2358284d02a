"""Whether an HFDL burst is found with the right mode. `reference.py` counts them for docs/hf.md.

The three paths have powers 0.25, 0.56 and 0.19 and delays 0, 1.4 and 3.8 symbols. The fading paths
are equal and 2 ms apart. Timing and carrier offsets are random.
"""

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import WattersonChannel, add_noise

SAMPLE_RATE, SAMPLES_A_SYMBOL = 9000, 5
MODES = [
    turboeq.waveform("hfdl", bit_rate=bit_rate, slots=slots)
    for bit_rate in (300, 600, 1200, 1800)
    for slots in (1, 2)
]


def one_path(signal, _):
    return signal


def three_paths(signal, _):
    return np.convolve(signal, np.bincount([0, 7, 19], np.sqrt([0.25, 0.56, 0.19])))


def fading(spread_hz):
    channel = WattersonChannel(2, spread_hz, SAMPLE_RATE)
    return lambda signal, rng: channel.transmit(signal, 0, rng).samples[0]


def is_found(channel, esn0_db, number):
    waveform, rng = MODES[number % len(MODES)], np.random.default_rng(number)
    symbols = turboeq.Transmitter(waveform).modulate(rng.integers(0, 2, waveform.payload_bits))
    signal = turboeq.pulse_shape(symbols, waveform, SAMPLE_RATE, carrier=rng.uniform(-90, 90))
    clean = np.pad(channel(signal, rng), rng.integers(1000, 2000))
    samples = add_noise(clean, SAMPLES_A_SYMBOL * 10 ** (-esn0_db / 10), rng)
    synchronizer = turboeq.Synchronizer(waveform, SAMPLE_RATE, carrier=0)
    bursts = synchronizer.push(samples) + synchronizer.flush()
    return any(burst.layout.mode == waveform.layout.mode for burst in bursts)


CASES = [  # with the levels of Es/N0
    ("one path", one_path, (-8, -6)),
    ("three paths", three_paths, (-6, -4)),
    ("two paths, fading at 2 Hz", fading(2), (5,)),
    ("two paths, fading at 5 Hz", fading(5), (5, 15)),
]
