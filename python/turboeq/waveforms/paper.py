"""The frame of the paper's experiments: training, then one interleaved codeword."""

import numpy as np

from ..coding import ConvolutionalCode, Interleaver
from ..coding.sequences import seeded_bits
from ..modulation import constellation
from ..support import checks
from .layout import MAX_FRAME_SYMBOLS, Layout
from .waveform import Waveform

_TRAINING_SEED = 1
_INTERLEAVER_SEED = 2


def paper(
    modulation: str = "bpsk", training_symbols: int = 1024, data_symbols: int = 5120
) -> Waveform:
    """The terminated (7, 5) code under a random bit interleaver, with no frame check."""
    points = constellation(modulation)
    checks.whole_number("training_symbols", training_symbols, 16, MAX_FRAME_SYMBOLS // 2)
    checks.whole_number("data_symbols", data_symbols, 16, MAX_FRAME_SYMBOLS // 4)
    coded_bits = data_symbols * points.bits_per_symbol
    if coded_bits % 2:
        checks.refuse("data_symbols", data_symbols, f"even with {modulation}")

    # Training is drawn from the data's own constellation, so that adaptive filters see the same
    # statistics in both.
    training = points.map(seeded_bits(training_symbols * points.bits_per_symbol, _TRAINING_SEED))
    code = ConvolutionalCode((0o7, 0o5))
    layout = Layout(
        mode=modulation,
        known=np.concatenate([training, np.zeros(data_symbols)]),
        constellation=points,
        code=code,
        interleaver=Interleaver.random(coded_bits, _INTERLEAVER_SEED),
        payload_bits=coded_bits // 2 - code.tail_bits,
    )
    return Waveform("paper", layout, channel_length=min(16, training_symbols // 4))
