"""A moving underwater link at the passband's own rate, which shares no code with the product."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import hilbert

PATHS = 6
SPREAD_S = 0.008
DECAY_S = 0.004
FADING_HZ = 1.0  # the deviation of each echo's Gaussian Doppler spectrum
RICE_FACTOR = 2.0  # of the direct path; the echoes have no steady part
SPEED = 1.5 / 1500  # of the platforms, over that of sound
SWAY, SWAY_S = 0.2 / 1500, 6.0  # waves add this much speed, with this period


def heard(sent, rate, hydrophones, snr_db, bandwidth, seed):
    """From (time, projectors) to (time, hydrophones). The SNR is one hydrophone's, in the band."""
    rng = np.random.default_rng(seed)
    sent = np.pad(sent.reshape(len(sent), -1), ((rate // 4, rate // 2), (0, 0)))
    times = np.arange(len(sent)) / rate
    sway = SWAY * SWAY_S / (2 * np.pi) * np.sin(2 * np.pi * (times / SWAY_S + rng.random()))
    left_at = times * (1 + (-1) ** seed * SPEED) + sway
    knots = np.arange(-0.1, times[-1] + 0.1, 0.02)
    result = np.zeros((len(times), hydrophones))
    for projected in sent.T:
        wave = CubicSpline(times, hilbert(projected), extrapolate=False)
        for column in result.T:
            delays = np.sort([rng.uniform(0, 5e-4), *rng.uniform(5e-4, SPREAD_S, PATHS - 1)])
            powers = np.exp(-delays / DECAY_S) / np.exp(-delays / DECAY_S).sum()
            for path, (delay, power) in enumerate(zip(delays, powers, strict=True)):
                turns = rng.normal(0, FADING_HZ, (32, 1)) * knots + rng.random((32, 1))
                gains = np.exp(2j * np.pi * turns).sum(axis=0) / np.sqrt(32)
                if path == 0:
                    steady = np.sqrt(RICE_FACTOR) * np.exp(2j * np.pi * rng.random())
                    gains = (gains + steady) / np.sqrt(1 + RICE_FACTOR)
                echo = np.nan_to_num(wave(left_at - delay)) * np.interp(times, knots, gains)
                column += np.sqrt(power) * echo.real
    power = np.mean(result[rate // 4 : -rate // 2] ** 2)
    result += rng.normal(
        0, np.sqrt(power * rate / 2 / bandwidth / 10 ** (snr_db / 10)), result.shape
    )
    return 0.1 * result / result.std()
