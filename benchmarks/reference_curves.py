"""The simulations behind the reference results: the cases of the manual's tables.

A trial depends on its number alone, and a level only scales its noise. Two receivers, or two
levels, are therefore compared on the same frames.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import burst_front_end
import hard_signals
import hf_error_rates
import hfdl_detection
import numpy as np
import underwater
from gnuradio import turboeq
from gnuradio.turboeq.analysis import ErrorCount, Scenario
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.channels import add_noise, noise_density
from hf_error_rates import FIXED, MIL, POOR, S4285, S4539, Row
from thresholds import indoor_responses

# For each hard case, a level at which a fair part of its bursts is lost, so that 0.1 dB shows.
MARGINAL_LEVELS = {
    "clean": 3.7,
    "tone, SIR 0 dB": 3.8,
    "tone, SIR -30 dB": 3.8,
    "three tones, SIR -15 dB": 3.8,
    "a tenth of the band, SIR -20 dB": 4.5,
    "keyed tone, SIR -15 dB": 4.3,
    "swept tone, SIR -10 dB": 4.1,
    "three antennas, white interferer, SIR -15 dB": 1.5,
    "phase noise 1 degree, 40 dB": 4.2,
    "phase noise 0.3 degrees, 16-QAM, 40 dB": 12.8,
    "phase noise 1 degree, 16-QAM, 30 dB": 13.3,
    "phase noise 0.5 degrees, 64-QAM, 30 dB": 19.3,
    "I/Q imbalance, 64-QAM": 19.2,
    "amplifier, Rapp at 0 dB, 64-QAM": 21.3,
    "amplifier, Saleh at 3 dB, 16-QAM": 15,
    "HF band, 20 m": -18,
    "HF band, WebSDR": -20,
    "under water, shrimp": 1,
    "under water, vessel": 4.5,
    "room, QPSK": 4.5,
    "room, 16-QAM": 16,
}


class Curve(NamedTuple):
    """One case, to be simulated at each of `levels`, in dB, with so many `trials`.

    `trial(level, number, equalizer)` returns an `ErrorCount`. Its `unit` says which errors count:
    wrong "bits", or lost "bursts". `quick` is the level and the trials of the part that runs in CI.
    """

    name: str
    trial: Callable
    unit: str
    levels: tuple[float, ...]
    trials: int
    quick: tuple[float, int] | None = None


def burst_count(has_arrived):
    return ErrorCount(frames=1) if has_arrived else ErrorCount(lost=1)


def frames(waveform, channel, branches=1, iterations=7, is_bounded=True):
    """Return a trial of `Receiver.decode` alone, at a level of Eb/N0."""

    @cache
    def simulation():
        return Simulation(Scenario(waveform=waveform, channel=channel))

    def trial(ebn0_db, number, equalizer):
        sent, through = simulation().waveform, simulation().channel
        rng = np.random.default_rng(number)
        bits = rng.integers(0, 2, sent.payload_bits)
        clean = through.transmit(turboeq.Transmitter(sent).modulate(bits), 0, rng, branches).samples
        noise = add_noise(0 * clean, through.draw_noise_levels(clean.shape[1], rng), rng)
        samples = clean + math.sqrt(noise_density(ebn0_db, sent.layout)) * noise
        receiver = turboeq.Receiver(
            sent, equalizer, iterations, through.length * is_bounded or None
        )
        receiver.on_far_echoes = None
        return ErrorCount.between(bits, receiver.decode(samples, sent.layout).bits)

    return trial


def static(data):
    bpsk, qpsk, qam = (f"paper:modulation={each}" for each in ("bpsk", "qpsk", "16qam"))
    for name, trial, *points in (
        ("BPSK, Proakis C", frames(bpsk, "proakis-c"), (5.5, 5.2, 5), 1000, (5.2, 200)),
        ("The same, 20 iterations", frames(bpsk, "proakis-c", 1, 20), (5, 4.8, 4.6), 500),
        ("QPSK, Proakis C", frames(qpsk, "proakis-c"), (5.6, 5.2, 5), 400),
        ("16-QAM, Proakis C", frames(qam, "proakis-c"), (13, 12, 11.5), 150, (12, 30)),
        ("16-QAM, 100 taps", frames(qam, "random:length=100,paths=10"), (7.8, 7.1, 6.8), 150),
    ):
        yield Curve(name, trial, "bits", *points)
    for key in ("obstructed", "line_of_sight") if data else ():
        trial = frames(qpsk, indoor_responses(data, key))
        yield Curve(f"QPSK, indoors, {key.replace('_', ' ')}", trial, "bits", (4.6, 4.1, 3.9), 300)


def fading(_):
    hfdl, qpsk = "hfdl:bit_rate=1200,slots=2", "paper:modulation=qpsk"
    for name, trial, *points in (
        ("HF, hfdl", frames(hfdl, "watterson:poor"), (5, 6), 200, (5, 30)),
        ("Underwater, burst", frames("burst:payload_bytes=512", "underwater"), (5, 6), 200),
        ("Underwater, no probes", frames(qpsk, "underwater"), (7, 8), 100, (7, 8)),
        ("HF, no probes", frames(qpsk, "watterson:poor"), (14, 18), 100),
    ):
        yield Curve(name, trial, "bits", *points)


def interference(data):
    """Each case at the manual's level, and at one where a fair part of its bursts is lost."""

    def trial(case, level, number, equalizer):
        return burst_count(case._replace(level=level).arrives(*divmod(number, 20), equalizer))

    cases = hard_signals.made_up_cases() | (hard_signals.recorded_cases(data) if data else {})
    for name, case in cases.items():
        levels = case.level, MARGINAL_LEVELS[name]
        yield Curve(name, partial(trial, case), "bursts", levels, 60, (levels[1] + 1, 8))


