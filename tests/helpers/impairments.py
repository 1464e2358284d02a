"""A radio link's faults, made with SciPy alone, at 4 samples a symbol and a symbol rate of 1."""

import numpy as np
from gnuradio import turboeq
from scipy import interpolate, signal

PROAKIS_C = np.array([0.227, 0.46, 0.688, 0.46, 0.227])


def sped_up(samples, doppler, delay=0.0):
    """Played 1 + `doppler` times as fast, and `delay` samples early."""
    fine = signal.resample_poly(samples, 4, 1, window=("kaiser", 9))
    times = 4 * (delay + np.arange(int((len(samples) - 2) / (1 + doppler))) * (1 + doppler))
    return interpolate.interp1d(np.arange(len(fine)), fine, "cubic", assume_sorted=True)(times)


def with_echoes(samples, paths, per_symbol=4):
    """`paths` maps delays in symbols to gains, which are scaled to unit energy."""
    taps = np.zeros(round(max(paths) * per_symbol) + 1, type(sum(paths.values()) + 0.0))
    taps[[round(delay * per_symbol) for delay in paths]] = list(paths.values())
    return signal.oaconvolve(samples, taps / np.linalg.norm(taps))


def noise(count, variance, rng):
    return np.sqrt(variance / 2) * rng.standard_normal(2 * count).view(complex)


def over_the_air(symbols, waveform, rng, esn0_db, offset=0.0, doppler=0.0, paths=None, dc=0.0):
    samples = with_echoes(turboeq.pulse_shape(symbols, waveform, 4, 1, carrier=0), paths or {0: 1})
    samples = sped_up(samples, doppler, rng.random())
    samples = samples * np.exp(2j * np.pi * (offset / 4 * np.arange(len(samples)) + rng.random()))
    return samples + dc + noise(len(samples), 4 * 10 ** (-esn0_db / 10), rng)


def receive(samples, waveform, sample_rate=4, symbol_rate=1, cuts=(), **options):
    """The bursts, and the frames decoded from them."""
    synchronizer = turboeq.Synchronizer(waveform, sample_rate, symbol_rate, **options)
    receiver = turboeq.Receiver(waveform, channel_length=options.get("channel_length"))
    bursts = [b for piece in np.split(samples, cuts, axis=-1) for b in synchronizer.push(piece)]
    bursts += synchronizer.flush()
    return bursts, [receiver.decode(burst.samples, burst.layout) for burst in bursts]
