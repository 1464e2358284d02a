"""What each ingredient of `ctw` gains and costs, as in docs/results.md.

./run python benchmarks/ctw_ingredients.py [--data DIR]

A cell is the change in Eb/N0 for BER 1e-3 from the default's, and the time over the default's.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio.turboeq.equalizers.ctw import ctw
from gnuradio.turboeq.equalizers.ctw.stages import CarryOver, ExpectationPropagation, Wiener
from thresholds import REACH_DB, Link, crossing, indoor_responses


def options(**settings):
    return ", ".join(f"`{name}={value}`" for name, value in settings.items()), ctw(**settings)


def stages(name, *kept):
    return name, replace(ctw(), stages=kept)


VARIANTS = [
    options(depth=0),
    options(depth=4),
    options(ep_passes=1),
    options(ep_passes=2),
    stages(
        "EP with one mean variance",
        CarryOver(),
        Wiener(),
        ExpectationPropagation(is_diagonal=False),
    ),
    stages("EP that carries nothing over", Wiener(), ExpectationPropagation()),
    options(ep_passes=0, depth=0),
    options(ep_passes=0, depth=2),
    options(ep_passes=0, depth=4),
    options(reestimate=False),
    options(shrink=False),
    options(track=False),
    options(step=0.001),
]


def column(link, start):
    base = crossing(link.ber_of(), start)
    yield f"{base:.2f} dB"
    for _, equalizer in VARIANTS:
        change = crossing(link.ber_of(equalizer=equalizer), base) - base
        costs = [  # in turns, so that a change in the machine's load hits both
            link.seconds(base, number, equalizer=equalizer) / link.seconds(base, number)
            for number in range(9)
        ]
        shown = f"{change:+.2f}" if math.isfinite(change) else f"> {REACH_DB}"
        yield f"{shown} ({np.median(costs):.1f}×)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    indoor = indoor_responses(parser.parse_args().data, "obstructed")
    clicks = "underwater:spread=30,paths=5,fading=0,doppler=0,rice_factor=1e6,click_rate=0.02"
    cases = {
        "BPSK, Proakis C": ("paper", "proakis-c", 150, 5.2),
        "16-QAM, Proakis C": ("paper:modulation=16qam", "proakis-c", 25, 11.8),
        "64-QAM, Proakis B": ("paper:modulation=64qam", "proakis-b", 10, 11),
        "QPSK, indoor": ("paper:modulation=qpsk", indoor, 40, 4),
        "16-QAM, 100 taps": ("paper:modulation=16qam", "random:length=100,paths=10", 15, 7),
        "QPSK, clicks": ("paper:modulation=qpsk", clicks, 30, 5),
        "HFDL, Watterson": ("hfdl:bit_rate=1200,slots=2", "watterson:poor", 20, 5.5),
    }
    columns = {"": ["Default", *(name for name, _ in VARIANTS)]}
    for name, (waveform, channel, frames, start) in cases.items():
        if channel:
            columns[name] = list(column(Link(waveform, channel, frames), start))
    for row in (columns, ["---"] * len(columns), *zip(*columns.values(), strict=True)):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
