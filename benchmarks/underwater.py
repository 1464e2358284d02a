"""Bursts through measured underwater responses in recorded sea noise, as in docs/results.md.

`reference.py` counts them. A record is one projector's response at two microphones, so further
projectors and microphones are other records from the same site. The noise was recorded on one
hydrophone, so each gets another part of it.
"""

import numpy as np
import soundfile
from gnuradio import turboeq
from scipy import signal

RATE, SYMBOL_RATE, CARRIER = 48000, 2000, 2500
LINK = {"sample_rate": RATE, "symbol_rate": SYMBOL_RATE, "carrier": CARRIER}
NOISES = {"Shrimp": "GR01_01_snappingshrimp.wav", "Vessel": "FK01_01_vessel.wav"}
ARRAYS = [(1, 1), (1, 2), (1, 4), (2, 2), (2, 4)]
LEVELS_DB = (0, 4, 8)


def in_band_power(samples):
    frequencies, density = signal.welch(samples, RATE, nperseg=RATE // 10)
    return density[abs(frequencies - CARRIER) <= SYMBOL_RATE / 2].mean() * SYMBOL_RATE


def through_water(sent, site, hydrophones, rng):
    """(hydrophones, time), with unit power from each stream at each."""
    records = rng.choice(site, (len(sent), (hydrophones + 1) // 2), replace=False)
    pairs = records.reshape(len(sent), -1, site.shape[-1])[:, :hydrophones]
    heard = signal.fftconvolve(sent[:, None], pairs, axes=2)
    heard /= np.sqrt(np.sum(heard**2, axis=2, keepdims=True) / sent.shape[1])
    return np.pad(heard.sum(axis=0), ((0, 0), (RATE // 4, RATE // 4)))


def arrives(sites, noise, streams, hydrophones, level, seed, equalizer="ctw"):
    """Say whether one burst of 256 bytes a stream arrives."""
    rng = np.random.default_rng(seed)
    waveform = turboeq.waveform("burst", payload_bytes=256 * streams, streams=streams)
    payload = rng.bytes(256 * streams)
    (symbols,) = turboeq.Transmitter(waveform).bursts(payload)
    sent = np.atleast_2d(turboeq.pulse_shape(symbols, waveform, real=True, **LINK))
    heard = through_water(sent, sites[seed % len(sites)], hydrophones, rng)
    starts = rng.integers(len(noise)) + np.arange(hydrophones) * (len(noise) // hydrophones)
    stretches = [np.roll(noise, -start)[: heard.shape[1]] for start in starts]
    added = np.array([each / np.sqrt(in_band_power(each)) for each in stretches])
    synchronizer = turboeq.Synchronizer(waveform, **LINK)
    receiver = turboeq.Receiver(waveform, equalizer)
    found = synchronizer.push(heard + added * 10 ** (-level / 20)) + synchronizer.flush()
    frames = (receiver.decode(burst.samples, burst.layout) for burst in found)
    return any(frame.crc_ok and frame.payload == payload for frame in frames)


def read_noise(path):
    samples, rate = soundfile.read(path)
    return signal.resample_poly(samples, RATE, rate)
