"""Error rates and CPU time with several streams, as in docs/streams.md.

./run python benchmarks/streams.py [FRAMES]
"""

import sys

import numpy as np
from thresholds import Link, crossing

CHANNEL = "random:length=8"
CASES = (  # streams, branches, modulation, and an Eb/N0 near BER 1e-3
    (1, 2, "qpsk", 0.8),
    (2, 2, "qpsk", 0.9),
    (1, 4, "qpsk", -2.2),
    (4, 4, "qpsk", -2.0),
    (1, 2, "16qam", 3.8),
    (2, 2, "16qam", 4.4),
    (1, 4, "16qam", 0.8),
    (2, 4, "16qam", 0.9),
)


def link_of(streams, branches, modulation, frames):
    waveform = f"paper:modulation={modulation},streams={streams}"
    return Link(waveform, CHANNEL, frames, branches=branches)


if __name__ == "__main__":
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for *case, start in CASES:
        level = crossing(link_of(*case, frames).ber_of(channel_length=None), start)
        print("{} x {} {}:".format(*case), f"BER 1e-3 at {level:.2f} dB", flush=True)

    links = [link_of(streams, 2, "qpsk", frames) for streams in (1, 2)]
    for level in (1.6, 4, 10):
        seconds = [
            [link.seconds(level, number, channel_length=None) for link in links]
            for number in range(frames)
        ]
        one, two = np.sum(seconds, axis=0) / [link.waveform.payload_bits for link in links]
        print(f"At {level} dB a bit of 2 x 2 QPSK takes {two / one:.2f} times one of 1 x 2")
