"""The receiver among interferers and behind poor radios, as in docs/results.md.

./run python benchmarks/interference.py PART [--data DIR]

DIR holds hf-band-noise/, sea-noise/, underwater/ and room/; without it, they are left out.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import hard_signals as hard
import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis import plots
from gnuradio.turboeq.channels import NAMED_TAPS, add_noise, noise_density
from gnuradio.turboeq.dsp.excision import excise, white
from gnuradio.turboeq.equalizers.ctw import ctw
from gnuradio.turboeq.equalizers.tree import ContextTree
from numpy.lib.stride_tricks import sliding_window_view
from thresholds import crossing

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "ctw" / "interference.png"
BURSTS = 20


def ctw_without(*names):
    """Return the default equalizer, with these cancellers left off its list."""
    default = ctw()
    kept = [canceller for canceller in default.cancellers if canceller.name not in names]
    if len(kept) + len(names) != len(default.cancellers):
        raise ValueError(f"not all of {names} are cancellers of ctw")
    return replace(default, cancellers=kept)


def all_cases(data):
    return hard.made_up_cases() | (hard.recorded_cases(data) if data else {})


def cases(data):
    for name, case in all_cases(data).items():
        counts = [case.delivered(BURSTS, seed) for seed in range(3)]
        print(f"{name}, at {case.level} dB: {counts} of {BURSTS}", flush=True)


def ablation(data):
    for canceller, name in (
        ("excision", "swept tone, SIR -10 dB"),
        ("whitening", "three antennas, white interferer, SIR -15 dB"),
        ("image", "I/Q imbalance, 64-QAM"),
        ("distortion", "amplifier, Rapp at 0 dB, 64-QAM"),
        ("far echoes", "room, 16-QAM"),
    ):
        if case := all_cases(data).get(name):
            count = case.delivered(BURSTS, equalizer=ctw_without(canceller))
            print(f"Without {canceller}: {name}: {count} of {BURSTS}", flush=True)


def sir(_):
    figure, levels = plots.new_figure(7, 4.4), np.arange(10, -51, -10)
    axes = figure.subplots()
    for name, interferer, antennas, without in (
        ("Carrier", hard.tones(1), 1, ()),
        ("Keyed carrier", hard.keyed, 1, ()),
        ("Swept carrier", hard.swept, 1, ()),
        ("Noise in a tenth of the band", hard.band, 1, ()),
        ("White, from one direction, 3 antennas", hard.white, 3, ()),
        ("Carrier, taken as white noise", hard.tones(1), 1, ("excision", "whitening")),
    ):
        links = (hard.Case(hard.radio(interferer, db, antennas), 8) for db in levels)
        counts = [link.delivered(BURSTS // 2, equalizer=ctw_without(*without)) for link in links]
        print(name, dict(zip(levels.tolist(), counts, strict=True)), flush=True)
        style = {"color": "k", "linestyle": "--"} if without else {}
        axes.plot(
            levels, counts, marker="os^vDx"[len(axes.lines)], fillstyle="none", label=name, **style
        )
    axes.set(xlabel="SIR (dB)", ylabel=f"Bursts delivered, of {BURSTS // 2}")
    axes.set_title("QPSK 1/2, 512 bytes, four paths, Es/N0 8 dB, no option set", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="center")
    figure.savefig(FIGURE)


def paper(_):
    """`Receiver.decode` alone, on Proakis C. A second antenna has five random taps."""
    waveform = turboeq.waveform("paper", modulation="qpsk")

    def ber_of(kind, sir_db, antennas, frames, **options):
        receiver = turboeq.Receiver(waveform, channel_length=5, **options)

        def errors(ebn0_db, number):
            rng = np.random.default_rng(number)
            bits = rng.integers(0, 2, waveform.payload_bits)
            taps = [NAMED_TAPS["proakis-c"], hard.unit(hard.gaussian(rng, 5)) / math.sqrt(5)]
            symbols = turboeq.Transmitter(waveform).modulate(bits)
            clean = np.array([np.convolve(symbols, row) for row in taps[:antennas]])
            noisy = add_noise(clean, noise_density(ebn0_db, waveform.layout), rng)
            tone = np.exp(2j * np.pi * rng.random() * np.arange(clean.shape[1]))
            added = tone if kind == "tone" else hard.gaussian(rng, len(tone))
            added = added * np.exp(2j * np.pi * rng.random((antennas, 1))) * 10 ** (-sir_db / 20)
            return np.mean(receiver.decode(noisy + added).bits != bits)

        return lambda ebn0_db: np.mean([errors(ebn0_db, number) for number in range(frames)])

    for *link, start in (
        ("tone", math.inf, 1, 60, 5.0),
        ("tone", 0, 1, 60, 5.2),
        ("tone", 0, 2, 20, 1.5),
        ("white", 0, 2, 20, 5),
        ("white", -15, 2, 20, 6),
    ):
        ours = crossing(ber_of(*link), start)
        few = (*link[:3], 10)  # RLS takes a second a frame
        rates = ber_of(*few)(ours), ber_of(*few, equalizer="ctw-paper", update="rls")(ours)
        print(f"{link[0]} at SIR {link[1]} dB, {link[2]} antennas: ctw needs {ours:.2f} dB", end="")
        print(
            "; on 10 frames there, its BER is {:.1e}, and RLS's {:.1e}".format(*rates), flush=True
        )


def tree(_):
    """What contexts could still give: they are told the data, so no receiver could gain more."""

    def error_db(regressors, contexts, targets, depth):
        rows = np.ascontiguousarray(regressors, np.complex64).view(np.float32)
        nodes = ContextTree(depth, rows.shape[1], False, "rls", 0.002, sharpness=0.2)
        leaves = nodes.regrow(np.ascontiguousarray(contexts, np.float32))
        targets = targets.astype(np.complex64)
        predicted = nodes.run(rows, leaves, targets, targets[:0]).estimates
        return 10 * np.log10(np.mean(abs(targets - predicted)[len(targets) // 4 :] ** 2))

    def report(name, left, regressors, contexts):
        depths = [round(error_db(regressors, contexts, left, depth), 2) for depth in (0, 2, 4)]
        before = 10 * np.log10(np.mean(abs(left) ** 2))
        print(f"{name}: {before:.2f} dB, then at depths 0, 2 and 4: {depths}", flush=True)

    rng = np.random.default_rng(0)
    for name, interferer in (("keyed", hard.keyed), ("swept", hard.swept)):
        noise = hard.gaussian(rng, 20000) + 10 * interferer(rng, 20000 * hard.SPS)[:: hard.SPS]
        cleaned = excise(noise.astype(np.complex64), white(1.0)).cleaned
        for stage, left in (("instead of excision", noise), ("after excision", cleaned)):
            past = sliding_window_view(left[:-1], 8)  # the context is how loud it has just been
            report(
                f"Predicting a {name} carrier, {stage}", left[8:], past, np.log1p(abs(past) ** 2)
            )

    for name in ("amplifier, Rapp at 0 dB, 64-QAM", "amplifier, Saleh at 3 dB, 16-QAM"):
        errors, sent = [], []
        for number in range(10):
            waveform, payload, heard = hard.made_up_cases()[name].burst(0, number)
            synchronizer = turboeq.Synchronizer(waveform, **heard.link)
            (burst,) = synchronizer.push(heard.samples) + synchronizer.flush()
            sent.append(burst.layout.extract(*turboeq.Transmitter(waveform).bursts(payload)))
            errors.append(turboeq.Receiver(waveform).decode(burst.samples).symbols - sent[-1])
        near = sliding_window_view(np.concatenate(sent), 8)  # the context is their amplitudes
        report(
            f"Predicting the error, {name}",
            hard.unit(np.concatenate(errors))[4:-3],
            near,
            abs(near),
        )

    for name in ("keyed tone, SIR -15 dB", "amplifier, Saleh at 3 dB, 16-QAM"):
        case = hard.made_up_cases()[name]
        case = case._replace(level=case.level - 3.5 if "keyed" in name else case.level - 1.5)
        for options in ({"depth": 0}, {"depth": 2}, {"depth": 4}, {"depth": 2, "step": 0.001}):
            print(f"{name}, at {case.level} dB, {options}: {case.delivered(60, **options)} of 60")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, ablation, sir, paper, tree)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.data)
