"""The README's plot: `paper`, BPSK, Proakis C, with every receiver on the same frames.

./run python benchmarks/ber_against_peers.py
"""

from pathlib import Path

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.analysis import Scenario, plots
from gnuradio.turboeq.analysis.scenario import Simulation
from gnuradio.turboeq.bench.comparison import simulated
from gnuradio.turboeq.bench.peers import KnownLink, gr_digital, gr_trellis
from gnuradio.turboeq.bench.rounds import Turn, ber
from gnuradio.turboeq.channels import NAMED_TAPS, noise_density

SIMULATION = Simulation(Scenario(channel="proakis-c"))
LAYOUT = SIMULATION.waveform.layout


def ours(equalizer):
    receiver = turboeq.Receiver(SIMULATION.waveform, equalizer)
    return lambda received, _: [receiver.decode(samples).bits for samples in received]


def optimum(received, ebn0_db):
    link = KnownLink(LAYOUT, np.array(NAMED_TAPS["proakis-c"]), noise_density(ebn0_db, LAYOUT), 7)
    return gr_trellis.turbo_equalize(link, "sum-product", received)[0]


def stock(received, _):
    return gr_digital.receive(LAYOUT, received)[0]


CURVES = {
    "gr-trellis MAP, told the channel": (optimum, "k--s", (3, 3.5, 4, 4.5, 5), 50),
    "ctw (the default)": (ours("ctw"), "C3-o", (3, 4, 4.5, 5, 5.25, 5.5, 6), 150),
    "ctw-paper": (ours("ctw-paper"), "C0-^", (7, 8, 9, 9.5, 10, 10.5), 100),
    "gr-digital DFE + Viterbi": (stock, "C7--d", (10, 12, 13, 14, 15, 16), 200),
}

if __name__ == "__main__":
    figure = plots.new_figure(7, 4.2)
    axes = figure.subplots()
    for label, (decode, style, levels, frames) in CURVES.items():
        rates = []
        for level in levels:
            sent, received = simulated(SIMULATION, level, frames)(0)
            rates.append(ber([Turn.scored(sent, decode(received, level), 0)]))
        print(label, *(f"{level}: {rate:.1e}" for level, rate in zip(levels, rates, strict=True)))
        axes.semilogy(levels, [rate or np.nan for rate in rates], style, markersize=4, label=label)
    axes.set(xlabel="Eb/N0 (dB)", ylabel="Bit error rate", ylim=(5e-5, 8))
    axes.set_title("BPSK through Proakis C, rate-1/2 code, up to 7 iterations", fontsize=10)
    axes.set_yticks(10.0 ** np.arange(-4, 1))
    axes.grid(alpha=0.3)
    axes.legend(ncol=2, fontsize=9, loc="upper center")
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "ctw" / "peers.png")
