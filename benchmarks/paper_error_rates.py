"""Error rates of the paper's equalizers: `paper`, BPSK, Proakis C at a random gain and phase.

./run python benchmarks/paper_error_rates.py [levels | mixture] [--frames N] [--seed N]

Every row decodes the same frames with 7 iterations and no knowledge of the channel.
"""

import argparse
import time

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import NAMED_TAPS, StaticChannel, noise_density

LEVELS = {
    "lms": (12, 11),
    "piecewise": (11.5, 10),
    "ctw-paper": (11.5, 10),
    "mmse-average": (7.3, 6.5),
    "mmse": (6.6, 6.0),
    "map": (5.0, 4.5),
}
MIXTURE = [
    ("lms", {}),
    ("piecewise", {}),
    ("ctw-paper", {}),
    ("ctw-paper", {"depth": 1}),
    ("ctw-paper", {"depth": 3}),
    ("ctw-paper", {"equal_pace": False}),
    ("ctw-paper", {"equal_pace": False, "training": "synthetic"}),
    ("ctw-paper", {"targets": "soft"}),
    ("ctw-paper", {"widely_linear": True}),
    ("lms", {"targets": "none"}),
    ("piecewise", {"targets": "none"}),
    ("ctw-paper", {"targets": "none"}),
]


def measure(name, ebn0_db, options, arguments):
    waveform = turboeq.waveform("paper")
    transmitter = turboeq.Transmitter(waveform)
    receiver = turboeq.Receiver(waveform, name, early_stop=False, **options)
    channel = StaticChannel(NAMED_TAPS["proakis-c"])
    density = noise_density(ebn0_db, waveform.layout)
    rates, seconds = [], []
    for index in range(arguments.frames):
        rng = np.random.default_rng([arguments.seed, index])
        bits = rng.integers(0, 2, waveform.payload_bits)
        samples = channel.transmit(transmitter.modulate(bits), density, rng).samples
        samples = samples * np.exp(rng.uniform(-5, 5) + 2j * np.pi * rng.random())
        start = time.process_time()
        frame = receiver.decode(samples)
        seconds.append(time.process_time() - start)
        rates.append(np.mean(frame.bits != bits))
    spread = np.std(rates) / np.sqrt(len(rates))
    print(
        f"{name:13}{ebn0_db:5.1f} dB  BER {np.mean(rates):.1e} ± {spread:.1e}"
        f"  {1e3 * np.median(seconds):5.1f} ms  {options}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=["levels", "mixture"], default="levels")
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.table == "mixture":
        for name, options in MIXTURE:
            for ebn0_db in (8.0, 9.5, 10.3):
                measure(name, ebn0_db, {"channel_length": 5, **options}, arguments)
        return
    for name, (higher_db, lower_db) in LEVELS.items():
        measure(name, higher_db, {"channel_length": 5}, arguments)
        measure(name, higher_db, {}, arguments)
        measure(name, lower_db, {"channel_length": 5}, arguments)


if __name__ == "__main__":
    main()
