"""Frames lost of 100 with other codes in the default `burst`, as in docs/burst.md.

./run python benchmarks/burst_codes.py
"""

from dataclasses import replace

import numpy as np
from gnuradio import turboeq
from gnuradio.turboeq.channels import NAMED_TAPS, add_noise
from gnuradio.turboeq.coding import ConvolutionalCode
from gnuradio.turboeq.waveforms import FrameCheck

BURST = turboeq.waveform("burst")
FRAMES = 100


def is_lost(generators, taps, esn0_db, number):
    code, usual = ConvolutionalCode(generators), BURST.layout
    bits = usual.coded_bits // 2 - code.tail_bits
    layout = replace(usual, code=code, payload_bits=bits, check=FrameCheck())
    rng = np.random.default_rng(number)
    sent = rng.integers(0, 2, bits)
    samples = add_noise(np.convolve(layout.modulate(sent), taps), 10 ** (-esn0_db / 10), rng)
    return bool((turboeq.Receiver(BURST).decode(samples, layout).bits != sent).any())


if __name__ == "__main__":
    for generators in ((0o7, 0o5), (0o15, 0o17), (0o23, 0o35), (0o171, 0o133)):
        cases = ([1], 5), (NAMED_TAPS["proakis-c"], 6)
        lost = [sum(is_lost(generators, *case, n) for n in range(FRAMES)) for case in cases]
        print("| ({:o}, {:o}) | {} | {} |".format(*generators, *lost), flush=True)
