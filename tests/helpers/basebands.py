"""Signals as a tuner gives them: at two samples a symbol, and summed directly from their pulses."""

import numpy as np
from gnuradio.turboeq.dsp.history import History
from gnuradio.turboeq.dsp.passband import Passband
from gnuradio.turboeq.dsp.pulse import root_raised_cosine
from impairments import noise

PASSBAND = Passband(2, 1, 0, 0.35)


def qpsk(count, rng):
    return (1j ** rng.integers(0, 4, count)).astype(np.complex64)


def pulses(symbols, start, length, offset=0.0, scale=0.0):
    """Return `length` symbols of signal, in which symbol n peaks at `start + n * (1 + scale)`."""
    times = np.arange(2 * length) / 2
    positions = (times - start) / (1 + scale)
    near = np.round(positions).astype(int)[:, None] + np.arange(-9, 10)
    sent = np.pad(symbols, 1)[np.clip(near + 1, 0, len(symbols) + 1)]
    shaped = (sent * root_raised_cosine(positions[:, None] - near, PASSBAND.rolloff)).sum(axis=1)
    return shaped * np.exp(2j * np.pi * offset * times)


def held(samples, esn0_db, rng):
    """Return a history of one antenna that holds these samples and noise."""
    history = History(1)
    history.append((samples + noise(len(samples), 2 * 10 ** (-esn0_db / 10), rng))[None])
    return history
