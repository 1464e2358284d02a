"""The settings of gr-digital's DFE that `turboeq bench` uses: the fastest with a BER under 1e-3.

./run python benchmarks/dfe_tuning.py
"""

from itertools import product

from gnuradio.turboeq.analysis.scenario import Scenario, Simulation
from gnuradio.turboeq.bench.comparison import simulated
from gnuradio.turboeq.bench.peers.gr_digital import Dfe, receive
from gnuradio.turboeq.bench.rounds import Turn, ber, speeds

EBN0_DB, FRAMES, STREAMS = 16, 30, 2

if __name__ == "__main__":
    simulation = Simulation(Scenario(channel="proakis-c", seed=1))
    layout = simulation.waveform.layout
    streams = list(map(simulated(simulation, EBN0_DB, FRAMES), range(STREAMS)))
    for dfe in map(Dfe._make, product((4, 5, 7, 9, 11), (3, 4), (0.004, 0.006, 0.008))):
        turns = [Turn.scored(sent, *receive(layout, received, dfe)) for sent, received in streams]
        print(f"{dfe}: BER {ber(turns):.1e}, {speeds(turns).max():.0f} kbit/s", flush=True)
