"""Error rates of the HF message waveforms, from audio and through the whole chain.

    ./run python benchmarks/hf_error_rates.py table [--bits 2e6] [--rows 1 2] [--below DB]
    ./run python benchmarks/hf_error_rates.py stanag-4539|stanag-4285 [--bits 3e5] [--plot FILE]

Messages go through the modulator, two equal Watterson paths at the sample rate, white noise, the
synchronizer and the receiver, which is told no mode. SNR is in 3 kHz, on the signal's long-term
mean power. A damaged block's errors count, and so does every bit that is missing or surplus.
"""

import argparse
import math
from typing import NamedTuple

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis.plots import new_figure
from gnuradio.turboeq.channels import WattersonChannel
from gnuradio.turboeq.waveforms.layout import to_bits
from scipy import signal

SAMPLE_RATE = 12000  # every delay is whole samples
MESSAGE_S = 100
NOISE_BANDWIDTH = 3000
MAX_OFFSET_HZ, DRIFT_HZ_PER_S = 75, 3.5
MIL, S4285, S4539 = "mil-std-188-110a", "stanag-4285", "stanag-4539"
FIXED, POOR = (0, 0), (2, 1)


class Row(NamedTuple):
    waveform: str
    bit_rate: int
    paths: tuple[float, float]
    """Their distance in ms and their fading bandwidth in Hz."""
    snr_db: float
    ber: float = 1e-5
    offset: str = "random"
    """Or "extreme", at either limit, or "swept" between them."""


RATES_4539 = (3200, 4800, 6400, 8000, 9600, 12800)
LIMITS_4539 = dict(zip(RATES_4539, (14, 19, 23, 27, 31), strict=False))
# The standards' rows as public implementations quote them, but 4539's Poor ones at a lower SNR.
TABLE = [
    *(
        Row(S4539, r, POOR, db)
        for r, db in zip(LIMITS_4539, (10, 14.5, 17.5, 21, 24.5), strict=True)
    ),
    *(Row(S4539, r, FIXED, db) for r, db in zip(RATES_4539, (9, 13, 16, 19, 21, 27), strict=True)),
    Row(S4539, 9600, FIXED, 24, offset="swept"),
    Row(S4539, 9600, POOR, 30, offset="extreme"),
    Row(MIL, 4800, FIXED, 17, 1e-3),
    Row(MIL, 4800, (2, 0.5), 27, 1e-3),
    Row(MIL, 2400, FIXED, 10),
    Row(MIL, 2400, POOR, 18),
    Row(MIL, 2400, (2, 5), 30, 1e-3),
    Row(MIL, 2400, (5, 1), 30),
    Row(MIL, 1200, POOR, 11),
    Row(MIL, 600, POOR, 7),
    Row(MIL, 300, (5, 5), 7),
    Row(MIL, 150, (5, 5), 5),
    Row(MIL, 75, (5, 5), 2),
]
# By bit rate: the SNR at which a curve starts.
CURVES = {
    S4539: {3200: 5, 4800: 9.5, 6400: 12, 8000: 15.5, 9600: 18.5},
    S4285: {75: -9, 150: -6.5, 300: -4, 600: -1.5, 1200: 2, 2400: 8},
}


def sender(row: Row) -> turboeq.Transmitter:
    """With the longest interleaver, where there is one."""
    is_uncoded = (row.waveform, row.bit_rate) in ((MIL, 4800), (S4539, 12800))
    interleaver = "none" if is_uncoded else "vl" if row.waveform == S4539 else "long"
    waveform = turboeq.waveform(row.waveform, bit_rate=row.bit_rate, interleaver=interleaver)
    return turboeq.Transmitter(waveform)


def offsets_hz(row: Row, count: int, rng: np.random.Generator) -> np.ndarray:
    if row.offset == "swept":
        turns = DRIFT_HZ_PER_S / (4 * MAX_OFFSET_HZ) * np.arange(count) / SAMPLE_RATE + rng.random()
        return MAX_OFFSET_HZ * signal.sawtooth(2 * np.pi * turns, 0.5)
    share = rng.choice([-1, 1]) if row.offset == "extreme" else rng.uniform(-1, 1)
    return np.full(count, MAX_OFFSET_HZ * share)


def audio_of(message: bytes, row: Row, rng: np.random.Generator) -> np.ndarray:
    """As received, with a random start, and noise before and after."""
    transmitter = sender(row)
    (symbols,) = transmitter.bursts(message)
    samples = turboeq.pulse_shape(symbols, transmitter.waveform, SAMPLE_RATE)
    samples /= math.sqrt(np.mean(abs(samples) ** 2))
    if row.paths != FIXED:
        samples = WattersonChannel(*row.paths, SAMPLE_RATE).transmit(samples, 0, rng).samples[0]
    samples = samples * np.exp(
        2j * np.pi * offsets_hz(row, len(samples), rng).cumsum() / SAMPLE_RATE
    )
    audio = math.sqrt(2) * np.pad(samples.real, rng.integers(SAMPLE_RATE, 2 * SAMPLE_RATE))
    variance = 10 ** (-row.snr_db / 10) * SAMPLE_RATE / 2 / NOISE_BANDWIDTH
    return audio + math.sqrt(variance) * rng.standard_normal(len(audio))


