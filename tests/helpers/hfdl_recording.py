"""A WAV file of HFDL bursts, for the tests of the command and the example."""

import binascii

import numpy as np
import soundfile
from gnuradio import turboeq


def _mirrored(data):
    return np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little").tobytes()


def _squitter(first):
    body = bytes(range(first, first + 64))
    crc = binascii.crc_hqx(_mirrored(body), 0xFFFF) ^ 0xFFFF  # X-25 is this with bits mirrored
    return body + _mirrored(crc.to_bytes(2, "big"))


SQUITTERS = [_squitter(0), _squitter(100)]


def write_hfdl(path, sample_rate=12000, real=True, payloads=SQUITTERS):
    """Two bursts in different modes, 30 Hz low and 25 Hz high, with no silence around them."""
    parts = []
    for payload, bit_rate, offset in zip(payloads, (300, 1200), (-30, 25), strict=True):
        waveform = turboeq.waveform("hfdl", bit_rate=bit_rate)
        bits = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
        bits = np.pad(bits, (0, waveform.payload_bits - len(bits)))
        symbols = np.convolve(turboeq.Transmitter(waveform).modulate(bits), [0.8, 0, 0.6j])
        burst = turboeq.pulse_shape(symbols, waveform, sample_rate, carrier=1440 + offset)
        parts.append(burst[: -12 * sample_rate // 1800])  # without the pulse's tail
    signal = np.concatenate(parts)
    channels = np.stack([signal.real] if real else [signal.real, signal.imag], axis=1)
    noise = np.random.default_rng(0).normal(0, 0.1, channels.shape)
    soundfile.write(path, 0.2 * (channels + noise), sample_rate)
