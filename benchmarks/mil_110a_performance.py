"""MIL-STD-188-110A's table of minimum performance, through the whole chain.

    ./run python benchmarks/mil_110a_performance.py [--bits 1e6] [--rows 1 2] [--below DB]

Messages go through the modulator, two Watterson paths at the sample rate, white noise, the
synchronizer and the receiver. Every bit of a byte that is missing, or surplus, counts as an error.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import WattersonChannel

SAMPLE_RATE = 12000  # both delays are whole samples
MESSAGE_S = 60
NOISE_BANDWIDTH = 3000
MAX_OFFSET_HZ = 75


class Row(NamedTuple):
    bit_rate: int
    delay_ms: float
    spread_hz: float
    snr_db: float
    ber: float


TABLE = [
    Row(2400, 0, 0, 10, 1e-5),
    Row(2400, 2, 1, 18, 1e-5),
    Row(2400, 2, 5, 30, 1e-3),
    Row(2400, 5, 1, 30, 1e-5),
    Row(1200, 2, 1, 11, 1e-5),
    Row(600, 2, 1, 7, 1e-5),
    Row(300, 5, 5, 7, 1e-5),
    Row(150, 5, 5, 5, 1e-5),
]


def audio_of(message: bytes, row: Row, rng: np.random.Generator) -> np.ndarray:
    """As received, with a random carrier offset and start, and noise before and after."""
    waveform = turboeq.waveform("mil-std-188-110a", bit_rate=row.bit_rate, interleaver="long")
    (symbols,) = turboeq.Transmitter(waveform).bursts(message)
    carrier = waveform.carrier + rng.uniform(-MAX_OFFSET_HZ, MAX_OFFSET_HZ)
    signal = turboeq.pulse_shape(symbols, waveform, SAMPLE_RATE, carrier=carrier)
    if row.delay_ms:
        channel = WattersonChannel(row.delay_ms, row.spread_hz, SAMPLE_RATE)
        signal = channel.transmit(signal, 0, rng).samples[0]
    audio = math.sqrt(2) * np.pad(signal.real, rng.integers(SAMPLE_RATE, 2 * SAMPLE_RATE))
    variance = 10 ** (-row.snr_db / 10) * SAMPLE_RATE / 2 / NOISE_BANDWIDTH
    return audio + math.sqrt(variance) * rng.standard_normal(len(audio))


def bit_errors(sent: bytes, received: bytes) -> int:
    wrong = sum((a ^ b).bit_count() for a, b in zip(sent, received, strict=False))
    return wrong + 8 * abs(len(sent) - len(received))


def measure(row: Row, bits: float, rng: np.random.Generator) -> tuple[int, int, int]:
    """The bits sent, and the errors after one pass and with turbo equalization."""
    waveform = turboeq.waveform("mil-std-188-110a")
    synchronizer, receiver = turboeq.Synchronizer(waveform, SAMPLE_RATE), turboeq.Receiver(waveform)
    sent, errors = 0, {1: 0, receiver.iterations: 0}
    while sent < bits:
        message = rng.bytes(MESSAGE_S * row.bit_rate // 8)
        bursts = synchronizer.push(audio_of(message, row, rng)) + synchronizer.flush()
        for cap in errors:
            frames = [receiver.decode(burst.samples, burst.layout, cap) for burst in bursts]
            errors[cap] += bit_errors(message, b"".join(frame.payload for frame in frames))
        sent += 8 * len(message)
    return sent, errors[1], errors[receiver.iterations]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bits", type=float, default=1e6, help="for each row, at least")
    parser.add_argument("--rows", type=int, nargs="+", choices=range(1, len(TABLE) + 1))
    parser.add_argument("--below", type=float, default=0, help="dB under the table's SNR")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print("| bit/s | Paths | SNR | The standard's BER | Bits | One pass | Turbo |")
    print("|---|---|---|---|---|---|---|")
    for number in options.rows or range(1, len(TABLE) + 1):
        row = TABLE[number - 1]._replace(snr_db=TABLE[number - 1].snr_db - options.below)
        sent, *errors = measure(row, options.bits, np.random.default_rng([options.seed, number]))
        cells = [
            str(row.bit_rate),
            f"{row.delay_ms:g} ms, {row.spread_hz:g} Hz" if row.delay_ms else "One, fixed",
            f"{row.snr_db:g} dB",
            f"{row.ber:.0e}",
            str(sent),
            *(f"{count / sent:.1e} ({count})" if count else "0" for count in errors),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
