"""What synchronization costs the `burst` waveform, and its false alarms, as in docs/results.md.

./run python benchmarks/burst_front_end.py [loss | false-alarms] [--frames N] [--seed N]
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import NAMED_TAPS, add_noise
from gnuradio.turboeq.dsp.pulse import pulse_half_span, root_raised_cosine
from hard_signals import band, keyed, swept, white

WAVEFORM = turboeq.waveform("burst")
RATE = 4  # samples a symbol
ECHOES = np.bincount([0, 17, 40], [0.5, 0.77, -0.4])
# Each channel's taps, and the values of Es/N0 in dB over which its frames start to pass.
CHANNELS = {
    "One path": (np.ones(1), np.arange(3.0, 5.6, 0.5)),
    "Echoes over 40 symbols": (ECHOES, np.arange(3.0, 5.6, 0.5)),
    "Proakis C": (np.array(NAMED_TAPS["proakis-c"]), np.arange(4.75, 6.3, 0.25)),
}


def random_burst(rng: np.random.Generator) -> np.ndarray:
    return turboeq.Transmitter(WAVEFORM).modulate(rng.integers(0, 2, WAVEFORM.payload_bits))


class Heard(NamedTuple):
    samples: np.ndarray
    symbols: int
    symbol_rate: float
    offset: float


def heard_burst(taps: np.ndarray, esn0_db: float, rng: np.random.Generator) -> Heard:
    symbols = np.pad(np.convolve(random_burst(rng), taps / np.linalg.norm(taps)), 60)
    symbol_rate, offset = 1 + rng.uniform(-0.0021, 0.0021), rng.uniform(-0.05, 0.05)
    clean = turboeq.pulse_shape(symbols, WAVEFORM, RATE, symbol_rate, offset)
    samples = add_noise(clean, RATE / symbol_rate * 10 ** (-esn0_db / 10), rng)
    return Heard(samples, len(symbols), symbol_rate, offset)


def passes_synchronized(heard: Heard, equalizer="ctw") -> bool:
    """Say whether the frame passes through the synchronizer, with DC added."""
    synchronizer = turboeq.Synchronizer(WAVEFORM, RATE, 1)
    bursts = synchronizer.push(heard.samples + 0.3) + synchronizer.flush()
    receiver = turboeq.Receiver(WAVEFORM, equalizer)
    return any(receiver.decode(burst.samples, burst.layout).crc_ok for burst in bursts)


def passes_given_timing(heard: Heard) -> bool:
    """Say whether the frame passes behind the exact matched filter at the exact instants."""
    samples, symbols, symbol_rate, offset = heard
    span = pulse_half_span(WAVEFORM.rolloff)
    instants = (np.arange(56, symbols - 8) + span) * RATE / symbol_rate
    near = np.round(instants).astype(int)[:, None] + np.arange(-RATE * span, RATE * span + 1)
    grid = np.linspace(-span, span, 2**14)  # a table is faster, and good to 5 digits
    lags = (near - instants[:, None]) * symbol_rate / RATE
    pulses = np.interp(lags, grid, root_raised_cosine(grid, WAVEFORM.rolloff))
    centred = samples * np.exp(-2j * np.pi * offset / RATE * np.arange(len(samples)))
    ideal = np.sum(centred[near] * pulses, axis=1)
    return bool(turboeq.Receiver(WAVEFORM).decode(ideal, WAVEFORM.layout).crc_ok)


def both_ways(taps: np.ndarray, esn0_db: float, rng: np.random.Generator) -> tuple[bool, bool]:
    heard = heard_burst(taps, esn0_db, rng)
    return passes_given_timing(heard), passes_synchronized(heard)


def loss(frames: int, rng: np.random.Generator) -> None:
    print("| Channel | Frames passed | Given timing and carrier | Synchronized | Cost |")
    print("|---|---|---|---|---|")
    for name, (taps, levels) in CHANNELS.items():
        passed = np.array(
            [np.mean([both_ways(taps, db, rng) for _ in range(frames)], axis=0) for db in levels]
        )
        for share in (0.5, 0.9):
            ideal, real = (np.interp(share, row, levels, math.nan, math.nan) for row in passed.T)
            figures = " | ".join(f"{db:.2f} dB" for db in (ideal, real, real - ideal))
            print(f"| {name} | {share:.0%} | {figures} |", flush=True)


def false_alarms(_: int, rng: np.random.Generator) -> None:
    times, found = np.arange(10**6), 0
    for antennas, pieces in ((1, 80), (2, 20)):
        synchronizer = turboeq.Synchronizer(WAVEFORM, RATE, 1)
        for piece in range(pieces):
            # DC, three tones and one other interferer, each from 20 dB below the noise to 40 above
            levels, frequencies = (
                10 ** rng.uniform(-1, 2, 5),
                np.append(0, rng.uniform(-0.2, 0.2, 3)),
            )
            heard = levels[:4] @ np.exp(2j * np.pi * np.outer(frequencies, times))
            heard += levels[4] * (keyed, swept, band, white)[piece % 4](rng, len(times))
            phases = np.exp(2j * np.pi * rng.random((antennas, 1)))
            found += len(synchronizer.push(add_noise(phases * heard, 1, rng)))
        found += len(synchronizer.flush()) + len(synchronizer.take_unsupported())
    print(f"{found} bursts in 100 million samples of noise and interference")


def main() -> None:
    measures = {"loss": loss, "false-alarms": false_alarms}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", nargs="?", choices=measures)
    parser.add_argument("--frames", type=int, default=100, help="at each Es/N0")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in [options.measure] if options.measure else measures:
        measures[name](options.frames, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
