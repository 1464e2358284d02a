"""`burst`'s two codes through the synchronizer: thresholds, error floor and time.

./run python benchmarks/ldpc_error_rates.py [thresholds | floor | time]
"""

import argparse
import time

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import NAMED_TAPS, add_noise

RATE = 4  # samples a symbol
ONE_PATH = np.ones(1)
CHANNELS = {"One path": ONE_PATH, **{n: NAMED_TAPS[n] for n in ("proakis-b", "proakis-c")}}
MODES = [("qpsk", "1/2"), ("qpsk", "3/4"), ("qpsk", "1/3"), ("bpsk", "1/3")]
LISTENER = turboeq.waveform("burst")
SYNCHRONIZER, RECEIVER = turboeq.Synchronizer(LISTENER, RATE, 1), turboeq.Receiver(LISTENER)


def on_the_air(waveform, taps, esn0_db, rng):
    """A burst with a carrier offset within ±5 % and time scaling within ±0.21 %."""
    sent = turboeq.Transmitter(waveform).modulate(rng.integers(0, 2, waveform.payload_bits))
    symbols = np.pad(np.convolve(sent, taps / np.linalg.norm(taps)), 60)
    symbol_rate, offset = 1 + rng.uniform(-0.0021, 0.0021), rng.uniform(-0.05, 0.05)
    clean = turboeq.pulse_shape(symbols, waveform, RATE, symbol_rate, offset)
    return add_noise(clean, RATE / symbol_rate * 10 ** (-esn0_db / 10), rng)


def found_in(samples):
    return SYNCHRONIZER.push(samples) + SYNCHRONIZER.flush()


def passes(bursts):
    return any(RECEIVER.decode(burst.samples, burst.layout).crc_ok for burst in bursts)


def threshold(waveform, taps, count=100):
    """The Es/N0 at which nine in ten pass, and how many bursts were not even found there.

    A staircase goes up nine times as far after a loss as down after a pass (Kaernbach, 1991).
    """
    rng, level = np.random.default_rng(0), 22.0
    for step in (4, 1, 0.3):
        while passes(found_in(on_the_air(waveform, taps, level - step, rng))):
            level -= step
    levels, missed = [], 0
    for _ in range(count):
        bursts = found_in(on_the_air(waveform, taps, level, rng))
        levels.append(level)
        level, missed = level + (-0.02 if passes(bursts) else 0.18), missed + (not bursts)
    return np.mean(levels[count // 5 :]), missed


def thresholds():
    print(f"Es/N0 for nine in ten (bursts not found), LDPC / convolutional: {', '.join(CHANNELS)}")
    for modulation, rate in MODES:
        codes = ["ldpc"] if rate == "1/3" else ["ldpc", "convolutional"]
        both = [
            turboeq.waveform("burst", modulation=modulation, code_rate=rate, code=c) for c in codes
        ]
        cells = [
            " / ".join("{:.2f} ({})".format(*threshold(waveform, taps)) for waveform in both)
            for taps in CHANNELS.values()
        ]
        print(f"| {modulation} {rate} | {' | '.join(cells)} |", flush=True)


def floor():
    waveform, rng = turboeq.waveform("burst", code="ldpc"), np.random.default_rng(1)
    for esn0_db, count in ((2.3, 500), (4, 10_000)):
        good = sum(
            passes(found_in(on_the_air(waveform, ONE_PATH, esn0_db, rng))) for _ in range(count)
        )
        print(f"One path, {esn0_db} dB: {count - good} of {count} lost", flush=True)


def times():
    """The codes take turns, so that a busy machine slows both."""
    waveforms = [turboeq.waveform("burst", code=code) for code in ("ldpc", "convolutional")]
    for name, taps in CHANNELS.items():
        levels = [threshold(waveform, taps, 30)[0] + 2 for waveform in waveforms]
        rng, seconds = np.random.default_rng(2), np.zeros((2, 2))
        for _ in range(50):
            for row, waveform, level in zip(seconds, waveforms, levels, strict=True):
                samples, start = on_the_air(waveform, taps, level, rng), time.process_time()
                bursts, middle = found_in(samples), time.process_time()
                passes(bursts)
                row += time.process_time() - np.array([middle, start])
        for part, (ldpc, other) in zip(
            ("decoding", "with the synchronizer"), 20 * seconds.T, strict=True
        ):
            print(f"{name}, {part}: {ldpc:.1f} ms against {other:.1f} ms, {ldpc / other:.2f} times")


if __name__ == "__main__":
    parts = {"thresholds": thresholds, "floor": floor, "time": times}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    for part in [chosen] if chosen else parts:
        parts[part]()
