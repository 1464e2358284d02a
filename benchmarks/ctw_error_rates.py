"""Error rates of the default receiver, as in docs/results.md.

./run python benchmarks/ctw_error_rates.py PART [--data DIR]

DIR holds uwb-channels/responses.npz and hfdl/; without it, what needs them is left out.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Results, Scenario, Sweep, plots
from gnuradio.turboeq.channels import add_noise, noise_density
from scipy.special import expit
from thresholds import Link, crossing, indoor_responses

FIGURES = Path(__file__).parents[1] / "docs" / "figures" / "ctw"


def static(data):
    cases = [
        ("bpsk", "proakis-c", 7, (7.0, 5.5, 5.2, 5.0), 1000),
        ("bpsk", "proakis-c", 20, (5.0, 4.8, 4.6), 500),
        ("qpsk", "proakis-c", 7, (5.6, 5.2, 5.0), 400),
        ("16qam", "proakis-c", 7, (13.0, 12.0, 11.5), 150),
        ("qpsk", indoor_responses(data, "obstructed"), 7, (4.6, 4.1, 3.9), 300),
        ("qpsk", indoor_responses(data, "line_of_sight"), 7, (4.6, 4.1, 3.9), 300),
        ("16qam", "random:length=100,paths=10", 7, (7.8, 7.1, 6.8), 150),
    ]
    for modulation, channel, iterations, levels, frames in cases:
        if channel is None:
            continue
        scenario = Scenario(
            channel=channel, waveform=f"paper:modulation={modulation}", iterations=iterations
        )
        for point in (
            Sweep("ctw", levels, scenario, min_frames=frames, max_frames=frames).run().points
        ):
            low, high = point.errors.ber_interval
            print(
                f"{modulation} {channel[-48:]}, {iterations} iterations, {frames} frames, "
                f"{point.ebn0_db} dB: BER {point.errors.ber:.1e} ({low:.1e} to {high:.1e})",
                flush=True,
            )


def costs(data):
    def compare(name, first, second, start):
        before, after = (crossing(ber, start) for ber in (first, second))
        print(f"{name}: {before:.2f} dB, then {after:.2f} dB: {after - before:+.2f}", flush=True)

    channels = [("bpsk", "proakis-c", 5.2, 300), ("16qam", "random:length=100,paths=10", 7, 60)]
    if data:
        channels.append(("qpsk", indoor_responses(data, "obstructed"), 4, 100))
    for modulation, channel, start, frames in channels:
        link = Link(f"paper:modulation={modulation}", channel, frames)
        loose = link.ber_of(channel_length=4 * link.channel.length)
        compare(f"bound times 4, {modulation} {channel[-40:]}", link.ber_of(), loose, start)

    clear = Link("paper", "awgn", 300)
    layout = clear.waveform.layout

    def code_alone(ebn0_db):
        density = noise_density(ebn0_db, layout)
        received = add_noise(np.ones((1000, layout.coded_bits)), density, np.random.default_rng(0))
        return np.mean([layout.decode(4 / density * row.real).information < 0 for row in received])

    compare("the code alone, then ctw", code_alone, clear.ber_of(channel_length=16), 3.5)

    one = Link("paper", "proakis-c", 300)
    two, dead = (Link("paper", "proakis-c", 300, gains) for gains in ((1, 1), (1, 0)))
    compare("one branch, then two", one.ber_of(), two.ber_of(), 4)
    compare("one branch, then a dead one beside it", one.ber_of(), dead.ber_of(), 5.2)

    for modulation in ("bpsk", "qpsk", "16qam"):
        link = Link(f"paper:modulation={modulation}", "proakis-c", 40)
        levels = (4, 6, 8, 11, 14, 17, 20, 25, 30, 40, 60, 200)
        print(modulation, *(f"{level}: {link.ber_of()(level):.0e}" for level in levels), flush=True)


def against_known_channel(name, waveform, channel, told_levels, levels, count):
    scenario = Scenario(channel=channel, waveform=waveform)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "all.json"  # it gathers the three sweeps
        for equalizer, at, frames in (
            ("ctw", levels, count),
            ("mmse:known_channel=true", told_levels, count),
            ("lms:update=nlms,step=0.1", levels, 10),
        ):
            results = Sweep(equalizer, at, scenario, min_frames=frames, max_frames=frames).run(file)
            rates = (f"{p.ebn0_db}: {p.errors.ber:.1e}" for p in results.curve(equalizer))
            print(name, equalizer, f"{results.ebn0_at(equalizer):.2f} dB;", *rates, flush=True)
        return Results.read(file)


def fading(_):
    for name, *case in (
        ("watterson", "hfdl:bit_rate=1200,slots=2", "watterson:poor", (4, 5, 6, 7), (4, 5, 6, 7)),
        ("underwater", "burst:payload_bytes=512", "underwater", (5, 6, 7), (5, 6, 7)),
    ):
        plots.plot_ber(against_known_channel(name, *case, 200)).savefig(FIGURES / f"{name}.png")


def no_probes(_):
    qpsk = "paper:modulation=qpsk"
    against_known_channel("underwater", qpsk, "underwater", (6, 7), (6, 7, 8, 9), 200)
    against_known_channel("watterson", qpsk, "watterson:poor", (6, 7, 8), (10, 14, 18), 100)


def calibration(_):
    edges = np.array([1e-5, 1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.2, 0.35, 0.5])
    figure = plots.new_figure()
    axes = figure.subplots()
    axes.loglog(edges, edges, "k", linewidth=0.8)
    for waveform, channel, level, frames in (
        ("paper", "proakis-c", 5.5, 300),
        ("paper", "proakis-c", 5.0, 300),
        ("paper:modulation=qpsk", "0.2,0.55,0.7,0.4", 4.2, 100),
        ("paper:modulation=16qam", "random:length=100,paths=10", 6.5, 40),
        ("hfdl:bit_rate=1200,slots=2", "watterson:poor", 4, 60),
    ):
        decoded = list(Link(waveform, channel, frames).decode(level))
        chances = expit(-abs(np.concatenate([frame.llrs for frame, _ in decoded])))
        wrong = np.concatenate([frame.bits != bits for frame, bits in decoded])
        bins = [np.digitize(chances, edges) == index for index in range(1, len(edges))]
        said, seen = np.array([(chances[each].mean(), wrong[each].mean()) for each in bins]).T
        label = f"{waveform}, {channel}, {level} dB"
        print(label, "seen / said:", (seen / said).round(2), flush=True)
        axes.loglog(said[seen > 0], seen[seen > 0], "o-", markersize=4, label=label)
    axes.set(
        xlabel="Probability of error that the LLR gives", ylabel="Share of those bits in error"
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    figure.savefig(FIGURES / "calibration.png")


def hfdl(data):
    waveform, trials = turboeq.waveform("hfdl"), 60
    receivers = {n: turboeq.Receiver(waveform, iterations=n) for n in (1, 7)}
    figure = plots.new_figure()
    axes = figure.subplots()
    for colour, burst in enumerate(json.loads((data / "hfdl/expected.json").read_text())[:2]):
        columns, rate = soundfile.read(data / "hfdl" / burst["file"], always_2d=True)
        signal = columns[:, 0] if columns.shape[1] == 1 else columns @ [1, 1j]

        def bursts_in(samples, burst=burst, rate=rate):
            synchronizer = turboeq.Synchronizer(waveform, rate, carrier=burst["carrier_hz"])
            return synchronizer.push(samples) + synchronizer.flush()

        clean = bursts_in(signal)[0]
        snr = 10 ** (receivers[7].decode(clean.samples, clean.layout).snr_db / 10)
        # The noise that would equal the burst's own, from their powers after the matched filter.
        probe = turboeq.pulse_shape(np.ones(1), waveform, rate, carrier=burst["carrier_hz"])
        first = round(clean.time_s * rate)
        matched = np.convolve(signal[first : first + 2 * rate], probe, "valid")
        own_noise = np.mean(abs(matched) ** 2) / np.sum(abs(probe) ** 2) / (1 + snr)

        levels = np.arange(-6, 1.1, 0.5)
        decoded = {n: np.zeros(len(levels)) for n in receivers}
        for index, level in enumerate(levels):
            added = own_noise * (snr / 10 ** (level / 10) - 1)
            for trial in range(trials):
                noise = add_noise(np.zeros(len(signal)), added, np.random.default_rng(trial))
                found = bursts_in(
                    signal + (noise if np.iscomplexobj(signal) else 2**0.5 * noise.real)
                )
                for n, receiver in receivers.items():
                    payloads = [receiver.decode(b.samples, b.layout).payload.hex() for b in found]
                    decoded[n][index] += (burst["payload"] in payloads) / trials
        halves = {n: np.interp(0.5, np.maximum.accumulate(s), levels) for n, s in decoded.items()}
        print(burst["file"], "half decode at", {n: round(db, 2) for n, db in halves.items()})
        for n, style in ((1, "o--"), (7, "o-")):
            label = f"{burst['file']}, {'one pass' if n == 1 else 'up to 7 iterations'}"
            axes.plot(levels, decoded[n], style, color=f"C{colour}", markersize=4, label=label)
    axes.set(xlabel="Es/N0 after adding noise (dB)", ylabel="Share of bursts decoded")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)
    figure.savefig(FIGURES / "hfdl.png")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (static, costs, fading, no_probes, calibration, hfdl)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    if arguments.part == "hfdl" and not arguments.data:
        parser.error("hfdl needs --data")
    parts[arguments.part](arguments.data)
