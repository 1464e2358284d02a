"""One pass of the exact BCJR decoder, which gives both the coded and the information bits' LLRs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..coding import ConvolutionalCode, SisoDecoder
from .comparison import Comparison, Contender, Frames, timed
from .peers import gr_trellis, itpp
from .rounds import Effort
from .table import Table

_STEPS = 2560  # as in a `paper` frame
_EBN0_DB = 5
_FRAMES = 200


def measure(effort: Effort) -> Iterator[Table]:
    yield _compare(ConvolutionalCode((0o7, 0o5)), 30, effort)
    yield _compare(ConvolutionalCode((0o171, 0o133)), 3, effort)


def _compare(code: ConvolutionalCode, peer_frames: int, effort: Effort) -> Table:
    decoder = SisoDecoder(code, _STEPS - code.tail_bits)

    def frames_of(number: int) -> Frames:
        rng = np.random.default_rng([effort.seed, number])
        sent = rng.integers(0, 2, (effort.scaled(_FRAMES), decoder.information_bits), np.uint8)
        symbols = 1 - 2.0 * np.array([code.encode(bits) for bits in sent])
        mean = 4 * code.rate * 10 ** (_EBN0_DB / 10)
        return Frames(sent, rng.normal(mean * symbols, np.sqrt(2 * mean)).astype(np.float32))

    generators = ", ".join(f"{generator:o}" for generator in code.generators)
    ours = timed(lambda llrs: decoder.decode(llrs).information < 0)
    return Comparison(
        f"Exact BCJR, code ({generators}) at Eb/N0 = {_EBN0_DB} dB",
        {"SisoDecoder": Contender(ours, _FRAMES)},
        {
            "gr-trellis siso_f": Contender(partial(gr_trellis.decode, code), peer_frames),
            "IT++ nsc": itpp.absence() or Contender(partial(itpp.decode, code), peer_frames),
        },
    ).run(frames_of, effort)
