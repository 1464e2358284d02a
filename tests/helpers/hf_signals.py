"""HF messages as audio, and what a receiver makes of them."""

import numpy as np
from gnuradio import turboeq
from impairments import receive
from scipy import signal

RATE = 9600
MIL, S4285, S4539 = "mil-std-188-110a", "stanag-4285", "stanag-4539"
TEXT = b"".join(b"%04d THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n" % n for n in range(400))


def symbols_of(message, name, bit_rate, interleaver):
    waveform = turboeq.waveform(name, bit_rate=bit_rate, interleaver=interleaver)
    (symbols,) = turboeq.Transmitter(waveform).bursts(message)
    return symbols


def audio_of(message, name, bit_rate, interleaver, rate=RATE, **link):
    """Of unit power."""
    symbols = symbols_of(message, name, bit_rate, interleaver)
    link = {"real": True, **link}
    return turboeq.pulse_shape(symbols / symbols.std(), turboeq.waveform(name), rate, **link)


def with_noise(audio, snr_db, rng, pause=3000):
    """The SNR is in 3 kHz."""
    deviation = np.sqrt(10 ** (-snr_db / 10) * RATE / 6000)
    return np.pad(audio, pause) + deviation * rng.standard_normal(len(audio) + 2 * pause)


def shifted(audio, hertz, rate=RATE):
    """By one offset, or by one for each sample."""
    turns = np.cumsum(np.broadcast_to(hertz, audio.shape)) / rate
    return (signal.hilbert(audio) * np.exp(2j * np.pi * turns)).real


def frames_in(audio, name, rate=RATE, **mode):
    return receive(audio, turboeq.waveform(name, **mode), rate, None)[1]


def good_bytes(frames):
    return b"".join(frame.payload for frame in frames if not frame.damaged)