def under_water(data):
    @cache
    def recordings(file):
        sites = list(np.load(data / "underwater/responses.npz").values())
        return sites, underwater.read_noise(data / "sea-noise" / file)

    def trial(file, array, level, number, equalizer):
        return burst_count(underwater.arrives(*recordings(file), *array, level, number, equalizer))

    for noise, file in underwater.NOISES.items() if data else ():
        for array in underwater.ARRAYS:
            name = "{}, {} x {}".format(noise, *array)
            yield Curve(name, partial(trial, file, array), "bursts", underwater.LEVELS_DB, 30)


def synchronization(_):
    def trial(taps, esn0_db, number, equalizer):
        heard = burst_front_end.heard_burst(taps, esn0_db, np.random.default_rng(number))
        return burst_count(burst_front_end.passes_synchronized(heard, equalizer))

    for name, levels in (
        ("One path", (3.8, 4.6)),
        ("Echoes over 40 symbols", (3.8, 4.8)),
        ("Proakis C", (5.35, 5.65)),
    ):
        taps = burst_front_end.CHANNELS[name][0]
        yield Curve(name, partial(trial, taps), "bursts", levels, 200, (levels[0], 40))


def hf(_):
    """Messages of 20 s, or of 40 s at the lowest rates, at a level of SNR in 3 kHz."""

    def message(row, snr_db, number, equalizer):
        rng, row = np.random.default_rng(number), row._replace(snr_db=snr_db)
        sent = rng.bytes((40 if row.bit_rate < 600 else 20) * row.bit_rate // 8)
        frames = hf_error_rates.received(hf_error_rates.audio_of(sent, row, rng), row, equalizer)
        errors = hf_error_rates.bit_errors(sent, [frame.payload for frame in frames])
        return ErrorCount.of_frame(8 * len(sent), errors)

    for *case, levels, quick in (
        (S4539, 3200, POOR, (10, 8), None),
        (S4539, 4800, POOR, (14.5, 12.5), (12.5, 2)),
        (S4539, 6400, POOR, (17.5, 15), None),
        (S4539, 8000, POOR, (21, 18), None),
        (S4539, 9600, POOR, (24.5, 21), None),
        (S4539, 3200, FIXED, (9, 5.5), None),
        (S4539, 12800, FIXED, (27, 23), None),
        (S4285, 150, POOR, (-2, -4), None),
        (S4285, 600, POOR, (3, 0.5), (0.5, 2)),
        (S4285, 2400, POOR, (13, 10), None),
        (MIL, 4800, FIXED, (17,), None),
        (MIL, 4800, (2, 0.5), (27,), None),
        (MIL, 2400, POOR, (18, 9), (9, 2)),
        (MIL, 2400, (2, 5), (30, 14), None),
        (MIL, 300, (5, 5), (7, 0), None),
        (MIL, 75, (5, 5), (2, -3), None),
    ):
        row = Row(*case, levels[0])
        paths = "one path" if row.paths == FIXED else "{:g} ms, {:g} Hz".format(*row.paths)
        name = f"{row.waveform}, {row.bit_rate} bit/s, {paths}"
        yield Curve(name, partial(message, row), "bits", levels, 6, quick)

    def detection(channel, esn0_db, number, _):
        return burst_count(hfdl_detection.is_found(channel, esn0_db, number))

    for name, channel, levels in hfdl_detection.CASES:
        yield Curve(f"HFDL found: {name}", partial(detection, channel), "bursts", levels, 100)


def streams(_):
    for count, branches, modulation, level, quick in (
        (2, 2, "qpsk", 0.85, (0.85, 20)),
        (4, 4, "qpsk", -2.15, None),
        (2, 2, "16qam", 3.9, None),
        (2, 4, "16qam", 0.8, None),
    ):
        waveform = f"paper:modulation={modulation},streams={count}"
        trial = frames(waveform, "random:length=8", branches, is_bounded=False)
        yield Curve(f"{count} x {branches} {modulation}", trial, "bits", (level,), 100, quick)


TABLES = {
    table.__name__: table
    for table in (static, fading, interference, under_water, synchronization, hf, streams)
}