def bit_errors(message: bytes, payloads: list[bytes]) -> int:
    """Each payload is placed after the last, or where it clearly belongs if some were lost."""
    sent = 1 - 2 * to_bits(message).astype(np.float32)
    received, place, surplus = np.zeros_like(sent), 0, 0
    for bits in (1 - 2 * to_bits(payload).astype(np.float32) for payload in payloads):
        due = sent[place : place + len(bits)]
        if due @ bits[: len(due)] < len(bits) / 4:
            matches = signal.correlate(sent, bits, method="fft")
            if matches.max() > 6 * math.sqrt(len(bits)):
                place = int(matches.argmax()) - len(bits) + 1
        own = bits[max(-place, 0) : max(len(sent) - place, 0)]
        received[max(place, 0) :][: len(own)] = own
        place, surplus = place + len(bits), surplus + len(bits) - len(own)
    return int(np.count_nonzero(received != sent)) + surplus


def received(audio: np.ndarray, row: Row, equalizer="ctw") -> list[turboeq.Frame]:
    waveform = turboeq.waveform(row.waveform)
    synchronizer = turboeq.Synchronizer(waveform, SAMPLE_RATE)
    receiver = turboeq.Receiver(waveform, equalizer)
    bursts = synchronizer.push(audio) + synchronizer.flush()
    return [receiver.decode(burst.samples, burst.layout) for burst in bursts]


def measure(row: Row, bits: float, rng: np.random.Generator) -> tuple[int, int, int]:
    """The bits sent, and the errors after one pass and with turbo equalization."""
    waveform = turboeq.waveform(row.waveform)
    synchronizer, receiver = turboeq.Synchronizer(waveform, SAMPLE_RATE), turboeq.Receiver(waveform)
    sent, errors = 0, {1: 0, receiver.iterations: 0}
    seconds = max(MESSAGE_S, 300 * (row.offset == "extreme"))
    while sent < bits:
        message = rng.bytes(min(seconds * row.bit_rate, int(bits)) // 8)
        bursts = synchronizer.push(audio_of(message, row, rng)) + synchronizer.flush()
        for cap in errors:
            frames = [receiver.decode(burst.samples, burst.layout, cap) for burst in bursts]
            errors[cap] += bit_errors(message, [frame.payload for frame in frames])
        sent += 8 * len(message)
    return sent, errors[1], errors[receiver.iterations]


def print_row(row: Row, sent: int, *errors: int) -> None:
    paths = "One, fixed" if row.paths == FIXED else "{:g} ms, {:g} Hz".format(*row.paths)
    counts = [f"{count / sent:.1e} ({count})" if count else "0" for count in errors]
    cells = [row.waveform, row.bit_rate, paths, row.offset, row.snr_db, row.ber, sent, *counts]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(options: argparse.Namespace) -> None:
    for number in options.rows or range(1, len(TABLE) + 1):
        row = TABLE[number - 1]._replace(snr_db=TABLE[number - 1].snr_db - options.below)
        print_row(row, *measure(row, options.bits, np.random.default_rng([options.seed, number])))


def curves(options: argparse.Namespace) -> None:
    """On the Poor channel, in steps of 1 dB until one pass too has next to no error."""
    figure = new_figure(7.2, 4.6)
    axes = figure.subplots()
    for index, (bit_rate, snr_db) in enumerate(CURVES[options.what].items()):
        bits, points = min(options.bits, options.seconds * bit_rate), []
        while not points or (points[-1][2] > 5 and len(points) < 12):
            row = Row(options.what, bit_rate, POOR, snr_db + len(points))
            points.append((row.snr_db, *measure(row, bits, np.random.default_rng(options.seed))))
            print_row(row, *points[-1][1:])
        levels, sent, one_pass, turbo = np.array(points).T
        for errors, style, label in ((one_pass, "--", None), (turbo, "-o", f"{bit_rate} bit/s")):
            rates = np.where(errors > 0, errors / sent, np.nan)
            axes.semilogy(levels, rates, style, color=f"C{index}", markersize=4, label=label)
        for first_clean in np.flatnonzero(turbo == 0)[:1]:
            axes.plot(levels[first_clean], 3 / sent[0], "v", color=f"C{index}", fillstyle="none")
        if options.what == S4539:
            axes.plot(LIMITS_4539[bit_rate], 1e-5, "*", color=f"C{index}", markersize=12)
    axes.plot([], [], "k-o", markersize=4, label="turbo")
    axes.plot([], [], "k--", label="one pass")
    axes.plot([], [], "kv", fillstyle="none", label="turbo, no error: upper limit")
    if options.what == S4539:
        axes.plot([], [], "k*", markersize=10, label="the standard's limit")
    axes.set(xlabel="SNR in 3 kHz (dB)", ylabel="Bit error rate")
    title = options.what.upper().replace("-", " ")
    axes.set_title(f"{title} from audio, longest interleaver, two paths: 2 ms, 1 Hz", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=5, fontsize=8, frameon=False)
    figure.savefig(options.plot or f"{options.what}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("what", choices=["table", *CURVES])
    add("--bits", type=float, default=1e6, help="for each row or point")
    add("--seconds", type=float, default=200, help="of signal for each point, at most")
    add("--rows", type=int, nargs="+", choices=range(1, len(TABLE) + 1))
    add("--below", type=float, default=0, help="dB under the table's SNR")
    add("--plot", metavar="FILE")
    add("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| Waveform | bit/s | Paths | Offset | SNR, dB | Limit | Bits | One pass | Turbo |")
    print("|---|---|---|---|---|---|---|---|---|")
    (table if options.what == "table" else curves)(options)


if __name__ == "__main__":
    main()
