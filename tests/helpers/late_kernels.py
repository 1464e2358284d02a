"""Warms up as the blocks do, receives hard signals, and prints each kernel that came only then.

python late_kernels.py WAVEFORM [MODULATION...]
"""

import sys

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.blocks.runtime.warm_up import warm_up_receiver, warm_up_synchronizer
from gnuradio.turboeq.channels import add_noise, parse_channel
from gnuradio.turboeq.channels.disturbance import Disturbance
from kernel_calls import loaded

CASES = [  # a channel, the antennas, and what is added at four samples a symbol
    ("random", 1, Disturbance("tone", -25, 0.03)),
    ("random", 1, Disturbance("keyed", -15, -0.05)),
    ("random", 1, Disturbance("swept", -10)),
    ("random", 2, Disturbance("band", 0, 0.1)),  # over 0.4 of the symbol rate
    ("random", 3, Disturbance("white", -15)),
    ("random", 1, Disturbance(phase_noise=0.5)),
    ("1," + "0," * 150 + "0.8", 1, Disturbance()),
]


def heard(sent, channel, antennas, disturbance, rng):
    (symbols, *_) = turboeq.Transmitter(sent).bursts(rng.bytes(60))
    rows = parse_channel(channel).transmit(symbols / (1 + 0.2 * abs(symbols)), 0, rng, antennas)
    shaped = [turboeq.pulse_shape(np.pad(row, 500), sent, *rates) for row in rows.samples]
    return disturbance.apply(add_noise(np.array(shaped), 0.01, rng), 1, rng)[0]


name, *modulations = sys.argv[1:]
waveform = turboeq.waveform(name)
receiver, rate = turboeq.Receiver(waveform), waveform.symbol_rate or 1000
rates = (4 * rate, rate, 0)
warm_up_synchronizer(waveform, None)
warm_up_receiver(receiver)
ready, frames = loaded(), []
for sent in [turboeq.waveform(name, modulation=each) for each in modulations] or [waveform]:
    for case in CASES:
        synchronizer = turboeq.Synchronizer(waveform, *rates)
        bursts = synchronizer.push(heard(sent, *case, np.random.default_rng(0)))
        frames += [receiver.decode(b.samples, b.layout) for b in bursts + synchronizer.flush()]
assert len(frames) >= len(CASES) - 1, len(frames)
print(*sorted(loaded() - ready), sep="\n")
